"""The one way to repeat a fit: on some of its samples, or on other values of the same design."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.omics import OMIC
from mggm._genes.same_gene import SAME_GENE, omics_of
from mggm._input.counts import SIZE_FACTOR
from mggm._input.design import read_embedding
from mggm._input.values import GeneMask
from mggm._store.fitted import Fitted
from mggm._user import terms
from mggm._user.arguments import seed
from mggm._user.messages import unwarned
from mggm.core.design import Design
from mggm.core.observation import Observation
from mggm.core.runtime.parallel import run_tasks
from mggm.core.settings import MIN_SPLIT_SIZE
from mggm.core.types import Floats, Ints
from mggm.tl._fit import fit

Item = TypeVar("Item")
Found = TypeVar("Found")

_SET_ANEW = frozenset({"groups", "layer", "mask_var", "rng", "all_scores", "all_networks"})
"""The stored arguments that a repeat does not take over."""
_DESIGN = ("covariates", "block", "cohort", "use_rep")
"""Those that name a column. A repeat has each under the argument's own name."""


@dataclass(frozen=True)
class Recipe:
    """A fit's values, design, observation and arguments, with its number of clusters fixed."""

    fitted: Fitted
    values: Floats
    genes: pd.Index
    design: Design
    observation: Observation
    options: dict[str, Any]

    @classmethod
    def of(
        cls, adata: AnnData, key: str, *, known_clusters: bool = False, genes: GeneMask = None
    ) -> Self:
        """`genes` are by default the fitted ones. With `known_clusters` none are searched for."""
        fitted = Fitted.read(adata, key, genes)
        design, labels = fitted.design, np.unique(fitted.labels, return_inverse=True)[1]
        options = {name: value for name, value in fitted.params.items() if name not in _SET_ANEW}
        options |= {name: name for name in _DESIGN if name in options}
        options["n_clusters"] = int(labels.max()) + 1
        if known_clusters or "groups" in fitted.params:
            design = replace(design, groups=labels)
            options |= {"groups": "groups", "n_clusters": "auto"}
            options.pop("use_rep", None)
        elif "use_rep" in options:
            design = replace(design, embedding=read_embedding(adata, fitted.params["use_rep"]))
        names = adata.var_names[fitted.columns].astype(str)
        observation = replace(fitted.observation, omics=omics_of(adata, fitted.columns))
        return cls(fitted, fitted.logs, names, design, observation, options)

    def samples(self, rows: Ints, values: Floats | None = None) -> AnnData:
        """Some samples as they were measured, or with other `values`."""
        design, counts = self.design.take(rows), self.observation.take(rows).counts
        columns = {
            "block": design.blocks.codes,
            "cohort": _with_own_scales(design.strata),
            "groups": design.groups,
            SIZE_FACTOR: None if counts is None else counts.depths,
        }
        obs = pd.DataFrame({n: x for n, x in columns.items() if x is not None}, rows.astype(str))
        samples = AnnData(self.values[rows] if values is None else values, obs=obs)
        samples.var.index, samples.obsm["covariates"] = self.genes, design.covariates
        if (omics := self.observation.omics) is not None:
            samples.var[OMIC], samples.varp[SAME_GENE] = omics.codes, omics.same_gene
        if design.embedding is not None:
            samples.obsm["use_rep"] = design.embedding
        return samples

    def fit(self, samples: AnnData, **options: Any) -> AnnData:
        """Fit them in place, under the key "mggm"; `options` replace the fit's own."""
        try:
            fit(samples, progress=False, **self.options | options)
        except ValueError as error:
            raise ValueError(
                f"the fit could not be repeated on {samples.n_obs:,} of the samples; leave out "
                f"fewer at a time, with a larger {terms.argument('n_folds')}: {error}"
            ) from error
        return samples


def _with_own_scales(cohorts: Ints) -> Ints:
    """A cohort with too few samples here joins the largest. All are on the fit's scale already."""
    sizes = np.bincount(cohorts)
    return np.where(sizes[cohorts] < MIN_SPLIT_SIZE, sizes.argmax(), cohorts)


def repeat(
    function: Callable[..., Found],
    items: Sequence[Item],
    generator: np.random.Generator,
    n_jobs: int | None,
) -> list[Found]:
    """Run `function(item, rng=, n_jobs=)` for each item, side by side, with a seed of its own."""
    with unwarned():
        tasks = [(item, seed(generator)) for item in items]
        return run_tasks(partial(_run, function), tasks, n_jobs)


def _run(function: Callable[..., Found], task: tuple[Item, int], threads: int) -> Found:
    return function(task[0], rng=task[1], n_jobs=threads)
