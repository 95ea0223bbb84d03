"""Notice clusters that follow a covariate, or that are the subjects of repeated samples."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from mggm._store.slots import is_fit
from mggm._user import terms
from mggm._user.messages import some
from mggm.core.cohort.joint import spread_ratios
from mggm.core.result import Fit
from mggm.core.types import Ints

_ONE_LEVEL = 0.95
"""The share of a cluster that must come from one level, where chance would seldom give that."""
_CHANCE = 1e-4
_SPREAD = 1.3
_MOST_GENES, _MOST_LEVELS = 500, 20
_FEWEST_SUBJECTS, _MOST_REPEATS, _SUBJECTS_PER_CLUSTER = 6, 25, 4
_TOGETHER = 0.6
"""The share of the pairs of a subject's samples that lie in one cluster, beyond chance."""


def covariate_notes(
    columns: pd.DataFrame, result: Fit, names: Sequence[str], *, found: bool
) -> Iterator[str]:
    """`found` says that the clusters were searched for, not given."""
    labels, held = result.labels, result.held
    values = result.completed[:, :: 1 + result.completed.shape[1] // _MOST_GENES]
    for name, column in columns.items():
        levels, texts = pd.factorize(column)
        is_number = pd.api.types.is_numeric_dtype(column) and len(texts) > 2
        if is_number or not 1 < len(texts) <= _MOST_LEVELS or (levels < 0).any():
            continue
        if found and (note := following_note(str(name), levels, labels, names)):
            yield note
        ratios = spread_ratios(values, levels[held], labels[held])
        if ratios.max() > _SPREAD:
            yield (
                f"the levels of {name!r} differ in spread: genes vary about {ratios.max():.1f} "
                f"times more or less in {texts[ratios.argmax()]} than elsewhere. A covariate "
                "adjusts the means only, so clusters can split by level; give each level its own "
                f"scale with {terms.setting('cohort', name)}"
            )


def following_note(name: str, levels: Ints, labels: Ints, names: Sequence[str]) -> str:
    table = pd.crosstab(labels, levels).to_numpy()
    sizes, most = table.sum(axis=1), table.max(axis=1)
    shares = (table.sum(axis=0) / labels.size)[table.argmax(axis=1)]
    bound = (most >= _ONE_LEVEL * sizes) & (special.bdtrc(most - 1, sizes, shares) < _CHANCE)
    text = (
        f"the clusters follow {name!r}: nearly all samples of cluster "
        f"{some(names[k] for k in np.flatnonzero(bound).tolist())} come from one level, so it may "
        "show a "
        "technical difference and not a subtype; compare its markers with the other clusters'"
    )
    return text if bound.any() else ""


def subject_note(adata: AnnData, result: Fit, key: str) -> str:
    """Repeats of a subject are far more alike than two samples of a subtype."""
    labels, sizes = result.labels, np.bincount(result.labels)
    chance = sizes @ (sizes - 1) / (labels.size * (labels.size - 1))
    matches = []
    fits = key, *(name for name, entry in adata.uns.items() if is_fit(entry))
    for name, column in adata.obs.items():
        if any(name == fit or str(name).startswith(f"{fit}_") for fit in fits):
            continue
        try:
            levels = pd.factorize(column)[0]
        except TypeError:  # lists in its cells
            continue
        repeats = np.bincount(levels[levels >= 0], minlength=1)
        subjects = int((repeats > 1).sum())
        if (
            _FEWEST_SUBJECTS <= subjects <= _SUBJECTS_PER_CLUSTER * sizes.size
            and repeats[repeats > 1].sum() > labels.size / 2
            and repeats.max() <= 2 * _MOST_REPEATS
            and np.median(repeats) <= _MOST_REPEATS
        ):
            cells = np.bincount((levels * sizes.size + labels)[levels >= 0])
            matches.append((cells @ (cells - 1) / (repeats @ (repeats - 1)), str(name), subjects))
    together, name, subjects = max(matches, default=(0, "", 0))
    if together - chance > _TOGETHER * (1 - chance) > 0:
        return (
            f"the clusters match the column {name!r}, which has {subjects} small groups. If those "
            "are subjects with repeated samples, the clusters are people and not subtypes; fit "
            f"with {terms.setting('block', name)}"
        )
    tight = 0 if result.separate is None else (result.separate & (sizes <= _MOST_REPEATS)) @ sizes
    if (sizes <= _MOST_REPEATS).sum() >= _FEWEST_SUBJECTS and tight > labels.size / 2:
        return (
            f"most of the {sizes.size} clusters are small and tight, as the repeats of one subject "
            f"are. If the samples are repeats, name the column of subjects in "
            f"{terms.keyword('block')}"
        )
    return ""
