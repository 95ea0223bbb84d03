"""Notice, from the columns themselves, that an unknown program measured each sample twice."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mggm.core.types import Floats

_FEWEST = 3
_ALIKE = 0.8
"""The correlation of two columns' deviations from the usual profile. Two samples of one patient,
or of one condition, stay well below it."""


def _splits(name: str) -> Iterator[tuple[tuple[bool, str], str]]:
    """Each way to read a name as a measure before or after a sample."""
    for gap in re.finditer(r"[\W_]+", name):
        head, tail = name[: gap.start()], name[gap.end() :]
        if head and tail:
            yield (True, head), tail
            yield (False, tail), head


def repeated_measures(names: Sequence[str], values: Floats) -> dict[str, dict[int, str]]:
    """For each measure, its columns and their samples. `values` is some genes × the columns."""
    groups: dict[tuple[bool, str], dict[str, int]] = defaultdict(dict)
    for j, name in enumerate(names):
        for measure, sample in _splits(name):
            groups[measure][sample] = j
    alike: dict[frozenset[str], list[tuple[bool, str]]] = defaultdict(list)
    for measure, columns in groups.items():
        if len(columns) >= _FEWEST and not re.search(r"\d$", measure[1]):  # a replicate's number
            alike[frozenset(columns)].append(measure)
    for samples, measures in sorted(alike.items(), key=lambda item: -len(item[0])):
        tables = [values[:, [groups[m][s] for s in sorted(samples)]] for m in measures]
        covers = 2 * len(samples) * len(measures) > len(names)
        if covers and any(_follows(tables[0], other) for other in tables[1:]):
            return {m[1]: {j: sample for sample, j in groups[m].items()} for m in measures}
    return {}


def _follows(first: Floats, second: Floats) -> bool:
    ranks = [pd.DataFrame(table).rank().to_numpy() for table in (first, second)]
    whole = ~np.isnan(ranks).any(axis=(0, 2))
    if whole.sum() < 10 * _FEWEST:
        return False
    a, b = (table[whole] - table[whole].mean(axis=1, keepdims=True) for table in ranks)
    return bool((a * b).sum() > _ALIKE * np.sqrt((a * a).sum() * (b * b).sum()))
