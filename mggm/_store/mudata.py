"""A MuData as the one object that the analyses read, and their results back into it.

Results about samples go to its own `obs`, `obsm` and `uns`. Those about features are shown in its
`var`, `varm` and `varp`, and kept by the features' ids in `uns`, since mudata loses their order
when names repeat between modalities. A modality gains only the column of those ids.
"""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._files.omics import Samples, agreed, join
from mggm._input.steps import OMICS_READ
from mggm._user.arguments import flag
from mggm._user.messages import some
from mggm.core.types import Ints

KEPT = "mggm_omics"
_ID, _FEATURE, _SAMPLE = "mggm_id", "mggm_feature", "mggm_sample"
"""The names that features and samples had when results were kept: in a modality's `var`, and in
the MuData's `var` and `obs`."""
_MATRICES = ("layers", "varm", "varp")
_ONE_OMIC = ("continuize", "filter_genes", "gaussianize")


def is_mudata(value: object) -> bool:
    return "mudata" in sys.modules and isinstance(value, sys.modules["mudata"].MuData)


@dataclass
class Joined:
    adata: AnnData
    rows: Ints
    """For each row of the MuData, its sample in `adata`."""
    given: dict[str, dict[str, Any]]
    """By slot, the entries that came from the MuData and need not be written back."""
    layers: list[str]
    """Those of the modalities that are read."""

    @classmethod
    def of(cls, mdata: Any, layer: object = None) -> Self:
        omics, kept = _modalities(mdata), mdata.uns.get(KEPT, {})
        wanted = {*map(str, np.ravel(kept.get("read", []))), *[layer] * isinstance(layer, str)}
        layers = [str(x) for x in wanted if any(x in one.layers for one in omics.values())]
        samples, rows = _samples(mdata, omics)
        adata, first = join(omics, samples, layers), np.unique(rows, return_index=True)[1]
        for name, column in mdata.obs.items():
            if name not in adata.obs or str(name).partition(":")[0] not in omics:
                adata.obs[name] = _by_sample(column, rows, first).array
        frames = kept.get("frames", {})
        for name, value in mdata.obsm.items():
            if name not in omics:
                own = value.iloc[first] if isinstance(value, pd.DataFrame) else value[first]
                own = pd.DataFrame(own, columns=frames[name]) if name in frames else own
                is_frame = isinstance(own, pd.DataFrame)
                adata.obsm[name] = own.set_axis(adata.obs_names) if is_frame else own
        adata.uns = {name: x for name, x in mdata.uns.items() if name != KEPT} | dict(adata.uns)
        given = {slot: _entries(adata, slot) for slot in ("obs", "obsm", "var", "layers")}
        _restore(adata, mdata, kept)
        return cls(adata, rows, given, layers)

    def write(self, mdata: Any) -> None:
        adata, new = self.adata, {}
        for slot in ("obs", "obsm", "var", *_MATRICES):
            given, now = self.given.get(slot, {}), _entries(adata, slot)
            new[slot] = {n: x for n, x in now.items() if n not in given or not _same(given[n], x)}
        new["layers"] = {n: x for n, x in new["layers"].items() if n not in self.layers}
        before = mdata.uns.get(KEPT, {})
        frames = {n: x for n, x in before.get("frames", {}).items() if n in adata.obsm}
        kept = {slot: new[slot] for slot in _MATRICES} | {
            "var": pd.DataFrame(new["var"], adata.var_names),
            "samples": adata.obs_names.to_numpy(object),
            "read": np.array(self.layers, dtype=object),
            "frames": frames,
        }
        for slot in ("obs", "obsm"):
            for name in self.given[slot].keys() - _entries(adata, slot).keys():
                del getattr(mdata, slot)[name]
        for name, column in (new["obs"] | {_SAMPLE: adata.obs_names.to_series()}).items():
            mdata.obs[name] = column.array[self.rows]
        for name, value in new["obsm"].items():
            if isinstance(value, pd.DataFrame):  # with one in obsm, a MuData can't be subset
                frames[name], value = value.columns.to_numpy(object), value.to_numpy()
            mdata.obsm[name] = value[self.rows]
        _show_features(mdata, kept, before)
        mdata.uns = {n: x for n, x in adata.uns.items() if n != OMICS_READ} | {KEPT: kept}


def _entries(adata: AnnData, slot: str) -> dict[str, Any]:
    entries = getattr(adata, slot)
    return dict((entries.copy() if isinstance(entries, pd.DataFrame) else entries).items())


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, pd.Series) and old.dtype == new.dtype == "category":
        return bool(old.equals(new) and old.cat.categories.equals(new.cat.categories))
    return old is new or (hasattr(old, "equals") and bool(old.equals(new)))


def _modalities(mdata: Any) -> dict[str, AnnData]:
    omics = dict(mdata.mod)
    if mdata.axis != 0 or not omics or not all(isinstance(x, AnnData) for x in omics.values()):
        raise ValueError(
            "the MuData must hold omics of the same samples (axis=0), each as an AnnData; join "
            "cohorts of the same genes with mggm.pp.merge"
        )
    return omics


