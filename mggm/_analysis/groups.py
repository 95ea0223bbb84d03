"""The groups of samples whose networks are compared: a fit's clusters, or a column of `obs`."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.values import obs_column
from mggm._store.edges import edge_table
from mggm._store.factors import Factors
from mggm._store.fitted import Fitted
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.network.differential import MIN_CLUSTER_SIZE, Residuals
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Groups:
    fitted: Fitted
    column: str | None
    """None for the fit's clusters."""
    names: list[str]
    rows: dict[int, Ints]
    """The samples of each group that is large enough, by its position in `names`."""
    blocks: Blocks
    design: Floats

    @classmethod
    def read(cls, adata: AnnData, key: str, column: str | None) -> Self:
        """Within the groups of a column, the fit's clusters are covariates."""
        fitted = Fitted.read(adata, key)
        labels, names, design = fitted.labels, fitted.clusters, fitted.design.covariates
        if column is not None and column != key:
            found = pd.Categorical(obs_column(adata, column, "groups")).remove_unused_categories()
            labels, names = found.codes, [str(name) for name in found.categories]
            design = np.hstack([design, indicators(fitted.labels).T])
            if lacking := int((labels < 0).sum()):
                warn(f"left out {count(lacking, 'sample')} with no {terms.slot('obs', column)}")
        blocks = fitted.design.blocks
        rows = {k: np.flatnonzero(labels == k) for k in np.unique(labels[labels >= 0]).tolist()}
        groups = cls(fitted, None if column == key else column, names, rows, blocks, design)
        groups._drop_small()
        return groups

    def _drop_small(self) -> None:
        kind, small = "cluster" if self.column is None else "group", []
        for k, group in zip(list(self.rows), self.residuals(self.design[:, :0]), strict=True):
            if group.df + 1 < MIN_CLUSTER_SIZE or np.ptp(self.blocks.codes[self.rows[k]]) == 0:
                small.append(self.names[k])
                del self.rows[k]
        need = f"{MIN_CLUSTER_SIZE} samples"
        need += " from two blocks or more" if self.blocks.related else ""
        need += ", plus one for each covariate term" if self.design.size else ""
        if len(self.rows) < 2:
            raise ValueError(
                f"comparing networks takes two {kind}s of at least {need}, and there "
                f"{'is one' if self.rows else 'are none'}; fit another number of clusters, name "
                f"a column of larger groups in {terms.keyword('groups')}, or add samples"
            )
        if small:
            warn(f"left out {count(len(small), kind)} ({some(small)}): each needs at least {need}")

    def residuals(self, values: Floats) -> list[Residuals]:
        """Split samples × fitted genes, and take out each group's covariates and relatedness."""
        groups, missing = [], self.fitted.missing
        for rows in self.rows.values():
            table = np.hstack([values[rows], self.design[rows]])
            table, kept = self.blocks.take(rows).independent(table)
            gaps = None if missing is None else missing[rows[kept]]
            own, design = np.hsplit(table, [values.shape[1]])
            groups.append(Residuals.prepare(own, design, gaps, self.blocks.codes[rows[kept]]))
        return groups

    def without_factors(self, adata: AnnData, key: str) -> list[Residuals]:
        factors, data = Factors.read(adata, key), self.fitted.data
        return self.residuals(data.values - factors.scores @ factors.loadings[data.columns].T)

    def edges(self, adata: AnnData, key: str) -> tuple[Ints, Floats]:
        """The fit's edges as pairs of fitted genes, and their strengths."""
        table = edge_table(adata, key, None)
        ends = np.searchsorted(self.fitted.data.columns, table[["row", "column"]])
        return np.sort(ends, axis=1), np.abs(table["score"].to_numpy(float))

    def spread(self, prefix: str, values: Floats) -> dict[str, Floats]:
        """From items × compared groups, a column for every group."""
        columns = np.full((len(self.names), len(values)), np.nan)
        columns[list(self.rows)] = values.T
        return {f"{prefix}_{k}": column for k, column in enumerate(columns)}

    def record(self, fdr: float) -> dict[str, Any]:
        """What a result must say of its groups."""
        rows = np.concatenate(list(self.rows.values()))
        return {
            "params": {"fdr": fdr} | ({} if self.column is None else {"groups": self.column}),
            "groups": np.array(self.names, dtype=object),
            "n_groups": len(self.rows),
            "n_samples": rows.size,
            "n_blocks": np.unique(self.blocks.codes[rows]).size,
        }
