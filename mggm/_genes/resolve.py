"""The one resolver of gene names: which of an object's genes a name means, however it is spelt.

A gene may be named by `var_names` and by columns of `var`. A name may join two spellings of one
gene (`ESR1|2099`), list several genes (`A;B`), or have been changed by R or a spreadsheet
(`HLA.DRA`, `1360.0`). Human genes are also known by their ids and former symbols.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from functools import cache, cached_property, lru_cache
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np
from anndata import AnnData

from mggm._genes.human import UNKNOWN, human_genes
from mggm._genes.omics import omic_columns, own_features
from mggm._genes.symbols import (
    Texts,
    gene_labels,
    gene_symbols,
    members,
    name_text,
    texts,
    unversioned,
)
from mggm.core.types import Ints

_Key = TypeVar("_Key", bound=Hashable)

_JOINT = re.compile(r"\s*[|()]\s*|(?<=\w)\.(?=\d{3,}$)")
"""What stands between two spellings of a gene. The last is what R makes of the bar."""
_ID_FIRST = re.compile(r"(ENS[A-Z]*\d{11})(?:\.\d+)?[_:-](?!PAR_Y)")
_ID_HEADING = re.compile(r"(entrez|ensembl|ncbi)(?:.?gene)?(?:.?ids?)?|gene.?ids?", re.I)
_OTHER_SPECIES = re.compile(r"ENS[A-Z]{3,}G\d+")
_GENE_ID = re.compile(
    r"ENS[A-Z]*[GT]\d{11}.*|[NX][MR]_\d{6,}.*|\d+(?:_[a-z])?_at|ILMN_\d+|A_\d\d_P\d+|cg\d{8}"
    r"|FBgn\d+|WBGene\d+|AT\dG\d{5}|Y[A-P][LR]\d{3}[WC].*|(?i:\w{3}[-.](?:mir|let)[-.].+)"
)
"""Ids that are known by their form, in any species."""
ENOUGH_NAMES = 10
"""Fewer samples than this may well all bear the name of a gene."""
_FEWEST_IDS = 50
"""Fewer numbers than this may all be Entrez ids by chance."""
_HUMAN_SHARE = 0.5
"""Yeast and mouse share some symbols with us, so fewer matches than this are taken for chance."""
ENTREZ_SHARE = 0.9
"""Up to four in five of any small numbers, such as those of rows, are some gene's Entrez id."""
_JUDGED = 500
"""So many genes show what a column holds."""


def _key(name: str) -> str:
    """Reduce a name to what survives R's `make.names`, a spreadsheet and a new release."""
    if not name.isalnum():
        name = re.sub(r"\W+", ".", re.sub(r"^(\d+)[.,]0+$", r"\1", unversioned([name])[0]))
    name = name[1:] if name[:1] == "X" and name[1:2].isdigit() else name
    return name.replace("ORF", "orf") if name[:1] == "C" else name


def _spellings(name: str) -> list[str]:
    """Split `ESR1|2099` or `TP53 (7157)`. In longer chains, a number may be a length."""
    if name.isalnum():
        return [name]
    parts = [part for part in _JOINT.split(_ID_FIRST.sub(r"\1|", name)) if part]
    return [part for part in parts if len(parts) < 3 or not part.isdigit()]


def _keys(name: str) -> list[str]:
    """All that a name may stand for, the whole of it first."""
    if name.isalnum():
        return [_key(name)]
    parts = (part for member in members(name) for part in (member, *_spellings(member)))
    return list(dict.fromkeys(map(_key, (name, *parts))))


@cache
def _changed_keys() -> dict[str, int]:
    rows = human_genes().rows
    changed = (name for name in rows if not name.isalnum() or "ORF" in name)
    return {_key(name): rows[name] for name in changed}


def human_genes_named(names: Iterable[object]) -> Ints:
    """The human gene that each name means, or UNKNOWN; of a list of genes, the first known."""
    return np.array([_human_row(name_text(name)) for name in names], dtype=np.int64)


@lru_cache(maxsize=2**17)
def _human_row(name: str) -> int:
    rows = human_genes().rows
    found = (rows[key] if key in rows else _changed_keys().get(key) for key in _keys(name))
    return next((row for row in found if row is not None), UNKNOWN)


def _is_numbers(names: Iterable[str]) -> bool:
    given = [_key(name).isdigit() for name in names if name]
    return 2 * sum(given) > len(given)