def _samples(mdata: Any, omics: Mapping[str, AnnData]) -> tuple[Samples, Ints]:
    """In the MuData's order. It has a row for each name that a patient goes by."""
    matched, rows = Samples.match(omics), np.full(len(mdata.obs), -1)
    places = {omic: mdata.obs.index.get_indexer_for(x.obs_names) for omic, x in omics.items()}
    agree = mdata.obs.index.is_unique and all((own >= 0).all() for own in places.values())
    for omic, own in places.items() if agree else ():
        rows[own] = matched.rows[omic]
    if (rows < 0).any():
        raise ValueError(
            f"the MuData's samples ({some(mdata.obs.index[rows < 0], 3)}) are no longer those of "
            "its modalities; call its update() first"
        )
    order = np.r_[pd.unique(rows), np.setdiff1d(np.arange(matched.names.size), rows)]
    rank = np.argsort(order)
    return Samples(matched.names[order], {n: rank[x] for n, x in matched.rows.items()}), rank[rows]


def _by_sample(column: pd.Series, rows: Ints, first: Ints) -> pd.Series:
    """A patient with several rows may have a value in any of them."""
    own = column.iloc[first].reset_index(drop=True)
    if first.size == rows.size or not own.isna().any():
        return own
    known = column.groupby(rows, observed=True).first().reset_index(drop=True)
    return own if (whole := agreed([own, known])) is None else whole


def _ids(adata: AnnData, mdata: Any) -> pd.Index:
    """Each feature's name when the results were kept, whatever it is called now."""
    ends, names = np.cumsum([0, *(x.n_vars for x in mdata.mod.values())]), adata.var_names
    own = zip(mdata.mod.values(), ends, ends[1:], strict=False)
    return pd.Index(np.concatenate([np.asarray(x.var.get(_ID, names[a:b])) for x, a, b in own]))


def _is_aligned(mdata: Any) -> bool:
    names = np.concatenate([one.var_names for one in mdata.mod.values()])
    return np.array_equal(mdata.var.index, names)


def _restore(adata: AnnData, mdata: Any, kept: Mapping[str, Any]) -> None:
    """With features or samples that they don't know, the kept results are no longer of use."""
    ids, shown = _ids(adata, mdata), _is_aligned(mdata)
    if kept and (at := kept["var"].index.get_indexer(ids)).min(initial=0) >= 0:
        for name, column in kept["var"].items():
            adata.var[name] = column.array[at]
        for name, value in kept["varm"].items():
            is_frame = isinstance(value, pd.DataFrame)
            adata.varm[name] = value.iloc[at].set_axis(adata.var_names) if is_frame else value[at]
        rows = pd.Index(kept["samples"]).get_indexer(adata.obs.get(_SAMPLE, adata.obs_names))
        for name, value in kept["varp"].items():
            adata.varp[name] = _taken(value, at, at)
        for name, value in kept["layers"].items() if rows.min(initial=0) >= 0 else ():
            adata.layers[name] = _taken(value, rows, at)
        shown = shown and np.array_equal(mdata.var.get(_FEATURE, ()), ids)
    elif kept:
        shown = False
    for name, column in mdata.var.items() if shown else ():  # with the user's changes
        pulled = str(name).partition(":")[0] in mdata.mod or name in (_ID, _FEATURE)
        if name in kept.get("var", ()) or not (pulled or name in adata.var):
            adata.var[name] = column.array


def _taken(matrix: Any, rows: Ints, columns: Ints) -> Any:
    if all(map(np.array_equal, (rows, columns), map(np.arange, matrix.shape))):
        return matrix
    return matrix[rows][:, columns] if sparse.issparse(matrix) else matrix[np.ix_(rows, columns)]


def _show_features(mdata: Any, kept: Mapping[str, Any], before: Mapping[str, Any]) -> None:
    names, start = kept["var"].index, 0
    for one in mdata.mod.values():
        one.var[_ID], start = names[start : start + one.n_vars], start + one.n_vars
    for slot in ("var", "varm", "varp"):
        for name in set(before.get(slot, ())) & set(getattr(mdata, slot)):
            del getattr(mdata, slot)[name]
    if not _is_aligned(mdata):
        return
    for name, column in kept["var"].assign(**{_FEATURE: names}).items():
        mdata.var[name] = column.array
    for slot in ("varm", "varp"):
        for name, value in kept[slot].items():
            getattr(mdata, slot)[name] = np.asarray(value) if slot == "varm" else value


def takes_mudata(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let a function of AnnData objects take MuData ones. One with `copy` writes to its first."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        if not any(map(is_mudata, (*args, *options.values()))):
            return function(*args, **options)
        if function.__name__ in _ONE_OMIC:
            raise TypeError(
                f"{function.__name__} is for one kind of values; give it one modality, such as "
                "mdata['rna'], or let mggm.pp.prepare treat each by its own kind"
            )
        bound = signature.bind(*args, **options)
        given, first = bound.arguments, next(iter(signature.parameters))
        target, mask = given[first], given.get("mask_var")
        if isinstance(mask, pd.Series) and mask.index.equals(target.var_names):
            given["mask_var"] = mask.to_numpy()
        joined = {n: Joined.of(x, given.get("layer")) for n, x in given.items() if is_mudata(x)}
        given.update({name: one.adata for name, one in joined.items()})
        if "copy" not in signature.parameters or first not in joined:
            return function(*bound.args, **bound.kwargs)
        if copy := flag("copy", given.pop("copy", False)):
            given[first] = joined[first].adata = joined[first].adata.copy()
        function(*bound.args, **bound.kwargs)
        if copy:
            target = target.copy()
        elif target.is_view:
            target._init_as_actual(target.copy())  # MuData has no public way to do this in place
        joined[first].write(target)
        return target if copy else None

    return call


def accept_mudata(namespace: dict[str, Any], names: Iterable[str]) -> None:
    """For the public functions of a package, given its `globals()`."""
    for name in names:
        namespace[name] = takes_mudata(namespace[name])
        namespace[name].__module__ = namespace["__name__"]  # where pickle will look for it
