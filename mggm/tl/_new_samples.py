"""Find a fit's genes in new samples, and read their values as the fit read its own."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.resolve import find_genes, match_genes
from mggm._genes.symbols import Texts, texts
from mggm._input.steps import preparation, transforms
from mggm._input.values import check_finite, source
from mggm._store.edges import gene_places
from mggm._store.slots import is_fit, stored_fit
from mggm._user import terms
from mggm._user.messages import UnknownKeyError, count, some, warn
from mggm.core.runtime.parallel import thread_count
from mggm.core.source import Chunk
from mggm.core.tally import Entries
from mggm.core.types import Bools, Floats, Ints
from mggm.pp.replay import Replayed, repeat_steps

_AS_MEASURED = (None, "masked", "filled", "by_omic")
"""X, and the layers of `pp.prepare` that can be made again without a record of a transform."""
_ENOUGH_GENES = 30
_ENOUGH_SHARE = 0.2
"""Either suffices. The probabilities stay true with fewer, but the cause is then more likely to
be a mistake, such as two kinds of gene names."""


def holds_fit(new: AnnData, name: str, stored: dict[str, Any]) -> bool:
    """Tell whether `new.uns[name]` is this very fit."""
    own = new.uns.get(name)
    return is_fit(own) and np.array_equal(own["model"]["means"], stored["model"]["means"])


def fitted_places(reference: AnnData, key: str) -> Ints:
    """Where the reference has each fitted gene now; −1 if that is not known."""
    try:
        return gene_places(reference, key)
    except ValueError:
        return np.full(np.size(stored_fit(reference, key)["model"]["genes"]), -1)


def fitted_names(reference: AnnData, key: str) -> Texts:
    """The reference's present names, and those at the time of the fit for genes that it lost."""
    names = texts(np.ravel(stored_fit(reference, key)["model"]["genes"]))
    places = fitted_places(reference, key)
    names[places >= 0] = texts(reference.var_names[places[places >= 0]])
    if (repeated := pd.Index(names).duplicated()).any():
        raise ValueError(
            f"the reference repeats gene names ({some(names[repeated])}), so genes can't be "
            f"matched; {terms.unique_names()}, in both cohorts"
        )
    return names


def new_values(
    new: AnnData,
    reference: AnnData,
    key: str,
    layer: str | None,
    *,
    other_platform: bool,
    as_measured: bool = False,
) -> tuple[Replayed, Bools]:
    """Return the values of the fitted genes, with NaN for gaps, and the genes found.

    With `as_measured`, a layer that is named like the fit's is not taken to be ready for that.
    """
    if not new.n_obs:
        raise ValueError("new has no samples; loosen the filter that chose them")
    stored, places = stored_fit(reference, key), fitted_places(reference, key)
    genes, lost = fitted_names(reference, key), places < 0
    # Size factors need all the reference's genes; fitted ones that it has lost come after them.
    places[lost] = reference.n_vars + np.arange(lost.sum())
    columns = _match(new, reference, genes[lost], places)
    if not (found := columns[places] >= 0).any():
        raise ValueError(
            f"new ({some(new.var_names, 3)}) has none of the fit's genes ({some(genes, 3)}); use "
            f"the same kind of gene names, or put the other kind in {terms.slot('var', 'symbol')}"
        )

    fitted_layer = stored["params"].get("layer")
    start, steps = transforms(reference, fitted_layer)
    is_joint = "cohort" in stored["params"]
    if is_joint and not other_platform and layer is None and fitted_layer not in new.layers:
        raise ValueError(
            "a fit of several cohorts has a scale of its own, which new samples are not on; give a "
            f"whole cohort, with {terms.setting('align', 'cohort')}"
        )
    repeatable = (steps or start in _AS_MEASURED or is_joint) and not lost.any()
    own_scale = preparation(new) and not any(holds_fit(new, name, stored) for name in new.uns)
    ready = fitted_layer is not None and fitted_layer in new.layers
    if layer is None and repeatable and (own_scale or not ready):
        first = preparation(reference).get("params", {}).get("layer", start)
        measured = first if first is not None and first in new.layers else None
        how: dict[str, Any] = {"layer": measured, "other_platform": other_platform}
        values = repeat_steps(new, reference, columns, fitted_layer=fitted_layer, **how).of_genes(
            places
        )
    elif layer is None and as_measured and ready and not lost.any():
        how = {"layer": fitted_layer, "other_platform": other_platform}
        values = repeat_steps(new, reference, columns, fitted_layer=fitted_layer, **how).of_genes(
            places
        )
    elif layer is not None or ready or fitted_layer is None:
        ready_values = source(new, fitted_layer if layer is None else layer, columns[places[found]])
        values = Replayed(ready_values, np.flatnonzero(found), genes.size)
    else:
        raise UnknownKeyError(
            f"the fit read {terms.slot('layers', fitted_layer)}, which new doesn't have; transform "
            "new in the same way, or set layer to the one that holds such values"
        )
    return values, found


