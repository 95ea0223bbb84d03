"""Choose genes by their link to survival."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from mggm._input.covariates import Covariates, covariate_table
from mggm._input.design import categories
from mggm._input.large import check_room
from mggm._input.outcome import Outcome, read_outcome, time_columns, time_name, without_placeholders
from mggm._input.steps import merged_by, prepared_layer
from mggm._input.values import (
    Columns,
    check_anndata,
    check_finite,
    column_names,
    dense_columns,
    stored_matrix,
    writable,
)
from mggm._user.arguments import choice, flag, integer, probability, slot_key
from mggm._user.messages import count, some, warn
from mggm.core.stats import cox
from mggm.core.stats.fdr import METHODS, qvalues
from mggm.core.types import Bools, Floats, Ints
from mggm.pp._layers import check_record, record

_EVENTS_PER_COEFFICIENT = 5
"""A common rule of thumb for the fewest events with which Wald tests keep their level."""


def screen_survival(
    adata: AnnData,
    *,
    time: Columns,
    event: str,
    covariates: Columns = None,
    fdr: float = 0.05,
    fdr_method: str = "bh",
    n_top: int | None = None,
    layer: str | None = None,
    key_added: str = "survival",
    copy: bool = False,
) -> AnnData | None:
    """Fit a Cox regression for each gene, and select the genes linked to survival.

    The estimates and Wald tests are those of R's `coxph` with Efron ties. Samples with a negative
    time or a missing time, event or covariate are left out, and so are constant covariates, each
    with a warning. After `merge`, patients are compared within their cohorts.
    Go on with `mggm.tl.fit(adata, mask_var="survival_selected")`.

    Parameters
    ----------
    adata
        Samples × genes, on a log scale or gaussianized. A gene with missing values is tested in
        the samples that have it.
    time
        The `obs` column with the time to the event or to the end of follow-up. Or two, of
        which one is for the dead and one for the living, as the GDC gives them.
    event
        The `obs` column that says which: 1/0, True/False, Dead/Alive or `1:DECEASED`/`0:LIVING`.
    covariates
        `obs` columns or `obsm` keys to adjust for. Numbers enter as they are, anything else as
        categories.
    fdr
        The false discovery rate of the selection.
    fdr_method
        `"bh"`, `"storey"`, `"bky"`, or `"liang-zhang"`, which the paper used.
    n_top
        Select this many genes, those with the smallest p-values, whatever their FDR.
    layer
        The layer to read. By default `X`, or the one that `prepare` made.
    key_added
        The first word of the columns written.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. No gene or sample is removed. A gene that is constant or whose estimate
    does not converge gets NaN, is not selected and does not count as a test.

    `var["survival_coef"]`, `var["survival_se"]`
        The log hazard ratio per unit of expression, and its standard error.
    `var["survival_pvalue"]`, `var["survival_qvalue"]`, `var["survival_selected"]`
        The Wald test, its q-value and the choice.
    `uns["survival"]`
        `step`, `params`, and the `n_samples`, `n_events` and `covariates` that were used.
    """
    check_anndata(adata)
    fdr, fdr_method = probability("fdr", fdr), choice("fdr_method", fdr_method, METHODS)
    n_top = None if n_top is None else integer("n_top", n_top)
    key, copy = slot_key("key_added", key_added), flag("copy", copy)
    check_record(adata, key)
    names = column_names(covariates, "covariates")
    if own := [name for name in names if name in (*time_columns(adata, time), event)]:
        raise ValueError(f"covariates includes the outcome itself ({some(own)}); leave it out")
    layer = prepared_layer(adata, layer)
    check_room("the screen", adata.shape, 4, "filter the genes first")
    matrix = stored_matrix(adata, layer)
    columns = {str(n): without_placeholders(c) for n, c in covariate_table(adata, names).items()}
    outcome = read_outcome(adata, time, event, columns)
    values = dense_columns(matrix, np.arange(adata.n_vars))[outcome.used]
    genes = [str(name) for name in adata.var_names]
    check_finite(values, genes, allow_missing=True)
    design, adjusted = _design(columns, outcome, adata.obs_names[outcome.used])

    cohort = merged_by(adata)
    cohorts = (
        np.zeros(adata.n_obs, int) if cohort is None else categories(adata, cohort, "cohort")[0]
    )
    fits = _screen(values, outcome, design, cohorts[outcome.used])
    pvalues = 2 * special.ndtr(-np.abs(fits.coefficients / fits.standard_errors))
    tested = ~np.isnan(pvalues)
    constant = np.fmax.reduce(values) == np.fmin.reduce(values)
    _report_failures(genes, failed=~tested, constant=constant)
    q = np.full(len(genes), np.nan)
    q[tested] = qvalues(pvalues[tested], method=fdr_method, level=fdr)
    selected = q <= fdr
    if n_top is not None:
        selected = tested & (np.argsort(np.argsort(pvalues, kind="stable")) < n_top)
    if not selected.any():
        warn(
            f"no gene is linked to survival at fdr={fdr:g} (the smallest q-value is "
            f"{np.nanmin(q):.2g}); raise fdr, or take the strongest genes regardless with n_top"
        )

    adata = writable(adata, copy=copy)
    results = (fits.coefficients, fits.standard_errors, pvalues, q, selected)
    for name, column in zip(("coef", "se", "pvalue", "qvalue", "selected"), results, strict=True):
        adata.var[f"{key}_{name}"] = column
    params = {"fdr": fdr, "fdr_method": fdr_method, "n_top": n_top, "layer": layer}
    adata.uns[key] = {
        **record("screen_survival", time=time_name(time), event=event, **params),
        "n_samples": int(outcome.used.sum()),
        "n_events": int(outcome.event.sum()),
        "covariates": np.array(adjusted, dtype=str),
    }
    return adata if copy else None


def _screen(values: Floats, outcome: Outcome, design: Floats, strata: Ints) -> cox.CoxFits:
    """Fit together the genes that have their gaps in the same samples."""
    patterns, members = np.unique(
        np.packbits(~np.isnan(values), axis=0), axis=1, return_inverse=True
    )
    coefficients, errors = np.full((2, values.shape[1]), np.nan)
    for pattern in range(patterns.shape[1]):
        genes = np.flatnonzero(members == pattern)
        rows = ~np.isnan(values[:, genes[0]])
        if outcome.event[rows].sum() > design.shape[1] + 1:
            follow_up = outcome.time[rows], outcome.event[rows]
            fits = cox.screen(values[np.ix_(rows, genes)], *follow_up, design[rows], strata[rows])
            coefficients[genes], errors[genes] = fits.coefficients, fits.standard_errors
    return cox.CoxFits(coefficients, errors)


def _design(
    columns: dict[str, pd.Series], outcome: Outcome, sample_names: pd.Index
) -> tuple[Floats, list[str]]:
    """Code the covariates that vary among the samples used, and return their names too."""
    used = {name: column[outcome.used].array for name, column in columns.items()}
    if constant := [name for name, column in used.items() if len(column.unique()) == 1]:
        warn(f"dropped {count(len(constant), 'constant covariate')}: {some(constant)}")
    names = [name for name in used if name not in constant]
    samples = AnnData(obs=pd.DataFrame(used, index=np.arange(len(sample_names)).astype(str)))
    samples.obs.index = sample_names  # set afterwards, or repeated names would be warned of again
    coding = Covariates.learn(samples, names)
    for doubt in coding.doubts(samples):
        warn(doubt)
    design = coding.matrix(samples)

    n_events, n_coefficients = int(outcome.event.sum()), design.shape[1] + 1
    shortage = f"{count(n_events, 'event')} for {count(n_coefficients, 'coefficient')}"
    cure = "; use fewer covariates, or merge rare categories" if names else ""
    if n_events <= n_coefficients:
        raise ValueError(f"a Cox regression cannot be fitted with {shortage}{cure}")
    if n_events < _EVENTS_PER_COEFFICIENT * n_coefficients:
        warn(f"with only {shortage}, the p-values are rough{cure}")
    return design, names


def _report_failures(genes: list[str], *, failed: Bools, constant: Bools) -> None:
    if failed.all():
        raise ValueError(
            "no gene has a Cox estimate: the genes are constant, or they or the covariates "
            "predict the order of events perfectly; check the layer and the covariates"
        )
    reasons = {"constant": constant, "whose estimate does not converge": failed & ~constant}
    parts = [
        f"{chosen.sum():,} {why} ({some(genes[j] for j in np.flatnonzero(chosen))})"
        for why, chosen in reasons.items()
        if chosen.any()
    ]
    if parts:
        warn(f"{count(int(failed.sum()), 'gene gets', 'genes get')} no p-value: {'; '.join(parts)}")
