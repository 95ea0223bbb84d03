"""Tell from their names that columns hold several measures of each sample, and choose one."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._input import vendors
from mggm._input.headings import describes_genes, summaries
from mggm._input.large import some_rows
from mggm._input.steps import cohort_record
from mggm._input.values import source, spread_columns
from mggm._user import terms
from mggm._user.messages import some, unknown_key
from mggm.core.stats.measurements import LARGEST_LOG

PLAIN = "plain"
"""The measure of the columns that bear a sample's name and nothing else."""

_COUNTS = r"(?:(?:raw|read|expected|est)~)?counts?|num~reads|reads|unstranded"
_LEVELS = (
    vendors.joined("measures")
    + r"|(?:log2?~)?(?:tpm|fpkm(?:~uq)?|rpkm|cpm|rpm)(?:~unstranded)?|tmm|vst|rlog|log2|rsem"
    r"|norm(?:ali[sz]ed)?(?:~counts?)?|stranded~(?:first|second)|scaled~estimate|raw"
    r"|(?:avg~)?signal|(?:(?:max)?lfq~)?intensity|ibaq|abundances?|value|expr(?:ession)?"
)
_QUALITY = (
    vendors.joined("quality")
    + r"|detection(?:~p(?:~val(?:ue)?)?)?|det~p|[pq]~val(?:ue)?s?|padj|fdr"
    r"|(?:abs~)?calls?|flags?|status"
    r"|(?:bead~|array~)?(?:std?~err|std?~dev)|s[de]|(?:avg~)?nbeads|narrays|(?:min|max)~signal"
    r"|(?:razor~)?(?:unique~)?peptides|(?:ms~ms|(?:unique~|total~)?spectral)~count|conf~(?:lo|hi)"
    r"|(?:sequence~)?coverage|cov|identification~type|transcript~id|median~length~normalized"
    r"|(?:effective~|eff~)?length"
)
"""What says how far to trust a value, and is not expression."""

_COUNTS, _LEVELS, _QUALITY = (p.replace("~", r"[\W_]*") for p in (_COUNTS, _LEVELS, _QUALITY))
_MEASURE = f"(?P<measure>{_QUALITY}|{_LEVELS}|{_COUNTS})"
_ALONE = re.compile(rf"{_MEASURE}(?:[._ ]+\d+|\W*)(?P<sample>)", re.I)
_SUFFIX = re.compile(rf"(?P<sample>.+?)[\W_]+{_MEASURE}[])]?", re.I)
_PREFIX = re.compile(rf"{_MEASURE}[\W_]+(?P<sample>.+)", re.I)
_GLANCE = 50
"""If so many names at each end and from all over have no measure, most of the rest have none."""
_ALSO_CONDITIONS = frozenset(["norm", "raw", "sd", "se", "cov"])
"""`P1` and `P1_norm` may be a tumour and its normal tissue."""


@dataclass(frozen=True)
class Choice:
    """The columns of one measure."""

    measure: str
    samples: dict[int, str]
    """For each column's position, the sample's name without the measure's."""
    others: list[str]
    repeats: list[int]
    """The columns of the other measures."""

    def __str__(self) -> str:
        return f"each sample has several columns; kept {self.measure!r}, not {some(self.others)}"


def is_measure(name: str) -> bool:
    """Whether this names a measure, and no sample."""
    found = _ALONE.fullmatch(name)
    return found is not None and found["measure"] == name


def is_quality(measure: str) -> bool:
    return re.fullmatch(_QUALITY, measure, re.I) is not None


def _key(measure: str) -> str:
    return re.sub(r"[\W_]", "", measure).lower()


def choose_measure(measures: Collection[str], assay: str | None) -> str:
    """Take the one asked for, else the counts, else the only one that is expression."""
    if assay is not None:
        asked = [m for m in measures if _key(m) == _key(assay)]
        counts = [m for m in measures if re.fullmatch(_COUNTS, m, re.I)]
        # Programs differ in what they add to a measure's name: tpm_unstranded, expected_count.
        near = [m for m in measures if _key(assay) in _key(m)]
        asked = asked or (counts if _key(assay) == "counts" else []) or near
        if len(asked) != 1:
            raise unknown_key("assay", assay, "the measures of each sample", measures)
        return asked[0]
    expression = [m for m in measures if not is_quality(m)] or list(measures)
    wanted = [_COUNTS, *vendors.joined("measures").replace("~", r"[\W_]*").split("|")]
    matches = ([m for m in expression if re.fullmatch(one, m, re.I)] for one in wanted)
    best = next(filter(None, matches), expression)
    if len(best) > 1:
        raise ValueError(
            f"each sample has several columns ({some(map(repr, best))}); keep one set, or choose "
            f"it when reading the file, as in {terms.setting('assay', best[0])}"
        )
    return best[0]