@dataclass(frozen=True)
class Coverage:
    """How many values are there."""

    of_genes: Floats
    of_samples: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        return cls(*((~np.isnan(values)).sum(axis=axis) for axis in (0, 1)))

    @classmethod
    def read(cls, values: Replayed, genes: Texts) -> Self:
        """A pass, which also refuses infinite values."""
        (n_nan, n_infinite), of_samples = values.values.add_up(_not_finite, thread_count(None))
        check_finite(np.where(n_infinite, np.inf, 0)[None], genes[values.genes].tolist())
        of_genes = np.nan_to_num(values.widened(values.values.shape[0] - n_nan))
        return cls(of_genes, values.genes.size - np.concatenate(of_samples))


def _not_finite(chunk: Chunk) -> tuple[Floats, list[Floats]]:
    entries = Entries.of(chunk)
    absent, infinite = np.isnan(entries.values), np.isinf(entries.values)
    of_genes = np.array([entries.gene_sums(absent), entries.gene_sums(infinite)])
    return of_genes, [entries.sample_sums(absent)]


def _match(new: AnnData, reference: AnnData, lost: Texts, fitted: Ints) -> Ints:
    """For the reference's genes and then the `lost` ones, their one column in `new`, or −1."""
    names = np.r_[texts(reference.var_names), lost]
    own = texts(new.var_names)
    if repeated := sorted(set(own[pd.Index(own).duplicated()]) & set(names[fitted])):
        raise ValueError(
            f"new repeats {count(len(repeated), 'gene name')} of the fit ({some(repeated)}); keep "
            "one gene of each name"
        )
    matches = match_genes(reference, new) + find_genes(new, lost)
    columns = np.array([match[0] if len(match) == 1 else -1 for match in matches])
    claimed = pd.Index(columns).duplicated(keep=False) & (np.append(own, "")[columns] != names)
    columns[claimed] = -1
    if unclear := [names[gene] for gene in fitted if matches[gene] and columns[gene] < 0]:
        warn(
            f"{count(len(unclear), 'gene')} of the fit ({some(unclear)}) cannot be matched one to "
            "one, and count as absent; keep one gene of each symbol and id"
        )
    return columns


def check_coverage(found: Coverage, genes: Texts, samples: pd.Index) -> None:
    """Count what is absent or missing: with a warning, or an error if too little is left."""
    absent, least = (
        found.of_genes == 0,
        int(np.ceil(min(_ENOUGH_GENES, _ENOUGH_SHARE * genes.size))),
    )
    lacks = f"new lacks {absent.sum():,} of the fit's {genes.size:,} genes ({some(genes[absent])})"
    if (~absent).sum() < least:
        raise ValueError(
            f"{lacks}, which leaves too few: {least} are needed; use the same kind of gene names, "
            "or fit the reference again on the genes that both have"
        )
    if (empty := found.of_samples < least).any():
        raise ValueError(
            f"{count(int(empty.sum()), 'sample has', 'samples have')} values for too few of the "
            f"fit's genes, under {least} ({some(samples[empty])}); drop those samples"
        )
    faults = [lacks] if absent.any() else []
    if n_gaps := int((samples.size - found.of_genes[~absent]).sum()):
        faults.append(f"{'' if faults else 'new '}has {count(n_gaps, 'missing value')}")
    if faults:
        warn(f"{' and '.join(faults)}; the clusters rest on the values that are there")
