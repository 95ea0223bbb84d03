"""What the transforms share: a new layer, and a reference whose transform new samples repeat."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from mggm._input.values import check_anndata, dense_columns
from mggm._user import terms
from mggm._user.arguments import slot_key
from mggm._user.messages import some
from mggm.core.types import Bools, Floats, Ints

_BLOCK_VALUES = 2**22
"""Values made dense at a time, so that a large sparse matrix need not fit in memory as dense."""


def gene_blocks(matrix: Any) -> Iterator[Floats]:
    """Yield the columns some at a time, with NaN for infinite values."""
    n_samples, n_genes = matrix.shape
    matrix = matrix.tocsc() if sparse.issparse(matrix) else matrix
    width = max(1, _BLOCK_VALUES // n_samples)
    for columns in np.array_split(np.arange(n_genes), -(-n_genes // width)):
        values = dense_columns(matrix, columns)
        values[np.isinf(values)] = np.nan
        yield values


def gene_means(matrix: Any) -> Floats:
    """Of the values that are there; 0 for a gene without any."""
    if sparse.issparse(matrix):
        return np.nan_to_num(np.ravel(matrix.sum(axis=0, dtype=np.float64)) / int(matrix.shape[0]))
    seen = np.isfinite(matrix)
    return np.asarray(np.sum(matrix, 0, np.float64, where=seen) / np.maximum(seen.sum(axis=0), 1))


def new_layer(key_added: object, layer: str | None) -> str:
    key = slot_key("key_added", key_added)
    if key == layer:
        raise ValueError(
            f"{terms.setting('key_added', key)} would overwrite the input layer; choose another "
            "name"
        )
    return key


def check_record(adata: AnnData, key: str) -> None:
    """Refuse a key whose entry in `uns` is a fit, which the record of this step would replace."""
    if hasattr(entry := adata.uns.get(key), "keys") and "format_version" in entry:
        raise ValueError(
            f"{terms.setting('key_added', key)} holds a fit of {terms.function('tl.fit')}; choose "
            "another name"
        )


def record(step: str, **params: object) -> dict[str, Any]:
    """Describe a step for `uns`, leaving out the None that not every format can hold."""
    return {"step": step, "params": {k: v for k, v in params.items() if v is not None}}


def reference_params(reference: AnnData, key: str, step: str) -> dict[str, Any]:
    check_anndata(reference, "reference")
    entry = reference.uns.get(key)
    if not hasattr(entry, "keys") or entry.get("step") != step or key not in reference.layers:
        raise ValueError(
            f"reference has no layer {key!r} from {terms.function('pp.' + step)}; run {step} on it "
            "first, with the same key_added"
        )
    return dict(entry["params"])


@dataclass(frozen=True)
class SharedGenes:
    """The genes that new samples and their reference both have."""

    in_new: Bools
    in_reference: Ints
    """Their positions in the reference, in the order of the new samples' genes."""

    @classmethod
    def match(cls, adata: AnnData, reference: AnnData) -> "SharedGenes":
        in_new = np.asarray(adata.var_names.isin(reference.var_names))
        if not in_new.any():
            raise ValueError(
                f"adata ({some(adata.var_names, 3)}) and reference "
                f"({some(reference.var_names, 3)}) share no gene; give them the same kind of names"
            )
        names = adata.var_names[in_new]
        known = np.flatnonzero(reference.var_names.isin(names))
        for index in (names, reference.var_names[known]):
            if index.has_duplicates:
                raise ValueError(
                    f"genes are matched by name, but {some(index[index.duplicated()].unique())} "
                    f"occur more than once; keep one of each, or {terms.unique_names()}"
                )
        return cls(in_new, known[reference.var_names[known].get_indexer(names)])

    def widen(self, values: Floats) -> Floats:
        """Put NaN along the last axis for the genes that the reference lacks."""
        wide = np.full((*values.shape[:-1], self.in_new.size), np.nan)
        wide[..., self.in_new] = values
        return wide
