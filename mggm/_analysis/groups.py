"""The groups of samples whose networks are compared: a fit's clusters, or a column of `obs`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.gene_tests import warn_of_one_cluster
from mggm._input.values import obs_column
from mggm._store.edges import edge_table
from mggm._store.factors import Factors
from mggm._store.fitted import Fitted
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.factors.within import Within
from mggm.core.network.differential import MIN_CLUSTER_SIZE, Residuals
from mggm.core.stats.scaling import indicators, standardise
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Groups:
    fitted: Fitted
    column: str | None
    """None for the fit's clusters."""
    names: list[str]
    cells: dict[tuple[int, int], Ints]
    """The samples of each group, by its position in `names`, in each cohort."""
    covariates: Floats

    @classmethod
    def of(cls, fitted: Fitted, column: str | None, labels: Ints, names: list[str]) -> Self:
        """Within the groups of a column, the fit's clusters are covariates."""
        covariates, cohorts = fitted.design.covariates, fitted.design.strata
        if column is not None:
            covariates = np.hstack([covariates, indicators(fitted.labels).T])
        found = np.unique(np.column_stack([labels, cohorts])[labels >= 0], axis=0).tolist()
        cells = {(k, c): np.flatnonzero((labels == k) & (cohorts == c)) for k, c in found}
        return cls(fitted, column, names, cells, covariates)

    @classmethod
    def read(cls, adata: AnnData, key: str, column: str | None) -> Self:
        """Those that are large enough, in the cohorts that have two of them."""
        fitted = Fitted.read(adata, key)
        if column is None or column == key:
            groups = cls.of(fitted, None, fitted.labels, fitted.clusters)
            return groups if warn_of_one_cluster(fitted) else groups._comparable()
        found = pd.Categorical(obs_column(adata, column, "groups")).remove_unused_categories()
        if lacking := int((found.codes < 0).sum()):
            warn(f"left out {count(lacking, 'sample')} with no {terms.slot('obs', column)}")
        return cls.of(fitted, column, found.codes, list(map(str, found.categories)))._comparable()

    def _comparable(self) -> Self:
        design, kind = self.fitted.design, "cluster" if self.column is None else "group"
        large = [
            cell
            for cell, rows in self.cells.items()
            if self._prepared(self.covariates[:, :0], rows).df + 1 >= MIN_CLUSTER_SIZE
            and np.ptp(design.blocks.codes[rows])
        ]
        cohorts = [cohort for _, cohort in large]
        kept = replace(self, cells={c: self.cells[c] for c in large if cohorts.count(c[1]) > 1})
        need = f"{MIN_CLUSTER_SIZE} samples"
        need += " from two blocks or more" if design.blocks.related else ""
        need += ", plus one for each covariate term" if self.covariates.size else ""
        if design.cohorts is not None:
            need += f", in one cohort of {terms.setting('cohort', self.fitted.params['cohort'])}"
        if not kept.cells:
            raise ValueError(
                f"comparing networks takes two {kind}s of at least {need}, and there "
                f"{'is one' if large else 'are none'}; fit another number of clusters, name "
                f"a column of larger groups in {terms.keyword('groups')}, or add samples"
            )
        if small := [self.names[k] for k in self.compared if k not in kept.compared]:
            warn(f"left out {count(len(small), kind)} ({some(small)}): each needs at least {need}")
        return kept

    @property
    def compared(self) -> list[int]:
        return sorted({group for group, _ in self.cells})

    @cached_property
    def _latent(self) -> tuple[Floats, Floats | None, Ints]:
        """The values that the fit's edges were tested on; for counts, the variance of each one's
        noise; and each sample's cluster within its cell."""
        parts = np.full(self.fitted.labels.size, len(self.cells))
        for k, rows in enumerate(self.cells.values()):
            parts[rows] = k
        parts = np.unique(parts * len(self.fitted.clusters) + self.fitted.labels, False, True)[1]
        if (found := self.fitted.latent(parts)) is None:
            return self.fitted.data.values, None, parts
        noise = (1 - found.reliabilities) * found.variances
        return found.values.astype(np.float64), noise.T[parts], parts

    def _without_factors(self) -> Floats:
        (values, noise, parts), fitted = self._latent, self.fitted
        if noise is None:
            factors = Factors.read(fitted.adata, fitted.key)
            return values - factors.scores[fitted.rows] @ factors.loadings[fitted.columns].T
        # The stored factors are those of the logs.
        samples = standardise(values, np.arange(values.shape[1]), fitted.design.covariates, parts)
        wanted = None if fitted.params["n_factors"] == "auto" else int(fitted.params["n_factors"])
        within = Within.of(samples, parts, fitted.design.blocks.codes, wanted, 1)
        return np.asarray(within.clean(samples.data, relatedness=False).T * samples.scaling.scale)

    def residuals(self, *, without_factors: bool) -> list[Residuals]:
        """For each cell, the fitted genes less its covariates and relatedness."""
        values, noise, _ = self._latent
        values = self._without_factors() if without_factors else values
        return [
            replace(self._prepared(values, rows, noise), cell=(self.compared.index(k), cohort))
            for (k, cohort), rows in self.cells.items()
        ]

    def _prepared(self, values: Floats, rows: Ints, noise: Floats | None = None) -> Residuals:
        blocks, missing = self.fitted.design.blocks, self.fitted.missing
        own = blocks.take(rows)
        table, kept = own.independent(np.hstack([values[rows], self.covariates[rows]]))
        return Residuals.prepare(
            table[:, : values.shape[1]],
            table[:, values.shape[1] :],
            missing=None if missing is None else missing[rows[kept]],
            blocks=blocks.codes[rows[kept]],
            noise=None if noise is None else noise[rows].mean(axis=0) * own.gain,
        )

    def edges(self) -> tuple[Ints, Floats]:
        """The fit's edges as pairs of fitted genes, and their strengths."""
        table = edge_table(self.fitted.adata, self.fitted.key, None)
        ends = np.searchsorted(self.fitted.columns, table[["row", "column"]])
        return np.sort(ends, axis=1), np.abs(table["score"].to_numpy(float))

    def spread(self, prefix: str, values: Floats) -> dict[str, Floats]:
        """From items × compared groups, a column for every group."""
        columns = np.full((len(self.names), len(values)), np.nan)
        columns[self.compared] = values.T
        return {f"{prefix}_{k}": column for k, column in enumerate(columns)}

    def record(self, fdr: float) -> dict[str, Any]:
        """What a result must say of its groups."""
        rows = np.concatenate(list(self.cells.values()))
        return {
            "params": {"fdr": fdr} | ({} if self.column is None else {"groups": self.column}),
            "groups": np.array(self.names, dtype=object),
            "n_groups": len(self.compared),
            "n_samples": rows.size,
            "n_blocks": np.unique(self.fitted.design.blocks.codes[rows]).size,
        }