def _are_ids(cells: Any) -> bool:
    some = cells[:: max(1, cells.size // _JUDGED)]
    return bool(2 * len({cell for cell in some if _GENE_ID.fullmatch(str(cell))}) > some.size)


def gene_share(names: Iterable[object]) -> float:
    """The evidence that these name genes: the share that are ids, or human symbols in any case."""
    distinct = sorted(set(map(name_text, names)) - {""})
    some, known = distinct[:: max(1, len(distinct) // _JUDGED)], human_genes().rows
    if _is_numbers(some):
        numbers = [int(key) for key in map(_key, some) if key.isdecimal()]
        share = sum(str(number) in known for number in numbers) / len(some)
        # Rows and patients are numbered one after another.
        spread = len(numbers) >= _FEWEST_IDS and max(numbers) - min(numbers) > 2 * len(distinct)
        return share if spread and share >= ENTREZ_SHARE else 0.0
    others = [name for name in some if not _GENE_ID.fullmatch(name)]
    symbols = [
        name
        for name in others
        if any(key in known and not key.isdigit() for key in (name, *_keys(name.upper())))
    ]
    # C1 to C9 and CD2 to CD9 are genes, and also how people number their samples.
    stems = {re.sub(r"\d+", "", name) for name in symbols}
    return (len(some) - len(others) + min(len(symbols), 2 * len(stems))) / max(len(some), 1)


def are_swapped(samples: Iterable[object], genes: Iterable[object]) -> bool:
    """Whether the samples bear the genes' names, which in other species are known in part."""
    as_samples = gene_share(samples)
    return as_samples > 1 / 3 and as_samples > 3 * gene_share(genes)


def _places(pairs: Iterable[tuple[_Key, int]]) -> dict[_Key, list[int]]:
    found: dict[_Key, list[int]] = {}
    for key, place in dict.fromkeys(pairs):
        found.setdefault(key, []).append(place)
    return found


class GeneIndex:
    """An object's genes, or those at the positions `among`, under every name that they have."""

    def __init__(self, adata: AnnData, among: Ints | None = None) -> None:
        self._adata = adata
        self._among = np.arange(adata.n_vars) if among is None else np.asarray(among)
        self.names = texts(adata.var_names)[self._among]
        self._exact = _places((name, i) for i, name in enumerate(self.names))

    @cached_property
    def _omics(self) -> dict[str, tuple[Ints, "GeneIndex"]]:
        """Each names its features in its own way: their places here, and an index of those."""
        found = {}
        for omic, columns in omic_columns(self._adata).items():
            if (places := np.flatnonzero(np.isin(self._among, columns))).size:
                found[omic] = (
                    places,
                    GeneIndex(own_features(self._adata, omic, self._among[places])),
                )
        return found

    def _columns(self) -> Iterator[tuple[str, Any]]:
        """Whatever could name the genes, under its heading, with joined spellings apart."""
        symbols = gene_symbols(self._adata)
        if symbols is not None:
            yield "", symbols[self._among]
        parts = list(zip_longest(*map(_spellings, self.names), fillvalue=""))[:8]
        joined = len(parts) > 1 and 2 * sum(map(bool, parts[1])) > self.names.size
        yield from (("", texts(part)) for part in (parts if joined else [self.names]))
        for heading, column in self._adata.var.items():
            cells = column.to_numpy()[self._among]
            if cells.dtype.kind in "iuOU" or (
                cells.dtype.kind == "f" and not (cells > np.floor(cells)).any()
            ):
                yield str(heading), cells

    @cached_property
    def _naming(self) -> tuple[list[Any], bool]:
        """The columns that name the genes, ids first, and whether the genes are human.

        The surest column is the first text that is mostly human genes, else numbers that could
        not be so by chance. Any other counts if it mostly names the same genes as that.
        """
        judged: list[tuple[Any, Ints, bool, bool, bool]] = []
        for heading, cells in self._columns():
            some = texts(map(name_text, cells[:: max(1, cells.size // _JUDGED)]))
            if any(map(_OTHER_SPECIES.match, some)):
                judged.clear()
                break
            rows, numbers = human_genes_named(some), _is_numbers(some)
            ensembl = np.array([name.startswith("ENSG0") for name in some], dtype=bool)
            said = _ID_HEADING.fullmatch(heading)
            least = ENTREZ_SHARE if numbers and not (said and said[1]) else _HUMAN_SHARE
            known = len(set(some[(rows != UNKNOWN) | ensembl])) / max(len(set(some)), 1)
            # A column such as `chromosome` has a few values, which may all be some gene's name.
            sure = known >= least and (not heading or 2 * len(set(some)) > some.size)
            sure &= not (numbers and heading and not said)
            judged.append((cells, rows, sure, numbers, numbers or 2 * ensembl.sum() > some.size))
        surest = min((c for c in judged if c[2]), key=lambda c: c[3], default=None)
        headed = [(_ID_HEADING.fullmatch(h), h, cells) for h, cells in self._columns()]
        # Ids tell genes apart even if none of them is known here.
        ids = [cells for _, _, cells in headed if _are_ids(cells)]
        if surest is None:
            # Of two kinds of numbers, those that say whose they are.
            exact = any(found and found[1] for found, *_ in headed)
            return [
                cells
                for found, heading, cells in headed
                if not heading or (found and (found[1] or not exact or cells.dtype.kind in "OU"))
            ] + ids, False
        agreeing = [
            (not is_id, cells)
            for cells, rows, _, _, is_id in judged
            if 2 * np.sum((rows == surest[1]) & (rows != UNKNOWN))
            > np.sum((rows != UNKNOWN) & (surest[1] != UNKNOWN))
        ]
        return [cells for _, cells in sorted(agreeing, key=lambda pair: pair[0])] + ids, True

    @cached_property
    def human(self) -> Ints:
        """Which human gene each is; all UNKNOWN if they are of another species."""
        rows = np.full(self.names.size, UNKNOWN)
        if self._omics:
            for places, index in self._omics.values():
                rows[places] = index.human
            return rows
        columns, is_human = self._naming
        for cells in columns if is_human else []:  # ids outlast symbols, so they are asked first
            unknown = rows == UNKNOWN
            rows[unknown] = human_genes_named(cells[unknown])
        return rows

    @cached_property
    def _by_human(self) -> dict[int, list[int]]:
        return _places((row, i) for i, row in enumerate(self.human.tolist()) if row != UNKNOWN)

    @cached_property
    def _spelt(self) -> list[list[str]]:
        """Each gene's names, as `var_names`, as plots print them, and in the naming columns."""
        columns = self.names, gene_labels(self._adata)[self._among], *self._naming[0]
        return [list(map(name_text, cells)) for cells in columns]

    @cached_property
    def _by_key(self) -> list[dict[str, list[int]]]:
        """By `var_names`, by any whole name, and by any part of one."""
        cells = [(cell, i) for column in self._spelt for i, cell in enumerate(column) if cell]
        cells = list(dict.fromkeys(cells))
        own = cells[: self.names.size]
        return [
            _places((_key(cell), i) for cell, i in own if not _is_numbers([cell])),
            _places((_key(cell), i) for cell, i in cells),
            _places((key, i) for cell, i in cells for key in _keys(cell)[1:]),
        ]

    def _by_spelling(self, keys: Iterable[str]) -> list[int]:
        found = (index[key] for key in keys for index in self._by_key if key in index)
        return sorted(next(found, []))

    def _find(self, name: str) -> list[int]:
        if self._omics:  # in the omic that is named, or else in all
            omic, _, own = name.partition(":")
            asked = {omic: own.removesuffix(" segment")} if omic in self._omics else {}
            return sorted(
                int(self._omics[omic][0][i])
                for omic, own in (asked or dict.fromkeys(self._omics, name)).items()
                for i in self._omics[omic][1].find([own])[0]
            )
        return self._by_spelling(_keys(name)) or self._by_human.get(
            human_genes_named([name])[0] if self._by_human else UNKNOWN, []
        )

    def find(self, names: Iterable[object]) -> list[list[int]]:
        """For each name, the places here of the genes that it means most directly, if any."""
        asked = list(map(name_text, names))
        found = {name: self._exact.get(name) or self._find(name) for name in set(asked)}
        return [list(found[name]) for name in asked]

    def match(self, other: "GeneIndex") -> list[list[int]]:
        """For each gene here, the places in `other` of the same gene."""
        if self._omics or other._omics:
            return self._match_omics(other)
        if other.names.tolist() == self.names.tolist() and not _is_numbers(self.names[:_JUDGED]):
            return [list(other._exact[name]) for name in self.names]
        both_human, matches = bool(self._by_human and other._by_human), []
        for row, cells in zip(self.human.tolist(), zip(*self._spelt, strict=True), strict=True):
            # Among human genes a number is known for what it is: an id, or the number of a row.
            keys = (k for cell in cells for k in _keys(cell) if not (both_human and k.isdigit()))
            same = other._by_human.get(row, [])
            named = other._exact.get(cells[0]) or other._by_spelling(keys)
            if same or (both_human and cells[0].isdigit()):
                named = [j for j in named if other.human[j] == row]
            matches.append(list(named or same))
        return matches

    def _match_omics(self, other: "GeneIndex") -> list[list[int]]:
        if not (shared := self._omics.keys() & other._omics.keys()):
            here, there = (", ".join(x._omics) or "no names" for x in (self, other))
            raise ValueError(
                f"the two objects have no omic in common ({here} against {there}); give both as a "
                "MuData or MultiAssayExperiment, of one omic if need be, with the same names"
            )
        matches: list[list[int]] = [[] for _ in self.names]
        for omic in shared:
            (places, index), (theirs, their_index) = self._omics[omic], other._omics[omic]
            for place, found in zip(places, index.match(their_index), strict=True):
                matches[place] = theirs[found].tolist()
        return matches


def find_genes(adata: AnnData, names: Iterable[object]) -> list[list[int]]:
    """For each name, the positions of the genes that it means: several for probes of one gene."""
    return GeneIndex(adata).find(names)


def human_rows(adata: AnnData, genes: Ints | None = None) -> Ints:
    """Which human gene each of `genes` is; all UNKNOWN if they are of another species."""
    return GeneIndex(adata, genes).human


def gene_keys(adata: AnnData) -> Texts:
    """Equal for the features of one gene, whichever of its names each has."""
    rows, symbols = human_rows(adata), gene_symbols(adata)
    names = texts(adata.var_names) if symbols is None else symbols
    return np.where(rows == UNKNOWN, names, "#" + texts(rows))


def match_genes(reference: AnnData, other: AnnData) -> list[list[int]]:
    """For each gene of `reference`, the positions in `other` of the same gene."""
    return GeneIndex(reference).match(GeneIndex(other))
