"""The means behind the study's pages. They are kept in results.json, so that one method's rows can
be measured again without the hour that the others take."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common.cache import Record
from benchmarks.common.markdown import cell, estimate
from benchmarks.study.plan import Part
from benchmarks.study.settings import Setting

FILE = Path(__file__).with_name("results.json")
Summary = dict[str, Any]
"""One method on one setting: its `seeds`, a digest of the first seed's `data`, and its measures."""

_MEANS = ["auc", "confidence_auc", "best_recall", "fdr", "recall", "n_edges", "n_factors"]
_MEANS += ["ari", "fsr", "nsr", "sl", "fl", "kl"]
_LINES = {"curves": "curve", "bic": "bic"}
"""The parts that draw a line for each method, and the measure that it shows."""


def row_name(part: str, setting: Setting, method: str) -> str:
    return f"{part}/{setting.name}/{method}"


def summarise(part: str, records: list[Record]) -> Summary:
    def values(measure: str) -> list[Any]:
        # As in the paper, the penalised EM is judged by the best of its clusters' networks. huge mb
        # joins two genes if either or if both regressions say so, and gets the better rule.
        rules = [f"cluster_{measure}"] if f"cluster_{measure}" in records[0] else [measure]
        rules += [f"and_{measure}"] if f"and_{measure}" in records[0] else []
        return max(([record[rule] for record in records] for rule in rules), key=np.sum)

    summary = {
        measure: [x if x is None else round(x, 5) for x in estimate(values(measure))]
        for measure in _MEANS
        if measure in records[0] and np.isfinite(values(measure)).all()
    }
    if "n_clusters" in records[0]:
        summary["chosen"] = Counter(values("n_clusters")).most_common()
    if part in _LINES:
        summary["line"] = np.mean(values(_LINES[part]), axis=0).round(3).tolist()
    return summary


def read(file: Path) -> dict[str, Summary]:
    return json.loads(file.read_text("utf-8")) if file.exists() else {}


def write(file: Path, summaries: Mapping[str, Summary]) -> None:
    lines = [f"{json.dumps(name)}: {json.dumps(summaries[name])}" for name in sorted(summaries)]
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


@dataclass(frozen=True)
class Results:
    """One part's summaries."""

    name: str
    part: Part
    summaries: Mapping[str, Summary]

    @property
    def settings(self) -> list[Setting]:
        return list(self.part.methods)

    @property
    def rows(self) -> list[tuple[Setting, str]]:
        return [(one, method) for one, methods in self.part.methods.items() for method in methods]

    @property
    def missing(self) -> list[str]:
        names = [row_name(self.name, *row) for row in self.rows]
        return [name for name in names if name not in self.summaries]

    def of(self, setting: Setting, method: str) -> Summary:
        return self.summaries[row_name(self.name, setting, method)]

    def mean(self, setting: Setting, method: str, measure: str) -> float:
        return self.of(setting, method)[measure][0]

    def cell(self, setting: Setting, method: str, measure: str, digits: int = 3) -> str:
        estimated = self.of(setting, method).get(measure)
        return "" if estimated is None else cell(*estimated, digits)

    def caption(self, names: Mapping[str, str]) -> str:
        """Say which data sets the methods had."""
        users: dict[str, dict[str, None]] = {}
        for setting, method in self.rows:
            first, last = self.of(setting, method)["seeds"]
            seeds = f"{last - first + 1} (seeds {first} to {last})"
            users.setdefault(seeds, {})[names.get(method, method)] = None
        usual, *others = sorted(users, key=lambda seeds: -len(users[seeds]))
        exceptions = "".join(f"; {seeds} for {', '.join(users[seeds])}" for seeds in others)
        return f"Data sets a row: {usual}{exceptions}."
