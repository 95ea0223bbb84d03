"""Decide whether the samples are a table's columns or its rows."""

import re

from mggm._files.ids import barcode
from mggm._files.source import Source
from mggm._files.table.matrix import Axis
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
_GENE_ID = re.compile(r"ENS[A-Z]*[GT]\d{11}.*|\d+(?:_[a-z])?_at|ILMN_\d+|FBgn\d+|AT\dG\d{5}")
_NUMBERED_GENE = re.compile(r"(?:g|gene|probe)[\W_]?\d+", re.IGNORECASE)
_GENE_FAMILY = re.compile(
    r"(?i:(?:M?RP[LS]|ZNF|ZFP|KRT|CX?CL|TMEM|NDUF[ABS]|CDK|MMP|WNT|FGFR?|HOX[A-D]|ABC[A-G]|ADAM"
    r"|USP|RAB|KIF|MAPK|SMAD|DDX|PSM[A-D]|CCDC|FOX[A-Z]|ERBB|BRCA|CASP)\d+[A-Z]?"
    r"|(?:SLC|COL|CYP|MAP)\d+[A-Z]\d+|TP53|GAPDH|ACTB|EGFR|ESR1|PTEN|MYC)|(?:rp[ls]|y[a-j][a-z])[A-Z]"
)
"""Large families of genes, of which any list of symbols has some."""

_FAMILY_SHARE = 0.01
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
    if _mostly(_GENE_ID, names):
        return -2
    if sum(_GENE_FAMILY.fullmatch(name) is not None for name in names) > _FAMILY_SHARE * len(names):
        return -1
    return _mostly(_NUMBERED_SAMPLE, names) - _mostly(_NUMBERED_GENE, names)


def _variety(names: list[str]) -> float:
    return len({re.sub(r"\d+", "", name) for name in names}) / len(names)


def by_names(source: Source, rows: Axis, columns: Axis, heading: str) -> tuple[str, str]:
    """Return the side that the `heading` of the rows' names suggests, and the reason."""
    in_rows, in_columns = _reads_as_samples(rows.names), _reads_as_samples(columns.names)
    tall = len(rows.names) / len(columns.names)
    if not _SAMPLE_HEADING.fullmatch(heading):
        # Samples may be named after the genes that were knocked out in them.
        hinted = in_columns < 0 <= in_rows and tall <= _LOPSIDED
        suspicious = in_rows == 2 or in_columns == -2
        if suspicious or (hinted and not re.search("gene|symbol", heading, re.I)):
            source.warn(
                f"the genes are called {some(rows.names, 2)} and the samples "
                f"{some(columns.names, 2)}, which looks the wrong way round; "
                f"if so, set {terms.setting('samples_in', 'rows')}"
            )
        return "columns", f"assumed; if not, set {terms.setting('samples_in', 'rows')}"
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
