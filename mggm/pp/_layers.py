"""What the transforms share: a new layer, and a reference whose transform new samples repeat."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from anndata import AnnData

from mggm._input.large import some_rows
from mggm._input.values import check_anndata, source, spread_columns
from mggm._user import terms
from mggm._user.arguments import slot_key
from mggm._user.messages import some
from mggm.core.runtime.parallel import thread_count
from mggm.core.source import Chunk, Source
from mggm.core.tally import Tally, chunk_size
from mggm.core.types import Bools, Floats, Ints

Sum = TypeVar("Sum")


def matrix_of(adata: AnnData, layer: str | None) -> Any:
    """Wherever it is stored, in a form that has rows to read."""
    return source(adata, layer).matrix


def tally(matrix: Any) -> Tally:
    return Tally.of(Source.of(matrix), thread_count(None), "Reading the values")


def add_up(matrix: Any, function: Callable[[Chunk], Sum], stage: str) -> Sum:
    """A pass of a function that works on `Entries`."""
    return Source.of(matrix).add_up(function, thread_count(None), stage, chunk_size(matrix))


def some_values(matrix: Any, among: Ints | None = None) -> Floats:
    """Enough samples and genes to judge the values by."""
    return spread_columns(some_rows(matrix), among)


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
