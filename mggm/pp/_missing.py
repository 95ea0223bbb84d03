"""Find what was not measured, however it is written, and say what it looks like."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._input.large import dense, derived, some_rows
from mggm._input.steps import GAP_KINDS, MASKED
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.runtime.parallel import thread_count
from mggm.core.source import Chunk, Source
from mggm.core.stats.measurements import look_of_missing, zeros_are_missing
from mggm.core.tally import Tally
from mggm.core.types import Floats, Ints
from mggm.pp._filter_genes import FILLS
from mggm.pp._layers import matrix_of, some_values, tally
from mggm.pp._working import keep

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


def masked(block: Any, *, zeros: bool) -> Floats:
    values = dense(block)
    values[np.isinf(values) | (zeros & (values == 0))] = np.nan
    return values


def drop_failed_samples(adata: AnnData, layer: str | None) -> Tally:
    """Leave out the samples for whose sake genes would be dropped or values made up.

    Return the tally of those that stay.
    """
    found = tally(matrix := matrix_of(adata, layer))
    failed, usual = found.is_empty, found.n_nan <= adata.n_obs / 2
    if (incomplete := np.flatnonzero(usual & (found.n_nan > 0))).size > usual.sum() / 2:
        n_nan = Source.of(matrix, incomplete).add_up(_n_nan, thread_count(None))
        failed = failed | (2 * np.concatenate(n_nan) > usual.sum())
    if not failed.any() or failed.all():
        return found
    warn(
        f"left out {failed.sum():,} of {count(adata.n_obs, 'sample')} whose values are all "
        f"zero or mostly missing ({some(adata.obs_names[failed])})"
    )
    keep(adata, samples=~failed)
    return tally(matrix_of(adata, layer))


def _n_nan(chunk: Chunk) -> list[Ints]:
    return [np.isnan(chunk.dense()).sum(axis=1)]


def find_missing(
    adata: AnnData, layer: str | None, zeros: str, missing: str, found: Tally
) -> Missing:
    """Write the layer `MASKED` unless NaN marks all that is absent; warn if `missing` is unwise."""
    matrix = matrix_of(adata, layer)
    are_missing = zeros == "missing" or (zeros == "auto" and zeros_are_missing(some_values(matrix)))
    absent = found.n_absent + found.n_zeros * are_missing
    if not (n_absent := int(absent.sum())):
        return Missing(layer, zeros == "missing")
    n_zeros, n_infinite = (
        int(found.n_zeros.sum()) * are_missing,
        int((found.n_absent - found.n_nan).sum()),
    )
    mask = partial(masked, zeros=n_zeros > 0)
    look = look_of_missing(mask(some_rows(matrix)))
    if look == "unclear" and 2 * (n_zeros + found.n_minus_infinity) > n_absent:
        look = "low"

    said = [
        f"{count(n_absent, 'value is', 'values are')} missing "
        f"({absent.mean() / adata.n_obs:.1%}), in {count(int((absent > 0).sum()), 'gene')}"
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
        adata.layers[layer := MASKED] = derived(matrix, mask)
    if advice and (disguised or missing in GAP_KINDS or (look == "low" and missing in FILLS)):
        warn(note)
        return Missing(layer, n_zeros > 0, look)
    return Missing(layer, n_zeros > 0, look, f"{note}.")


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
