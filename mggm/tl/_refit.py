"""The one way to repeat a fit: on some of its samples, or on other values of the same design."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.counts import SIZE_FACTOR, count_logs
from mggm._input.values import GeneMask
from mggm._store.fitted import Fitted
from mggm._user import terms
from mggm._user.arguments import seed
from mggm._user.messages import MggmWarning
from mggm.core.runtime.parallel import run_tasks
from mggm.core.types import Floats, Ints
from mggm.tl._fit import fit

Item = TypeVar("Item")
Found = TypeVar("Found")

_SET_ANEW = frozenset(
    {"groups", "covariates", "block", "cohort", "layer", "mask_var", "rng"}
    | {"all_scores", "all_networks"}
)
"""The stored arguments that a repeat does not take over as they are."""


@dataclass(frozen=True)
class Recipe:
    """A fit's data and arguments, with its number of clusters fixed."""

    fitted: Fitted
    design: pd.DataFrame
    """The covariates, blocks, groups and depths, under names that no result can clash with."""
    options: dict[str, Any]

    @classmethod
    def of(
        cls, adata: AnnData, key: str, *, known_clusters: bool = False, genes: GeneMask = None
    ) -> Self:
        """`genes` are by default the fitted ones. With `known_clusters` none are searched for."""
        fitted = Fitted.read(adata, key, genes)
        design = fitted.covariates.add_prefix("covariate ")
        design.index = pd.Index(np.arange(len(design)).astype(str))
        options = {name: value for name, value in fitted.params.items() if name not in _SET_ANEW}
        options["n_clusters"] = int(np.unique(fitted.labels).size)
        if known_clusters or "groups" in fitted.params:
            design["cluster"] = pd.Categorical(fitted.labels)
            options |= {"groups": "cluster", "n_clusters": "auto"}
        if "block" in fitted.params:
            design["block"], options["block"] = fitted.block_codes(), "block"
        if (counts := count_logs(adata, fitted.params.get("layer"))) is not None:
            design[SIZE_FACTOR] = counts.depths
        return cls(fitted, design, options)

    def samples(self, rows: Ints, values: Floats | None = None) -> AnnData:
        """Some samples as they were measured, or with other `values`."""
        values = self.fitted.measured(rows) if values is None else values
        samples = AnnData(values, obs=self.design.iloc[rows].copy())
        samples.var.index = pd.Index(self.fitted.data.genes)
        return samples

    def fit(self, samples: AnnData, **options: Any) -> AnnData:
        """Fit them in place, under the key "mggm"; `options` replace the fit's own."""
        names = [
            name
            for name, column in samples.obs.items()
            if name.startswith("covariate ") and column.nunique(dropna=False) > 1
        ]
        try:
            fit(samples, covariates=names or None, progress=False, **self.options | options)
        except ValueError as error:
            raise ValueError(
                f"the fit could not be repeated on {samples.n_obs:,} of the samples; leave out "
                f"fewer at a time, with a larger {terms.argument('n_folds')}: {error}"
            ) from error
        return samples


def repeat(
    function: Callable[..., Found],
    items: Sequence[Item],
    generator: np.random.Generator,
    n_jobs: int | None,
) -> list[Found]:
    """Run `function(item, rng=, n_jobs=)` for each item, side by side, with a seed of its own."""
    with quiet_fits():
        tasks = [(item, seed(generator)) for item in items]
        return run_tasks(partial(_run, function), tasks, n_jobs)


def _run(function: Callable[..., Found], task: tuple[Item, int], threads: int) -> Found:
    return function(task[0], rng=task[1], n_jobs=threads)


@contextmanager
def quiet_fits() -> Iterator[None]:
    """Silence fits that would repeat the user's own warnings. Each still lists its own in `uns`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MggmWarning)
        yield
