"""Retrace the transforms that led to a layer, from their records in `uns`."""

from typing import Any

from anndata import AnnData

_TRANSFORMS = ("continuize", "log2", "gaussianize")
"""`log2` is the command line's; the others are in `mggm.pp`."""


def transforms(adata: AnnData, layer: str | None) -> tuple[str | None, dict[str, Any]]:
    """Return the layer that they started from, and each later layer's record, first to last."""
    records: dict[str, Any] = {}
    while layer is not None and layer not in records:
        entry = adata.uns.get(layer)
        if not hasattr(entry, "keys") or str(entry.get("step")) not in _TRANSFORMS:
            break
        records[layer] = entry
        layer = entry["params"].get("layer")
    return layer, dict(reversed(records.items()))
