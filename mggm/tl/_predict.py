"""Assign new samples to the clusters of a fit."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.covariates import Covariates
from mggm._adata.input import check_anndata, check_finite, dense_columns, stored_matrix, writable
from mggm._adata.labels import cluster_names
from mggm._adata.model import model_from_arrays
from mggm._adata.slots import NOT_FITTED, Slots, is_fit, stored_fit
from mggm._user import arguments as check
from mggm._user.messages import UnknownKeyError, count, some, warn
from mggm._user.palette import palette
from mggm.core.types import Floats, Ints
from mggm.tl._store import check_key_is_free

_FAR = 3.0
"""In standard deviations of the reference: a typical gene this far off is on another scale."""
_NARROW = 0.2
_ENOUGH_FOR_SPREAD = 20


def predict(
    new: AnnData,
    reference: AnnData,
    *,
    layer: str | None = None,
    key: str = "mggm",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Assign samples to the clusters of an earlier fit.

    Parameters
    ----------
    new
        Samples × genes, on the same scale as the reference, with every gene and covariate of the
        fit. Genes are matched by name, and others are ignored.
    reference
        An object fitted by `fit`. Only `uns[key]` is needed, so it may have been subset. If you
        have renamed its clusters, the new samples get those names.
    layer
        The layer of `new` to read. By default it is the one that the fit read.
    key
        Which fit.
    key_added
        The name for the results in `new`; by default `key`.
    copy
        Return a changed copy and leave `new` alone.

    Returns
    -------
    None, or the copy, with the clusters in `obs[key_added]` and their probabilities in
    `obsm[f"{key_added}_proba"]`.
    """
    check_anndata(new, "new")
    stored, copy = stored_fit(reference, key), check.flag("copy", copy)
    slots = Slots(key if key_added is None else check.slot_key("key_added", key_added))
    model, coding = model_from_arrays(stored["model"]), Covariates.from_arrays(stored["model"])
    check_key_is_free(new, slots.key, "key_added", reads=list(coding.levels))
    if is_fit(own := new.uns.get(slots.key)) and not _same_model(own, stored):
        raise ValueError(
            f"new holds a fit of its own under {slots.key!r}, whose clusters this would "
            "overwrite; choose another key_added"
        )
    if layer is None and (layer := stored["params"].get("layer")) and layer not in new.layers:
        raise UnknownKeyError(
            f"the fit read layers[{layer!r}], which new doesn't have; transform new in the same "
            "way, or set layer to the one that holds such values"
        )
    genes = _fitted_names(reference, stored, key)
    values = dense_columns(stored_matrix(new, layer), _positions(new, genes))
    if not len(values):
        raise ValueError("new has no samples; loosen the filter that chose them")
    check_finite(values, genes)
    covariates = coding.matrix(new)
    _check_scale(model.scaling.apply(values[:1000], covariates[:1000]))
    memberships, _ = model.assign(values, covariates)

    clusters = cluster_names(reference, key)
    new = writable(new, copy=copy)
    new.obs[slots.key] = pd.Categorical.from_codes(memberships.argmax(axis=1), clusters)
    new.obsm[slots.proba] = np.ascontiguousarray(memberships)
    new.uns[slots.colors] = _colors(reference, key, clusters)
    return new if copy else None


def _colors(reference: AnnData, key: str, clusters: list[str]) -> Any:
    """The reference's own, which go by the order of its categories and may be the user's choice."""
    colors = dict(zip(clusters, palette(len(clusters)), strict=True))
    chosen = np.asarray(reference.uns.get(Slots(key).colors, ()), dtype=object)
    categories = pd.Categorical(reference.obs.get(key, [])).categories
    if chosen.shape == categories.shape and all(isinstance(color, str) for color in chosen):
        colors |= zip(map(str, categories), chosen, strict=True)
    return np.array([colors[name] for name in clusters], dtype=object)


def _same_model(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return np.array_equal(first["model"]["means"], second["model"]["means"])


def _fitted_names(reference: AnnData, stored: dict[str, Any], key: str) -> list[str]:
    """The names at the time of the fit or, while it has all its genes, the reference's now."""
    names = [str(name) for name in np.ravel(stored["model"]["genes"])]
    index = reference.var.get(Slots(key).index)
    if index is not None:
        fitted = index[index != NOT_FITTED].sort_values()
        if fitted.tolist() == list(range(len(names))):
            names = [str(name) for name in fitted.index]
    if (repeated := pd.Index(names).duplicated()).any():
        raise ValueError(
            f"the reference repeats gene names ({some(np.array(names)[repeated])}), so genes can't "
            "be matched; call var_names_make_unique() on both objects"
        )
    return names


def _positions(new: AnnData, genes: list[str]) -> Ints:
    names = pd.Index([str(name) for name in new.var_names])
    wanted = np.flatnonzero(names.isin(genes))
    if (repeated := names[wanted][names[wanted].duplicated()].unique()).size:
        raise ValueError(
            f"new repeats {count(repeated.size, 'gene name')} of the fit ({some(repeated)}); keep "
            "one gene of each name"
        )
    found = names[wanted].get_indexer(genes)
    if (missing := np.flatnonzero(found < 0)).size:
        raise ValueError(
            f"new lacks {missing.size:,} of the fit's {len(genes):,} genes "
            f"({some(genes[j] for j in missing)}); use the same kind of gene names, or fit the "
            "reference again on the genes that both have"
        )
    return np.asarray(wanted[found], dtype=np.int64)


def _check_scale(standardised: Floats) -> None:
    distance = float(np.median(np.sqrt((standardised**2).mean(axis=0))))
    enough = len(standardised) >= _ENOUGH_FOR_SPREAD
    if distance > _FAR or (enough and np.median(standardised.std(axis=0)) < _NARROW):
        warn(
            "the new samples are not on the scale of the reference, so their clusters mean little; "
            "normalise and transform both in the same way"
        )
