"""Decide whether the samples are a table's columns or its rows."""

import re

from mggm._files.ids import barcode
from mggm._files.source import Source
from mggm._files.table.matrix import Axis
from mggm._genes.resolve import ENOUGH_NAMES, are_swapped, gene_share
from mggm._user import terms
from mggm._user.messages import some
from mggm.io._clinical import Clinical, Link, candidate_links

_SAMPLE_HEADING = re.compile(
    r"(?:(?:bcr|tumou?r|geo|depmap|model|unique)[\W_]*)?"
    r"(?:(?:sample|patient|case|subject|donor|participant|individual|specimen|cell|line|barcode"
    r"|submitter|mouse|animal|library)s?[\W_]*)+(?:id|identifier|name|no|nr|number|accession)?s?\.?"
    r"|(?:depmap|model|obs)[\W_]*(?:id|names)|geo_accession|run",
    re.IGNORECASE,
)
_SAMPLE_NAME = re.compile(
    r"(?:GSM|[SED]RR|ACH-)\d+|GTEX[-.].+|(?:.+[_:-])?[ACGT]{14,}(?:[-._]\d+)?"
)
_NUMBERED_SAMPLE = re.compile(r"(?:s|sample|patient|subject|donor|cell)[\W_]?\d+", re.IGNORECASE)
_NUMBERED_GENE = re.compile(r"(?:g|gene|probe)[\W_]?\d+", re.IGNORECASE)
_LOPSIDED = 10
"""A table with this many rows to a column has its genes in the rows, unless the names deny it."""


def other(side: str) -> str:
    return "rows" if side == "columns" else "columns"


def _mostly(pattern: re.Pattern[str], names: list[str]) -> bool:
    return 2 * sum(pattern.fullmatch(name) is not None for name in names) > len(names)


def _reads_as_samples(names: list[str]) -> int:
    """Score the names: above 0 if they look like samples', below if like genes', 2 if surely."""
    if _mostly(_SAMPLE_NAME, names) or 2 * sum(bool(barcode(name)) for name in names) > len(names):
        return 2
    if gene_share(names) >= 1 / 2:
        return -2
    return _mostly(_NUMBERED_SAMPLE, names) - _mostly(_NUMBERED_GENE, names)


def _variety(names: list[str]) -> float:
    return len({re.sub(r"\d+", "", name) for name in names}) / len(names)


def _by_genes(source: Source, sides: dict[str, Axis], usual: str) -> tuple[str, str]:
    """Keep the `usual` side, unless it is the other way round that the names are genes'."""
    samples, genes = sides[usual].names, sides[other(usual)].names
    turn, stay = (terms.setting("samples_in", side) for side in (other(usual), usual))
    swapped, as_genes = are_swapped(samples, genes), _reads_as_samples(genes)
    # Samples may be named after the genes that were knocked out in them.
    likely = as_genes > 0 or len(genes) <= _LOPSIDED * len(samples)
    if (swapped and likely and len(samples) >= ENOUGH_NAMES) or (
        as_genes == 2 > _reads_as_samples(samples) and len(genes) >= ENOUGH_NAMES
    ):
        return other(usual), f"as their names show; if not, set {stay}"
    if swapped or as_genes == 2:
        source.warn(
            f"the genes are called {some(genes, 2)} and the samples {some(samples, 2)}, which "
            f"looks the wrong way round; if so, set {turn}, and otherwise {stay}"
        )
    return usual, f"assumed; if not, set {turn}"


def by_names(source: Source, sides: dict[str, Axis], usual: str, heading: str) -> tuple[str, str]:
    """Return the side of the samples by the names and the `heading` of the rows, and the reason."""
    if not _SAMPLE_HEADING.fullmatch(heading):
        return _by_genes(source, sides, usual)
    rows, columns = sides["rows"], sides["columns"]
    in_rows, in_columns = _reads_as_samples(rows.names), _reads_as_samples(columns.names)
    tall = len(rows.names) / len(columns.names)
    # Xena writes "sample" above its genes, as the heading of the row of samples.
    if in_rows < in_columns:
        return "columns", "as their names show"
    bare = heading.lower() in {"sample", "samples"}
    # Samples tend to be numbered after one pattern, where each gene has a name of its own.
    plausible = tall <= (1 if bare else _LOPSIDED) and not (
        bare and _variety(rows.names) > 1 / 2 > _variety(columns.names)
    )
    if in_rows > in_columns or plausible:
        return "rows", f"as the heading {heading!r} shows"
    side = "columns" if bare else "rows"
    source.warn(
        f"the heading {heading!r} may speak of the rows ({some(rows.names, 2)}) or of the columns "
        f"({some(columns.names, 2)}); the {side} were taken as samples, so confirm that with "
        f"{terms.setting('samples_in', side)} or set {terms.setting('samples_in', other(side))}"
    )
    return side, "assumed"


def by_ids(
    clinical: Clinical, sides: dict[str, Axis], options: list[str], id_column: str | None
) -> tuple[str, list[Link]]:
    """Choose the side of which the clinical ids name the largest share; the first on a tie."""
    best: tuple[float, str, list[Link]] = (0.0, options[0], [])
    for side in options:
        links = candidate_links(clinical, sides[side].names, id_column)
        if not links:
            continue
        names, matched = sides[side].names, links[0].matches.pairs
        share = len(matched) / len(names)
        # Patients numbered from 1 equal some Entrez ids, which is no reason to turn the table.
        by_chance = (
            side != options[0] and share <= 1 / 2 and all(names[i].isdigit() for i in matched)
        )
        if share > best[0] and not by_chance:
            best = (share, side, links)
        if best[0] > 1 / 2:
            break
    return best[1:]
