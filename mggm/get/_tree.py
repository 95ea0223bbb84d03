"""The tree of clusters, read from the labels on each of its levels."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import gene_columns, texts
from mggm._store.edges import fitted_genes
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.slots import Slots, stored_fit
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.messages import UnknownKeyError


@register("tree")
def tree(adata: AnnData, key: str) -> pd.DataFrame:
    """A row per part, each after its `parent`. It lasts from `level` to `last_level`, was made by
    a `split` of this kind, which is `separate` or graded, and has any `cluster` of the fit's."""
    kinds, slot = np.ravel(stored_fit(adata, key).get("split_kinds", ())), Slots(key).splits
    if not kinds.size or slot not in adata.obsm:
        raise UnknownKeyError(
            f"the fit {key!r} has no tree; let {terms.function('tl.fit')} find the clusters by its "
            "default method"
        )
    levels, names = np.asarray(adata.obsm[slot]), cluster_names(adata, key)
    labels, parts = cluster_positions(adata, key), dict[bytes, dict[str, object]]()
    apart = np.ravel(adata.uns[key].get("split_separate", kinds != "cut")).astype(bool)
    above = np.full(adata.n_obs, -1)
    for level, (column, kind) in enumerate(zip(levels.T, kinds, strict=True), 1):
        now = above.copy()
        for rows in (np.flatnonzero(column == k) for k in np.unique(column)):
            whole = np.array_equal(rows, np.flatnonzero(labels == labels[rows[0]]))
            new = {"part": len(parts), "parent": above[rows[0]], "level": level, "split": str(kind)}
            new |= {"n_samples": rows.size, "cluster": names[labels[rows[0]]] if whole else ""}
            part = parts.setdefault(rows.tobytes(), new | {"separate": apart[level - 1]})
            part["last_level"], now[rows] = level, part["part"]
        above = now
    table = pd.DataFrame(parts.values())
    return table.assign(position=_positions(table["parent"].tolist()))


@register("levels")
def _levels(adata: AnnData, key: str) -> pd.DataFrame:
    """The next coarser and finer levels, each with a `note` on what it changes and how to take it.
    Empty if the fit has no tree."""
    stored, rows = stored_fit(adata, key), []
    if np.size(stored.get("split_kinds", ())) and Slots(key).splits in adata.obsm:
        levels, selection = np.asarray(adata.obsm[Slots(key).splits]), stored["selection"]
        chosen = int(selection["n_clusters"][selection["selected"].astype(bool)].iloc[0])
        labels, names = cluster_positions(adata, key), cluster_names(adata, key)
        for level, number in [("coarser", chosen - 1), ("finer", chosen + 1)]:
            if not 1 <= number <= levels.shape[1]:
                continue
            cells = pd.crosstab(labels, levels[:, number - 1])
            joined = cells.index[cells[(cells > 0).sum().idxmax()] > 0]
            parted = cells.loc[(cells > 0).sum(axis=1).idxmax()]
            change = (
                f"joins clusters {' and '.join(names[k] for k in joined)}"
                if level == "coarser"
                else f"cuts cluster {names[parted.name]} into "
                f"{' and '.join(f'{size:,}' for size in parted[parted > 0])} samples"
            )
            rows.append((level, number, f"{terms.setting('n_clusters', number)} {change}"))
    return pd.DataFrame(rows, columns=["level", "n_clusters", "note"])


@register("crossing")
def _crossing(adata: AnnData, key: str) -> pd.DataFrame:
    """The genes that best show each split that crosses the clusters, with the obs `column` of its
    sides, and the `difference` of side 1 from side 0."""
    none = {"column": texts([]), "gene_index": np.empty(0, int), "difference": np.empty(0)}
    stored = pd.DataFrame(stored_fit(adata, key).get("crossing", none))
    present = fitted_genes(adata, key)
    found = pd.Index(adata.var[Slots(key).index].iloc[present]).get_indexer(stored["gene_index"])
    return pd.DataFrame(
        {
            "column": texts(stored["column"][found >= 0]),
            **gene_columns(adata, present[found[found >= 0]]),
            "difference": stored["difference"].to_numpy()[found >= 0],
        }
    )


def _positions(parents: list[int]) -> list[float]:
    """Leaves one apart, and each other part midway between its children."""
    positions, leaves = [0.0] * len(parents), iter(range(len(parents)))

    def place(part: int) -> float:
        children = [place(k) for k, parent in enumerate(parents) if parent == part]
        positions[part] = float(np.mean(children) if children else next(leaves))
        return positions[part]

    place(0)
    return positions
