"""The tree of clusters, read from the labels on each of its levels."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.slots import Slots, stored_fit
from mggm._user import terms
from mggm._user.messages import UnknownKeyError
from mggm.get._registry import register


@register("tree")
def tree(adata: AnnData, key: str) -> pd.DataFrame:
    """A row per part, each after its `parent`. It lasts from `level` to `last_level`, was made by
    a `split` of this kind, and has a `cluster` if it is one of the fit's."""
    kinds, slot = np.ravel(stored_fit(adata, key).get("split_kinds", ())), Slots(key).splits
    if not kinds.size or slot not in adata.obsm:
        raise UnknownKeyError(
            f"the fit {key!r} has no tree; let {terms.function('tl.fit')} find the clusters by its "
            "default method"
        )
    levels, names = np.asarray(adata.obsm[slot]), cluster_names(adata, key)
    labels, parts = cluster_positions(adata, key), dict[bytes, dict[str, object]]()
    above = np.full(adata.n_obs, -1)
    for level, (column, kind) in enumerate(zip(levels.T, kinds, strict=True), 1):
        now = above.copy()
        for rows in (np.flatnonzero(column == k) for k in np.unique(column)):
            whole = np.array_equal(rows, np.flatnonzero(labels == labels[rows[0]]))
            new = {"part": len(parts), "parent": above[rows[0]], "level": level, "split": str(kind)}
            new |= {"n_samples": rows.size, "cluster": names[labels[rows[0]]] if whole else ""}
            part = parts.setdefault(rows.tobytes(), new)
            part["last_level"], now[rows] = level, part["part"]
        above = now
    table = pd.DataFrame(parts.values())
    return table.assign(position=_positions(table["parent"].tolist()))


def _positions(parents: list[int]) -> list[float]:
    """Leaves one apart, and each other part midway between its children."""
    positions, leaves = [0.0] * len(parents), iter(range(len(parents)))

    def place(part: int) -> float:
        children = [place(k) for k, parent in enumerate(parents) if parent == part]
        positions[part] = float(np.mean(children) if children else next(leaves))
        return positions[part]

    place(0)
    return positions
