"""Match sample names to clinical ids, across TCGA's barcode lengths and R's renaming."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from mggm._files.source import Source
from mggm._user.messages import count, some

_BARCODE = re.compile(r"(TCGA-\w\w-\w{4})(?:-(\d\d)[A-Z]?(?:-[\w-]*)?)?", re.ASCII)
_FILE_ENDING = re.compile(
    r"(?:(?:[._-]?(?:sorted|dedup|aligned|sortedByCoord|out))*\.(?:bam|sam|cram|cel|raw|mzml)"
    r"|[._-]?(?:ReadsPerGene\.out\.tab|quant(?:\.genes)?\.sf|abundance\.tsv)"
    r"|(?:[._-](?:rna_seq|augmented|star|htseq|rsem|genes?|isoforms|(?:feature|raw|read)?counts?"
    r"|fpkm|uq|abund))*\.(?:txt|tsv|csv|tab|counts?|htseq|results|sf))(?:\.(?:gz|bz2|xz))?$",
    re.IGNORECASE,
)
SAMPLE_TYPE = "tcga_sample_type"
_KINDS = {
    **dict.fromkeys((1, 3, 5, 9), "primary"),
    **dict.fromkeys((2, 4, 40), "recurrent"),
    **dict.fromkeys((6, 7), "metastatic"),
    **dict.fromkeys(range(10, 20), "normal"),
}
"""TCGA's sample type codes."""


@dataclass(frozen=True)
class Barcode:
    text: str
    patient: str
    sample_type: str
    """Two digits, or empty for a patient's barcode."""


@dataclass(frozen=True)
class Matches:
    """For each matched sample's position, the position of its id."""

    pairs: dict[int, int]
    chosen: list[int]
    """The samples that several ids fitted."""


def barcode(name: str) -> Barcode | None:
    text = re.sub("[._]", "-", name.upper()) if name[:4].upper() == "TCGA" else ""
    parts = _BARCODE.fullmatch(text)
    return parts and Barcode(text, parts[1], parts[2] or "")


def file_stem(name: str) -> str | None:
    """Return the sample's part of the name of a pipeline's file, or None for any other name."""
    ending = _FILE_ENDING.search(name)
    return ending and re.split(r"[/\\]", name[: ending.start()])[-1]


def _as_r_would(name: str) -> str:
    """Reduce a name to what survives R's `make.names`, without a file's folder and ending."""
    name = file_stem(name) or name
    name = re.sub(r"^(GSM\d+)[\W_].*", r"\1", name)  # as GEO names supplementary files
    return re.sub(r"\W", ".", re.sub(r"^X(?=[\d\W_])", "", name)).casefold()


def _shared_length(first: str, second: str) -> int:
    differing = (i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differing, min(len(first), len(second)))


def _match_barcodes(samples: dict[int, str], ids: list[str]) -> Matches:
    by_patient = defaultdict(list)
    for j, name in enumerate(ids):
        if code := barcode(name):
            by_patient[code.patient].append((j, code))
    matches = Matches({}, [])
    for i, name in samples.items():
        if (sample := barcode(name)) is None:
            continue
        # Longest shared start first; then the lowest sample type, which is the primary tumour.
        fitting = sorted(
            (-_shared_length(code.text, sample.text), code.text, j)
            for j, code in by_patient[sample.patient]
            if len({code.sample_type, sample.sample_type} - {""}) < 2
        )
        if fitting:
            matches.pairs[i] = fitting[0][2]
        if len(fitting) > 1 and fitting[0][0] == fitting[1][0] and fitting[0][1] != sample.text:
            matches.chosen.append(i)
    return matches


def match_ids(samples: list[str], ids: list[str]) -> Matches:
    """Match exactly where possible, then as barcodes, then as R renames, if one to one."""
    exact = {name: j for j, name in enumerate(ids) if name}
    pairs = {i: exact[name] for i, name in enumerate(samples) if name in exact}
    left = {i: name for i, name in enumerate(samples) if i not in pairs}
    if not left:
        return Matches(pairs, [])
    barcodes = _match_barcodes(left, ids)
    pairs |= barcodes.pairs
    loose_samples = [_as_r_would(name) for name in samples]
    loose_ids = {name: _as_r_would(name) for name in exact}
    sample_counts, id_counts = Counter(loose_samples), Counter(loose_ids.values())
    loose = {key: exact[name] for name, key in loose_ids.items() if id_counts[key] == 1}
    for i, key in enumerate(loose_samples):
        if i not in pairs and key in loose and sample_counts[key] == 1:
            pairs[i] = loose[key]
    return Matches(pairs, barcodes.chosen)


def sample_types(source: Source, samples: list[str]) -> list[str | None] | None:
    """Return what each TCGA barcode says its sample is, and point out those to leave out."""
    codes = {name: code for name in samples if (code := barcode(name)) and code.sample_type}
    kinds = {name: _KINDS.get(int(code.sample_type), "other") for name, code in codes.items()}
    found = []
    for kind in ("normal", "metastatic", "recurrent"):
        if names := [name for name in kinds if kinds[name] == kind]:
            found.append(f"{count(len(names), kind + ' sample')} ({some(names, 3)})")
    if found:
        source.warn(
            f"the TCGA barcodes show {' and '.join(found)}; these tend to form clusters of their "
            "own and to count a patient's survival twice, so consider keeping only the samples "
            f"whose {SAMPLE_TYPE} is primary"
        )
    alike = Counter((codes[name].patient, kind) for name, kind in kinds.items())
    if repeats := list(dict.fromkeys(patient for (patient, _), n in alike.items() if n > 1)):
        source.warn(
            f"{count(len(repeats), 'patient has', 'patients have')} several samples of a kind "
            f"({some(repeats, 3)}), which are not independent; consider keeping one each"
        )
    return [kinds.get(name) for name in samples] if kinds else None


def check_unique(source: Source, names: list[str], places: list[str], what: str, cure: str) -> None:
    """Refuse the first name that occurs twice, saying where both stand."""
    first: dict[str, str] = {}
    for name, place in zip(names, places, strict=True):
        if name in first:
            others = sum(n > 1 for n in Counter(names).values()) - 1
            more = f", as {count(others, 'other is', 'others are')}" if others else ""
            raise source.error(
                f"the {what} {name!r} is repeated ({first[name]} and {place}){more}; {cure}"
            )
        first[name] = place
