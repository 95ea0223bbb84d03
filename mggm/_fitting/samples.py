"""Checks of the samples before a fit: their gaps, and whether some repeat others."""

from collections.abc import Iterator, Sequence

import numpy as np

from mggm._user import terms
from mggm._user.messages import count, some
from mggm.core.problem import Problem
from mggm.core.stats.blocks import Blocks, near_copies
from mggm.core.types import Bools, Floats

_MIN_SEEN = 10
_MIN_SEEN_SHARE = 0.2
"""Of a gene's values. With fewer, its draws would settle only after many more rounds."""


def stand_ins(
    values: Floats, names: Sequence[str], sample_names: Sequence[str]
) -> tuple[Floats, Bools | None, list[str]]:
    """Put each gene's mean in its gaps; returns where they are, and any notes.

    A gene with too few values becomes constant, so that it is set aside.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values, None, []
    if (empty := np.flatnonzero(missing.all(axis=1))).size:
        raise ValueError(
            f"{count(empty.size, 'sample has', 'samples have')} no value for any gene "
            f"({some(str(sample_names[i]) for i in empty.tolist())}); drop those samples"
        )
    seen = len(values) - missing.sum(axis=0)
    least = max(_MIN_SEEN, int(np.ceil(_MIN_SEEN_SHARE * len(values))))
    filled = np.where(missing, np.nansum(values, axis=0) / np.maximum(seen, 1), values)
    sparse = np.flatnonzero((seen < least) & (seen < len(values)))
    filled[:, sparse] = 0
    note = (
        f"{count(sparse.size, 'gene has', 'genes have')} fewer than {least} values, too few to "
        f"impute the rest, and will be set aside as constant: {some(names[int(j)] for j in sparse)}"
    )
    return filled, missing, [note] if sparse.size else []


def copy_notes(problem: Problem, sample_names: Sequence[str], threads: int) -> Iterator[str]:
    blocks = Blocks(problem.blocks)
    pairs = near_copies(problem.values, problem.columns, blocks, threads)
    if pairs.size:
        named = some((f"{sample_names[a]} and {sample_names[b]}" for a, b in pairs.tolist()), 3)
        cure = (
            "put them in one block"
            if blocks.related
            else f"name the obs column that groups them in {terms.keyword('block')}"
        )
        yield (
            f"{np.unique(pairs).size:,} samples are near-copies of others ({named}). Counted as "
            f"independent, replicates and related samples yield false edges; {cure}, or sum or "
            "average them"
        )
