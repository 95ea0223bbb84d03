"""Notice a covariate that adjusting the means has not dealt with."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mggm._user import terms
from mggm._user.messages import some
from mggm.core.cohort.joint import spread_ratios
from mggm.core.types import Floats, Ints

_ONE_LEVEL = 0.95
"""The share of a cluster that must come from one level, where chance would seldom give that."""
_CHANCE = 1e-4
_SPREAD = 1.3
_MOST_GENES, _MOST_LEVELS = 500, 20


def covariate_notes(
    columns: pd.DataFrame, values: Floats, labels: Ints, names: Sequence[str], *, found: bool
) -> Iterator[str]:
    """`found` says that the clusters were searched for, not given."""
    values = values[:, :: 1 + values.shape[1] // _MOST_GENES]
    for name, column in columns.items():
        levels, texts = pd.factorize(column)
        is_number = pd.api.types.is_numeric_dtype(column) and len(texts) > 2
        if is_number or not 1 < len(texts) <= _MOST_LEVELS or (levels < 0).any():
            continue
        if found and (note := following_note(str(name), levels, labels, names)):
            yield note
        ratios = spread_ratios(values, levels, labels)
        if ratios.max() > _SPREAD:
            yield (
                f"the levels of {name!r} differ in spread: genes vary about {ratios.max():.1f} "
                f"times more or less in {texts[ratios.argmax()]} than elsewhere. A covariate "
                "adjusts the means only, so clusters can split by level; give each level its own "
                f"scale with {terms.setting('cohort', name)}"
            )


def following_note(name: str, levels: Ints, labels: Ints, names: Sequence[str]) -> str:
    from scipy import stats

    table = pd.crosstab(labels, levels).to_numpy()
    sizes, most = table.sum(axis=1), table.max(axis=1)
    shares = (table.sum(axis=0) / labels.size)[table.argmax(axis=1)]
    bound = (most >= _ONE_LEVEL * sizes) & (stats.binom.sf(most - 1, sizes, shares) < _CHANCE)
    text = (
        f"the clusters follow {name!r}: nearly all samples of cluster "
        f"{some(names[k] for k in np.flatnonzero(bound).tolist())} come from one level, so it may "
        "show a "
        "technical difference and not a subtype; compare its markers with the other clusters'"
    )
    return text if bound.any() else ""
