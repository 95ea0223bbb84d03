"""Find what was not measured, however it is written, and say what it looks like."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from mggm._input.steps import GAP_KINDS, MASKED
from mggm._input.values import dense_columns, spread_columns, stored_matrix
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.stats.measurements import look_of_missing, zeros_are_missing
from mggm.core.types import Floats
from mggm.pp._filter_genes import FILLS

_LOOKS = {
    "low": "They look low, as if below detection",
    "random": "They look random: related genes are at their usual level in those samples",
    "unclear": "The data don't show whether they are random or low",
}


@dataclass(frozen=True)
class Missing:
    layer: str | None
    """Where the values are, with NaN for every missing value."""
    zeros: bool = False
    """Whether zeros are missing."""
    look: str = "none"
    note: str = ""


def masked(values: Floats, *, zeros: bool) -> Floats:
    return np.where(np.isinf(values) | (zeros & (values == 0)), np.nan, values)


def drop_failed_samples(adata: AnnData, layer: str | None) -> None:
    """Leave out the samples for whose sake genes would be dropped or values made up."""
    matrix = stored_matrix(adata, layer)
    if sparse.issparse(matrix):
        failed = np.ravel((matrix != 0).sum(axis=1)) == 0
    else:
        absent = np.isnan(matrix)
        usual = absent.mean(axis=0) <= 1 / 2
        failed = (2 * absent[:, usual].sum(axis=1) > usual.sum()) | (absent | (matrix == 0)).all(
            axis=1
        )
    if failed.any() and not failed.all():
        warn(
            f"left out {failed.sum():,} of {count(adata.n_obs, 'sample')} whose values are all "
            f"zero or mostly missing ({some(adata.obs_names[failed])})"
        )
        adata._inplace_subset_obs(~failed)  # AnnData has no public way to subset in place


def find_missing(adata: AnnData, layer: str | None, zeros: str, missing: str) -> Missing:
    """Write the layer `MASKED` unless NaN marks all that is absent; warn if `missing` is unwise."""
    matrix = stored_matrix(adata, layer)
    are_missing = zeros == "missing" or (
        zeros == "auto" and zeros_are_missing(spread_columns(matrix))
    )
    n_zeros = int(np.prod(matrix.shape) - (matrix != 0).sum()) if are_missing else 0
    if not n_zeros and np.isfinite(_entries(matrix)).all():
        return Missing(layer, zeros == "missing")
    n_infinite, n_low = (int(test(_entries(matrix)).sum()) for test in (np.isinf, np.isneginf))
    values = masked(dense_columns(matrix, np.arange(adata.n_vars)), zeros=n_zeros > 0)
    absent, look = np.isnan(values), look_of_missing(values)
    if look == "unclear" and 2 * (n_zeros + n_low) > absent.sum():
        look = "low"

    said = [
        f"{count(int(absent.sum()), 'value is', 'values are')} missing ({absent.mean():.1%}), in "
        f"{count(int(absent.any(axis=0).sum()), 'gene')}"
    ]
    if n_zeros:
        said.append(
            f"Of those, {n_zeros:,} are zeros far below all other values, which usually stand for "
            f"“too low to measure” ({terms.setting('zeros', 'measured')} keeps them)"
        )
    if n_infinite:
        said.append(f"Of those, {n_infinite:,} are infinite, as the log of a zero is")
    advice = _advice(look, missing)
    note = ". ".join([*said, _LOOKS[look]]) + advice
    disguised = bool(n_zeros or n_infinite)
    if disguised:
        adata.layers[layer := MASKED] = values
    if advice and (disguised or missing in GAP_KINDS or (look == "low" and missing in FILLS)):
        warn(note)
        return Missing(layer, n_zeros > 0, look)
    return Missing(layer, n_zeros > 0, look, f"{note}.")


def _entries(matrix: Any) -> Any:
    return matrix.tocoo().data if sparse.issparse(matrix) else matrix


def _advice(look: str, missing: str) -> str:
    cure = (
        f'missing="{look}"'
        if look in GAP_KINDS
        else f"{terms.setting('missing', 'random')} or {terms.setting('missing', 'low')}"
    )
    if missing == "drop":
        return f"; their genes are dropped, unless you set {cure}"
    if missing in FILLS:
        harm = "makes false edges" if look == "low" else "weakens edges"
        return f"; filling them with the {missing} {harm}, so better set {cure}"
    return f"; {cure} would suit them better" if look in GAP_KINDS and look != missing else ""
