"""The tables of a fit's checks on itself."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import texts
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.slots import stored_fit
from mggm._store.stamp import check_samples
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.arguments import integer
from mggm._user.messages import UnknownKeyError
from mggm.core.types import Floats, Ints


@register("calibration")
def calibration(adata: AnnData, key: str) -> pd.DataFrame:
    stored_fit(adata, key)
    if (result := adata.uns.get(f"{key}_calibration")) is None:
        raise UnknownKeyError(
            f"the fit {key!r} has no calibration yet; run {terms.function('tl.calibrate')} first"
        )
    check_samples(adata, key, result, "calibrate")
    return pd.DataFrame(result["table"], copy=True).assign(fdr=float(result["fdr"]))


@register("calibration_summary")
def calibration_summary(adata: AnnData, key: str) -> pd.DataFrame:
    """One row, with the figures in words."""
    largest, result = calibration(adata, key)["partial_corr"].max(), adata.uns[f"{key}_calibration"]
    row = {name: float(result[name]) for name in ("fdr", "fdr_se", "n_edges", "detectable")}
    params = result["params"]
    start = (
        f"In {int(params['n_runs'])} simulated data sets shaped like these, with a known network,"
    )
    false = (
        f"{row['fdr']:.1%} of the edges found were false (standard error {row['fdr_se']:.1%}; the "
        f"target was {float(params['fdr']):.1%})."
        if row["n_edges"]
        else "no edge was found."
    )
    power = (
        f"Not even a partial correlation of {largest} was found four times in five, so the absence "
        "of an edge says little."
        if np.isnan(row["detectable"])
        else f"A partial correlation of {row['detectable']:.2f} was found four times in five."
    )
    caption = f"{row['fdr']:.1%} of the edges found were false (target {float(params['fdr']):.0%})"
    caption = caption if row["n_edges"] else "No edge was found"
    if caveat := str(result.get("caveat", "")):
        power, caption = f"{power} But {caveat}.", f"{caption}; this rests on too little"
    elif "caveat" not in result and float(result.get("n_presumed", 0)):  # formats 1 to 3
        power += " The fit's edges beyond those found were presumed to hold the target."
    return pd.DataFrame([row | {"note": f"{start} {false} {power}", "caption": caption}])


def _together(adata: AnnData, key: str, rows: Ints) -> Floats:
    if (slot := f"{key}_consensus") not in adata.obsm:
        raise UnknownKeyError(
            f"the fit {key!r} has no subsamples yet; run {terms.function('tl.resample')} first"
        )
    shared, both = np.zeros((2, rows.size, rows.size))
    for labels in np.asarray(adata.obsm[slot])[rows].T:
        present = np.outer(labels >= 0, labels >= 0)
        both += present
        shared += present & (labels[:, None] == labels)
    return shared / np.where(both > 0, both, np.nan)


@register("consensus")
def consensus(adata: AnnData, key: str) -> pd.DataFrame:
    """Samples × samples: the share of the runs with both in which they had one cluster."""
    names = texts(adata.obs_names)
    table = pd.DataFrame(_together(adata, key, np.arange(adata.n_obs)), columns=names)
    table.insert(0, "sample", names, allow_duplicates=True)
    return table


@register("consensus_cells")
def consensus_cells(adata: AnnData, key: str, *, n_samples: int = 300) -> pd.DataFrame:
    """A row per cell of the picture: by cluster, its surest samples first."""
    labels, names = cluster_positions(adata, key), texts(cluster_names(adata, key))
    size = min(integer("n_samples", n_samples), adata.n_obs)
    rows = np.argsort(labels, kind="stable")[np.linspace(0, adata.n_obs - 1, size).astype(int)]
    matrix, labels = _together(adata, key, rows), labels[rows]
    own = np.ma.masked_invalid(np.where(labels[:, None] == labels, matrix, np.nan)).mean(axis=1)
    order = np.lexsort((-own.filled(0), labels))
    row, column = np.divmod(np.arange(size * size), size)
    together = matrix[np.ix_(order, order)].ravel()
    table = {"row": row, "column": column, "cluster": names[labels[order]][row]}
    return pd.DataFrame(table | {"consensus": together})
