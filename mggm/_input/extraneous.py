"""Find what stands among the samples and genes of an AnnData without being one."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.omics import OMIC
from mggm._genes.resolve import ENOUGH_NAMES, are_swapped
from mggm._genes.symbols import gene_labels
from mggm._input import headings, vendors
from mggm._input.measures import one_measure
from mggm._input.steps import merged_by
from mggm._input.storable import storable_name, unique_names
from mggm._input.values import source
from mggm._user import terms
from mggm._user.messages import count, some
from mggm.core.source import Source
from mggm.core.types import Bools, Floats

_UNWANTED = re.compile(vendors.joined("unwanted"))
_FLAGS = re.compile(vendors.joined("flags").replace("~", r"[\W_]*"), re.IGNORECASE)
_MOST_SAMPLES = 5000
"""More are cells, which come from no table with columns of annotations."""
_MOST_COLUMNS = 4 * _MOST_SAMPLES
"""With several measures of each sample."""
_VALUES, _GENES, _CELLS, _END = 150_000, (150, 1000), 500, 100
"""What is read: genes from all over, the first of many cells, and the genes at either end."""
_ENOUGH_VALUES = 20
"""So many values of one kind, in a row, are no chance."""
_GULF = 20
_NEARLY_ALL = 0.8
"""The share of fractions among numbers of one decimal, with room for chance."""
_APART = 0.2
"""By this much more, in rank correlation, every sample must follow the usual profile."""
_SIDE = 10
"""Annotations stand among the first or the last few columns."""


@dataclass(frozen=True)
class Extraneous:
    """Positions along each axis, by what they hold."""

    gene_annotations: list[int]
    other_measures: list[int]
    sample_annotations: list[int]
    unassigned: list[int]
    unwanted: list[int]


def _extraneous(adata: AnnData) -> Extraneous:
    stated = adata.uns.get("mggm_read", {}).get("stated")  # which the user has named one by one
    are_samples = stated == "samples" or adata.n_obs > _MOST_COLUMNS
    samples = [] if are_samples else [str(name) for name in adata.obs_names]
    genes = [] if stated == "genes" else [str(name) for name in adata.var_names]
    of_genes = {i for i, name in enumerate(samples) if headings.describes_genes(name)}
    of_genes |= set(headings.summaries(samples))
    choice = one_measure(samples)
    if choice is not None:
        of_genes -= {*choice.repeats, *choice.samples}
    of_samples = {
        j
        for j, name in enumerate(genes)
        if headings.describes_samples(name) or name.lower() in {"id", "unnamed: 0"}
    }
    of_samples |= set(headings.summaries(genes))
    return Extraneous(
        # Where most names are of this kind, they are what the user means to fit.
        sorted(of_genes) if len(of_genes) < len(samples) - 1 else [],
        [] if choice is None else choice.repeats,
        sorted(of_samples) if 2 * len(of_samples) < len(genes) else [],
        [j for j, name in enumerate(genes) if headings.is_unassigned(name)],
        _unwanted(adata, genes) if genes else [],
    )


def _unwanted(adata: AnnData, genes: list[str]) -> list[int]:
    marked = np.array([_UNWANTED.match(name) is not None for name in genes], dtype=bool)
    for name, column in adata.var.items():
        if _FLAGS.fullmatch(str(name)):
            marked |= column.astype(str).isin(["+", "True", "TRUE"]).to_numpy()
    # Where most are of this kind, they are what the user means to fit.
    return np.flatnonzero(marked).tolist() if 2 * marked.sum() < marked.size else []


def _annotate(table: pd.DataFrame, names: pd.Index, values: Floats) -> None:
    new = unique_names([*map(str, table.columns), *map(storable_name, names)])[table.shape[1] :]
    for name, column in zip(new, values, strict=True):
        table[name] = column


def _describe(adata: AnnData, extra: Extraneous) -> list[str]:
    kinds = [
        (adata.obs_names[extra.gene_annotations], "among the samples, describing genes"),
        (adata.obs_names[extra.other_measures], "further measures of the same samples"),
        (adata.var_names[extra.sample_annotations], "among the genes, describing samples"),
        (adata.var_names[extra.unassigned], "reads that belong to no gene"),
        (adata.var_names[extra.unwanted], "decoys, contaminants, spike-ins or array controls"),
    ]
    return [f"{some(map(repr, names))} ({what})" for names, what in kinds if len(names)]


def set_aside(adata: AnnData, layer: str | None = None) -> list[str]:
    """Remove, in place, what its name shows to be no sample or gene, and say so.

    Annotations and summaries move to `obs` and `var`. Where each sample has several measures and
    none is the obvious one, a `ValueError` is raised and nothing changes.
    """
    extra = _extraneous(adata)
    if not (found := _describe(adata, extra)):
        return []
    rows, columns = extra.gene_annotations, extra.sample_annotations
    if rows:
        _annotate(
            adata.var, adata.obs_names[rows], source(adata, layer).take(np.array(rows)).read()
        )
    if columns:
        _annotate(
            adata.obs, adata.var_names[columns], source(adata, layer, np.array(columns)).read().T
        )
    # AnnData has no public way to subset in place.
    if rows := rows + extra.other_measures:
        adata._inplace_subset_obs(np.delete(np.arange(adata.n_obs), rows))
    if columns := columns + extra.unassigned + extra.unwanted:
        adata._inplace_subset_var(np.delete(np.arange(adata.n_vars), columns))
    return [
        f"left out of the values: {'; '.join(found)}; rename any that is a sample or a gene, or "
        f"name it in {terms.argument('value_columns')} when reading the file"
    ]


def _unlike(names: pd.Index, these: Bools, those: Bools, how: str, other: str) -> list[str]:
    if not these.any() or not those.any():
        return []
    if these.sum() > those.sum():
        these, those, how, other = those, these, other, how
    return [
        f"{count(int(these.sum()), 'sample holds', 'samples hold')} {how} "
        f"({some(names[these], 3)}), and {those.sum():,} {other} ({some(names[those], 3)}); if "
        "they are ids, annotations or another measure, remove them"
    ]


def _off_profile(names: pd.Index, values: Floats) -> list[str]:
    """Samples agree on which genes are high. An id at the side follows no such order."""
    whole = values[:, ~np.isnan(values).any(axis=0)]
    if whole.shape[1] < 5 * _ENOUGH_VALUES or len(names) < 4:
        return []
    ranks = pd.DataFrame(whole).rank(axis=1).to_numpy() - (whole.shape[1] + 1) / 2
    profile = np.median(ranks, axis=0)
    profile -= profile.mean()
    with np.errstate(invalid="ignore", divide="ignore"):
        agreement = ranks @ profile / np.linalg.norm(ranks, axis=1) / np.linalg.norm(profile)
    usual, numbered = np.nanmedian(np.append(agreement, 0)), names.astype(str).str.contains(r"\d")
    # Lengths follow the counts a little, but their name has no number as the samples' have.
    unlike = ~numbered & (numbered.mean() > _NEARLY_ALL)
    odd = agreement < usual * np.where(unlike, 2 / 3, 1 / 3)
    at_side = np.minimum(np.arange(len(names)), np.arange(len(names))[::-1]) < _SIDE
    if not odd.any() or (odd & ~at_side).any() or usual < 1 / 2:
        return []
    if not np.all(agreement[~odd] > agreement[odd].max() + _APART):
        return []
    return [
        f"{some(map(repr, names[odd]))} can't be told from an id or an annotation: the genes that "
        "are high in all other samples are not high there; remove what is not a sample"
    ]


def _off_scale(names: pd.Index, values: Floats, judged: Bools) -> list[str]:
    """Depth spreads samples evenly; a second measure leaves a gulf between them."""
    magnitudes = np.sort(np.where(values == 0, np.nan, abs(values)), axis=1)
    places = 0.9 * (np.isfinite(magnitudes).sum(axis=1) - 1)
    sizes = np.where(judged, magnitudes[np.arange(len(names)), places.astype(int)], np.nan)
    ordered = np.sort(sizes[judged])
    if not (gulfs := np.flatnonzero(ordered[1:] > _GULF * ordered[:-1])).size:
        return []
    low, high = ordered[gulfs[0]], ordered[gulfs[0] + 1]
    small, large = f"numbers mostly below {low:.3g}", f"numbers that reach {high:.3g} or more"
    return _unlike(names, sizes <= low, sizes >= high, small, large)


def _odd_samples(names: pd.Index, values: Floats) -> list[str]:
    values = np.where(np.isfinite(values), values, np.nan)
    present = np.isfinite(values) & (values != 0)
    size = present.sum(axis=1)
    judged = size >= _ENOUGH_VALUES
    fractions = (present & (values != np.round(values))).sum(axis=1)
    beyond_one = (present & ((values < 0) | (values > 1))).sum(axis=1)
    # Centred values are left alone: one sample of them may well lie between 0 and 1.
    unsigned = judged & ~(values < 0).any(axis=1)
    return (
        _unlike(
            names,
            judged & (beyond_one == 0) & (fractions > 0),
            (unsigned & (2 * beyond_one > size)) | (judged & (2 * (values > 10).sum(1) > size)),
            "only numbers between 0 and 1",
            "larger numbers",
        )
        or _unlike(
            names,
            judged & (fractions == 0),
            judged & (2 * fractions > size),
            "only whole numbers",
            "fractions",
        )
        or _off_scale(names, values, judged & (fractions > 0))
        or _off_profile(names, values)
    )


def _odd_genes(values: Floats, ends: list[tuple[pd.Index, Floats]]) -> list[str]:
    """Find whole numbers at either end of genes that otherwise hold fractions."""
    present = np.isfinite(values) & (values != 0)
    if (values != np.round(values))[present].sum() <= _NEARLY_ALL * present.sum():
        return []
    odd = []
    for names, columns in ends:
        for name, column in zip(names, columns.T, strict=True):
            cells = column[np.isfinite(column) & (column != 0)]
            if len(cells) < _ENOUGH_VALUES / 2 or np.any(cells != np.round(cells)):
                break
            if cells.size < column.size or np.ptp(cells):  # a constant is set aside anyway
                odd.append(repr(name))
    text = (
        f"only whole numbers stand under {some(odd)}, where the other genes hold fractions; "
        "remove what is an id or a clinical variable"
    )
    return [text] if odd else []


def odd_numbers(adata: AnnData, layer: str | None = None) -> list[str]:
    """Point out numbers of another kind than the rest, whatever their names."""
    genes = np.arange(adata.n_vars)
    enough = int(np.clip(_VALUES // max(adata.n_obs, 1), *_GENES))
    spread, ends = genes[:: max(1, genes.size // enough)], (genes[:_END], genes[::-1][:_END])
    read = source(adata, layer, np.unique(np.r_[spread, *ends]))
    if are_cells := adata.n_obs > _MOST_SAMPLES:
        read = Source.of(read.matrix[:_CELLS], read.columns)
    table = read.read()
    values, *outer = (table[:, np.searchsorted(read.columns, part)] for part in (spread, *ends))
    samples = [] if are_cells else _odd_samples(adata.obs_names, values)
    names = [adata.var_names[end] for end in ends]
    return samples + _odd_genes(values, list(zip(names, outer, strict=True)))


def _swapped(adata: AnnData) -> list[str]:
    if adata.n_obs < ENOUGH_NAMES or not are_swapped(adata.obs_names, adata.var_names):
        return []
    if not are_swapped(adata.obs_names, gene_labels(adata)):
        return []
    cure = terms.phrase("transpose it with .T", r="transpose it with t()", shell="see --samples-in")
    return [
        f"the genes are called {some(adata.var_names, 2)} and the samples "
        f"{some(adata.obs_names, 2)}, which looks the wrong way round; if so, {cure}"
    ]


def doubts(adata: AnnData, layer: str | None = None) -> list[str]:
    """Return warnings of what seems to be no sample or gene. Nothing is changed or raised."""
    if OMIC in adata.var:  # each is judged by itself
        return []
    if swapped := _swapped(adata):
        return swapped
    try:
        found = _describe(adata, _extraneous(adata))
    except ValueError as several_measures:
        return [str(several_measures)]
    if found:
        return [
            f"these don't look like expression values: {'; '.join(found)}; remove them, as "
            f"{terms.function('pp.prepare')} does"
        ]
    if merged_by(adata):  # whose cohorts may well hold numbers of different kinds
        return []
    said = " ".join(map(str, adata.uns.get("mggm_read", {}).get("warnings", [])))
    return [text for text in odd_numbers(adata, layer) if text not in said]