def _by_measure(names: Sequence[str], pattern: re.Pattern[str]) -> dict[str, dict[int, str]]:
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    spelling: dict[str, str] = {}
    sample = ""
    for j, name in enumerate(names):
        alone = _ALONE.fullmatch(name)
        # Arrays follow each sample with a `Detection Pval`, which R and pandas then number.
        numbered = alone and is_quality(alone["measure"]) and not re.search(r" \d+$", name)
        if alone and (is_measure(name) or numbered):
            measure = alone["measure"]
        elif found := pattern.fullmatch(name):
            measure, sample = found["measure"], found["sample"]
        else:
            measure, sample = PLAIN, name
        if not (is_measure(name) and not is_quality(name)):
            groups[spelling.setdefault(_key(measure), measure)][j] = sample
    return groups


def _parallel(groups: dict[str, dict[int, str]]) -> dict[str, dict[int, str]]:
    """Keep the measures that cover the same samples as the commonest named one."""
    named = [measure for measure in groups if measure != PLAIN]
    if not named:
        return {}
    samples = set(max((groups[measure] for measure in named), key=len).values())
    if (kinds := {m.lower() for m in named}) <= _ALSO_CONDITIONS and not kinds >= {"raw", "norm"}:
        return {}
    return {
        measure: columns
        for measure, columns in groups.items()
        if 2 * len(samples & set(columns.values())) > max(len(samples), 2)
    }


def one_measure(names: Sequence[str], assay: str | None = None) -> Choice | None:
    """Choose among the measures, if most of the `names` are those of a sample and a measure."""
    ends = [*names[:_GLANCE], *names[-_GLANCE:], *names[:: 1 + len(names) // _GLANCE]]
    if not any(form.fullmatch(name) for name in ends for form in (_ALONE, _SUFFIX, _PREFIX)):
        return None
    candidates = [_parallel(_by_measure(names, pattern)) for pattern in (_SUFFIX, _PREFIX)]
    groups = max(candidates, key=len)
    covered = {j for columns in groups.values() for j in columns}
    explained = covered | set(summaries(names))
    rest = [n for j, n in enumerate(names) if j not in explained and not describes_genes(n)]
    if len(groups) < 2 or len(covered) <= len(rest):
        return None
    return choice_among(groups, assay)


def choice_among(groups: dict[str, dict[int, str]], assay: str | None) -> Choice:
    measure, covered = choose_measure(groups, assay), {j for one in groups.values() for j in one}
    others = [repr(other) for other in groups if other != measure]
    return Choice(measure, groups[measure], others, sorted(covered - set(groups[measure])))


def kind_of_measure(measure: str) -> str:
    """What a measure's name says of its values; "" where programs differ."""
    kinds = {"counts": _COUNTS, "logged": "npx|vst|rlog|log2?.*"}
    return next((kind for kind, names in kinds.items() if re.fullmatch(names, measure, re.I)), "")


def _known(adata: AnnData, layer: str | None) -> Mapping[str, Any]:
    """What the file or the R object said of this layer."""
    record = adata.uns.get("mggm_read") or cohort_record(adata)
    return record if isinstance(record, Mapping) and record.get("layer") == layer else {}


def known_kind(adata: AnnData, layer: str | None) -> str:
    """The kind of values that reading found, unless they have been transformed since."""
    if not (kind := str(_known(adata, layer).get("values", ""))):
        return ""
    values = spread_columns(some_rows(source(adata, layer).matrix))
    looks_raw = np.nanmin(values, initial=0) >= 0 and np.nanmax(values, initial=0) > LARGEST_LOG
    return kind if looks_raw == (kind != "logged") else ""


def known_sizes(adata: AnnData, layer: str | None, asked: str) -> str:
    """For "auto", the column of size factors that came with the counts, if one did."""
    column = _known(adata, layer).get("size_factors")
    return (
        str(column) if isinstance(asked, str) and asked == "auto" and column in adata.obs else asked
    )
