"""The colours of clusters, the same in every plot."""

import pandas as pd
from anndata import AnnData

from mggm._adata.slots import Slots
from mggm._user.palette import PALETTE, palette

ANNOTATION_PALETTE = PALETTE[8:]
"""For categories shown beside clusters, which seldom reach these colours."""
INK = "#222222"
GREY = "#8c8c8c"
PALE = "#dddddd"
ACCENT = "#aa3377"
"""Marks what a plot is about. It is no cluster's colour."""


def cluster_colors(adata: AnnData, *, key: str = "mggm") -> dict[str, str]:
    """Look up the colour that the plots give each cluster.

    To choose your own, set `uns[key + "_colors"]` to a colour per category, as for scanpy.

    Parameters
    ----------
    adata
        Samples with cluster labels.
    key
        The fit, or any other `obs` column of labels.

    Returns
    -------
    Each cluster's name and its colour as `#rrggbb`, in the order of the categories.
    """
    from matplotlib.colors import to_hex

    from mggm._adata.survival import cluster_labels

    names = [str(name) for name in cluster_labels(adata, key).cat.categories]
    chosen = adata.uns.get(Slots(key).colors)
    if pd.api.types.is_list_like(chosen) and len(chosen) == len(names):
        return {name: to_hex(color) for name, color in zip(names, chosen, strict=True)}

    # Subsetting drops categories; those that remain keep the colours that they had.
    entry = adata.uns.get(key)
    fitted = entry.get("clusters", ()) if hasattr(entry, "keys") else range(len(PALETTE))
    everyone = [str(name) for name in fitted]
    everyone = everyone if set(names) <= set(everyone) else names
    colors = dict(zip(everyone, palette(len(everyone)), strict=True))
    return {name: colors[name] for name in names}
