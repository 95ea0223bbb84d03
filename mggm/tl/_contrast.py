"""Which programmes, activities and genes respond to a term of a formula."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.responses import Responses, sample_design
from mggm._genes.symbols import texts
from mggm._input.formula import Terms
from mggm._input.traits import without_placeholders
from mggm._input.values import GeneMask, check_anndata, obs_column
from mggm._store.fitted import store
from mggm._user import terms
from mggm._user.arguments import flag, probability, slot_key
from mggm._user.messages import some, warn
from mggm._user.progress import progress_bar
from mggm.core.design import Design
from mggm.core.linear_model import Comparison, Tests, linear_models
from mggm.core.stats.fdr import tested_qvalues
from mggm.core.types import Ints

_FEWEST = 3


def contrast(
    adata: AnnData,
    formula: str,
    term: str | None = None,
    *,
    by: str | None = None,
    block: str | None = None,
    mask_var: GeneMask = None,
    fdr: float = 0.05,
    key: str = "mggm",
    copy: bool = False,
) -> AnnData | None:
    """Test each programme, activity and gene against one term of a formula.

    The fit's covariates and cohorts are in the model, and its blocks are random effects. A block's
    samples that agree in the tested variables are averaged, so cells count as their donors do.
    The genes' variances are moderated as in limma, and the scores' tests are those of nlme.

    Parameters
    ----------
    adata
        After `mggm.tl.modules`, or `mggm.tl.project` for a study too small to have its own.
    formula
        Columns of `obs`, as in R: `"~ condition * time"`. Numbers are trends, unless written as
        `factor(time)`. Each category is set against the first.
    term
        The term to test, such as `"condition:time"`; by default the last. Beside an interaction,
        a main effect is that at the other variable's first category, or at its zero.
    by
        An `obs` column, such as the cell type: test within each of its categories apart.
    block
        An `obs` column of donors or other related samples; by default the fit's.
    mask_var
        The genes to test, as a boolean `var` column or array. By default, the fitted genes.
    fdr
        The false discovery rate of the column `significant`, for each kind and category of `by`.
    key
        The fit.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. The result is in `uns[key]["contrast"]`. `mggm.get.table(adata, "contrast")`
    has a row for each `kind` (`"programme"`, `"activity"` or `"gene"`), `id`, category of `by` and
    coefficient of the `term`:

    `estimate`, `ci_low`, `ci_high`
        The effect with its 95% interval: for a score in its standard deviations, and for a gene in
        the units of the values.
    `df`, `pvalue`, `qvalue`, `significant`
        Its t-test.
    `term_pvalue`, `term_qvalue`
        If the term has several coefficients: the F-test of them all.
    `n_samples`, `n_blocks`
        What it rests on.
    """
    check_anndata(adata)
    fdr, key, copy = probability("fdr", fdr), slot_key("key", key), flag("copy", copy)
    model, responses = Terms.read(adata, formula, term), Responses.read(adata, key, mask_var)
    design = sample_design(adata, key, block).take(model.known)
    design = replace(design, covariates=np.hstack([design.covariates, model.further]))

    levels, parts, untested = list(_levels(adata, by, model)), [], []
    large = {k: rows for k, (_, rows) in enumerate(levels) if rows.size >= _FEWEST}
    with progress_bar(None):
        tables = dict(
            zip(large, _tables(model, responses, design, [*large.values()], fdr), strict=True)
        )
    for k, (level, _) in enumerate(levels):
        found = tables.get(k, [])
        if all(table["pvalue"].isna().all() for table in found):
            untested.append(level)
        else:
            parts += [table.assign(level=level) for table in found]
    why = (
        "it must vary, with replicates, and not be determined by the formula's other terms, or by "
        f"the fit's {terms.keyword('covariates')} or {terms.keyword('cohort')}"
    )
    if not parts:
        raise ValueError(f"{model.term!r} can't be tested: {why}")
    if untested:
        warn(f"left out {by} {some(untested)}, where {model.term!r} can't be tested: {why}")

    table = pd.concat(parts, ignore_index=True)
    params: dict[str, Any] = {"formula": formula, "term": model.term, "by": by, "block": block}
    result = {
        "table": table.astype(dict.fromkeys(["kind", "id", "term", "level"], "category")),
        "params": {name: x for name, x in params.items() if x is not None} | {"fdr": fdr},
        "variables": texts(model.variables),
        "scores": responses.fingerprint,
    }
    return store(adata, key, "contrast", result, copy)


def _levels(adata: AnnData, by: str | None, model: Terms) -> Iterator[tuple[str, Ints]]:
    """Each category, and its rows among the model's samples."""
    if by is None:
        yield "", np.arange(model.known.sum())
        return
    column = without_placeholders(obs_column(adata, by, "by"))[model.known]
    found = pd.Categorical(column).remove_unused_categories()
    for k, level in enumerate(found.categories):
        yield str(level), np.flatnonzero(found.codes == k)


def _tables(
    model: Terms, responses: Responses, design: Design, levels: list[Ints], fdr: float
) -> list[list[pd.DataFrame]]:
    """For each level, a table for each kind of response. The levels share the passes."""
    groups, known = np.full(model.known.size, len(levels)), np.flatnonzero(model.known)
    comparisons, tables = [], [list[pd.DataFrame]() for _ in levels]
    for k, rows in enumerate(levels):
        groups[known[rows]] = k
        comparisons.append(Comparison(model.tested[rows], design.take(rows), model.related[rows]))
    for kind, ids, values in responses.of_groups(groups) if levels else ():
        about = {"kind": kind, "id": np.repeat(texts(ids), len(model.names))}
        about |= {"position": np.repeat(np.arange(len(ids)), len(model.names))}
        about |= {"term": np.tile(texts(model.names), len(ids))}
        tests = linear_models(values, comparisons, moderated=kind == "gene")
        for own, one, (found,) in zip(tables, comparisons, tests, strict=True):
            counts = {"n_samples": len(one.tested), "n_blocks": one.design.blocks.count}
            own.append(pd.DataFrame(about | _numbers(found, fdr) | counts))
    return tables


def _numbers(found: Tests, fdr: float) -> dict[str, Any]:
    qvalues, width = tested_qvalues(found.pvalues.ravel()), found.pvalues.shape[1]
    together = {"term_pvalue": found.pvalue, "term_qvalue": tested_qvalues(found.pvalue)}
    return {
        "estimate": found.estimates.ravel(),
        "ci_low": (found.estimates - found.margins).ravel(),
        "ci_high": (found.estimates + found.margins).ravel(),
        "df": np.where(np.isnan(found.estimates), np.nan, found.df).ravel(),
        "pvalue": found.pvalues.ravel(),
        "qvalue": qvalues,
        "significant": qvalues <= fdr,
        **{name: np.repeat(column, width) for name, column in together.items() if width > 1},
    }
