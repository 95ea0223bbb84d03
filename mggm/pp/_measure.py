"""The steps of `prepare` that depend on how the values were measured."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.large import check_room, some_rows
from mggm._input.measures import known_kind, known_sizes
from mggm._input.steps import BY_COHORT, GAP_KINDS, MASKED, MERGED
from mggm._input.values import dense_columns
from mggm._user import terms
from mggm._user.messages import count
from mggm.core.source import Chunk, Source, in_memory
from mggm.core.stats.measurements import LARGEST_LOG, bounded_kind, kind_of_values
from mggm.core.tally import Tally
from mggm.core.types import Floats, Ints
from mggm.pp._cells import are_shallow, mostly_zero
from mggm.pp._filter_genes import FILLS, Filter
from mggm.pp._layers import matrix_of, some_values, tally
from mggm.pp._missing import Missing, drop_failed_samples, find_missing, masked
from mggm.pp._raw import RAW, TOTALS
from mggm.pp._transform import transform
from mggm.pp._variable import logged
from mggm.pp._working import keep

KINDS = {
    "counts": "like counts (whole numbers, none negative)",
    "unlogged": f"unlogged (some are above {LARGEST_LOG}, or they are skewed fractions)",
    "logged": "logged or otherwise ready",
    "betas": "like methylation betas (between 0 and 1)",
    "calls": "like genotypes, mutations or copy-number calls (whole numbers from -2 to 2)",
}
COPY_NUMBER = "copy_number"
_FEWEST_CARRIERS = 5
_MIN_FRACTION = 0.1
_COHORT_COPIES = 12


@dataclass(frozen=True)
class Ready:
    layer: str | None
    ranked_by: Any
    """The values by whose variance genes are to be ranked."""
    kind: str
    look: str
    """Of the missing values."""
    zeros: bool
    """Whether they are missing."""
    notes: list[str]


def measure(adata: AnnData, params: dict[str, Any]) -> Ready:
    """Drop failed samples and unusable genes, and write a layer for each transform."""
    layer, kind, zeros, missing = (
        params.get("layer"),
        params["values"],
        params["zeros"],
        params["missing"],
    )
    notes = []
    if kind == "auto" and (known := known_kind(adata, layer)):
        kind, notes = known, [f"The values are {known}, by their source."]
    if kind == "auto" and (seen := bounded_kind(some_values(matrix_of(adata, layer)))):
        kind, notes = seen, [f"The values look {KINDS[seen]}; see {terms.argument('values')}."]
    if kind in ("calls", COPY_NUMBER):  # a sample without any change has not failed
        params = params | {"min_fraction": 0.0}
        notes += _drop_rare_calls(adata, layer)
        found = tally(matrix_of(adata, layer))
    else:
        found = drop_failed_samples(adata, layer)
    are_measured = zeros == "auto" and kind not in ("auto", "unlogged", "logged")
    absent = find_missing(adata, layer, "measured" if are_measured else zeros, missing, found)
    if absent.layer != layer:
        found = drop_failed_samples(adata, absent.layer)
    layer, dropped = _filter(adata, absent, params, found)
    if layer != absent.layer or adata.n_vars < found.n_nan.size:
        found = tally(matrix_of(adata, layer))
    if kind == "auto":
        kind = kind_of_values(some_values(matrix_of(adata, layer)))
        kind = "unlogged" if kind == "counts" and absent.zeros else kind
        notes.append(f"The values look {KINDS[kind]}; see {terms.argument('values')}.")
    sizes = params["size_factors"]
    own = known_sizes(adata, params.get("layer"), sizes)
    if params.get("layer") == RAW and own in {"auto", "total"} and TOTALS in adata.obs:
        own = TOTALS if own == "total" or are_shallow(found) else own
    if kind == "counts" and own != sizes:
        sizes = own
        notes.append(f"The size factors are those in {terms.slot('obs', own)}.")
    result = transform(
        adata,
        layer,
        kind,
        found,
        by_rank=params.get("gaussianize"),
        level=params["normalize"],
        size_factors=sizes,
        missing=missing if missing in GAP_KINDS else None,
        rng=params["rng"],
    )
    done = f"The values were {', then '.join(result.done) or 'left as they are'}."
    notes = [absent.note, *dropped, *notes, done]
    return Ready(result.layer, result.ranked_by, kind, absent.look, absent.zeros, notes)


def _drop_rare_calls(adata: AnnData, layer: str | None) -> list[str]:
    matrix = matrix_of(adata, layer)
    # A feature is rare if nearly all samples have its usual value, which some of them will show.
    usual = pd.DataFrame(masked(some_rows(matrix), zeros=False)).median().to_numpy()
    rare = Source.of(matrix).add_up(partial(_n_carriers, usual)) < _FEWEST_CARRIERS
    if rare.all():
        raise ValueError(
            f"no feature differs from its usual value in {_FEWEST_CARRIERS} samples, so none can "
            f"be fitted; if these are no calls, set {terms.keyword('values')}"
        )
    keep(adata, genes=~rare)
    which = count(int(rare.sum()), "feature")
    return [f"Dropped {which} that differ in under {_FEWEST_CARRIERS} samples."] * bool(rare.any())


def _n_carriers(usual: Floats, chunk: Chunk) -> Ints:
    return np.asarray((np.abs(masked(chunk.matrix, zeros=False) - usual) > 0).sum(axis=0))


def measure_cohorts(adata: AnnData, column: str, params: dict[str, Any]) -> Ready:
    """Each cohort by itself. A gene that one of them drops is missing there."""
    cure = "prepare the cells as one, and give their batch to the fit as a covariate"
    check_room("preparing each cohort by itself", adata.shape, _COHORT_COPIES, cure)
    matrix, notes = Source.of(in_memory(matrix_of(adata, params.get("layer")))).matrix, []
    values, ranked_by, levels = np.full((3, *adata.shape), np.nan)
    own = {name: value for name, value in params.items() if name != "layer"}
    if params["missing"] == "drop":  # a joint fit has missing values anyway
        own["missing"] = "random"
    for name, rows in adata.obs.groupby(column, observed=True).indices.items():
        table = dense_columns(matrix[rows], np.arange(adata.n_vars))
        genes = np.flatnonzero(~np.isnan(table).all(axis=0))
        part = AnnData(table[:, genes], obs=adata.obs.iloc[rows].assign(_row=rows))
        part.var = adata.var.iloc[genes].assign(_column=genes)
        part.uns[MERGED] = adata.uns[MERGED] if "layer" not in params else {}
        ready = measure(part, own)
        places, everything = np.ix_(part.obs["_row"], part.var["_column"]), np.arange(part.n_vars)
        values[places] = dense_columns(matrix_of(part, ready.layer), everything)
        logs = logged(dense_columns(ready.ranked_by, everything))
        logs = (logs - np.nanmedian(logs)) / np.median(np.nanstd(logs, axis=0))
        levels[places] = np.nanmean(logs, axis=0)
        ranked_by[places] = logs - levels[places]
        notes += [f"{name}: {note}" for note in ready.notes if note]
    adata.layers[BY_COHORT], seen = values, ~np.isnan(values)
    rows, genes = seen.any(axis=1), seen.mean(axis=0) >= 1 / 2
    if not genes.all():
        notes.append(f"Dropped {count(int((~genes).sum()), 'gene')} that too few samples have.")
    keep(adata, samples=rows, genes=genes)
    ranked_by = ranked_by[np.ix_(rows, genes)] + np.nanmean(levels[:, genes], axis=0)
    return Ready(BY_COHORT, ranked_by, "by cohort", "none", False, notes)


def _filter(
    adata: AnnData, absent: Missing, params: dict[str, Any], found: Tally
) -> tuple[str | None, list[str]]:
    """Remove the genes that can't be fitted. Return the layer to go on with, and what to say."""
    options = {name: params[name] for name in ("min_fraction", "missing", "max_missing")}
    if options["min_fraction"] == _MIN_FRACTION and mostly_zero(matrix_of(adata, absent.layer)):
        options["min_fraction"] = 0.0
    Filter.of(adata, found, options | {"layer": absent.layer}).apply(adata)
    removed, missing, notes = adata.uns["filter_genes"]["removed"], params["missing"], []
    if total := sum(removed.values()):
        notes.append(
            f"Dropped {count(total, 'gene')}: {removed['missing']:,} with missing values "
            f"({'missing' if missing == 'drop' else 'max_missing'}=), {removed['constant']:,} "
            f"constant, {removed['rare']:,} rarely expressed ({terms.argument('min_fraction')})."
        )
    if missing in GAP_KINDS:
        return absent.layer, notes
    if absent.layer != params.get("layer"):
        del adata.layers[MASKED]
    if missing in FILLS:
        return "filled", [*notes, f"Filled missing values with each gene's {missing}."]
    return params.get("layer"), notes
