"""Whether modules recur in another cohort, after Langfelder et al. (2011)."""

import numpy as np

from mggm.core.types import Floats, Ints

MIN_GENES = 5
_DRAWS = 200


def _measures(genes: Floats, known: Floats) -> tuple[float, float]:
    """The mean correlation with the reference's signs, and how well the genes keep their ranks."""
    signed = genes * np.where(known < 0, -1.0, 1.0)[:, None]
    total, size = signed.sum(axis=0), len(genes)
    # Each against the others' sum, or a gene would follow the score by being part of it.
    products = signed @ total - 1
    own = products / np.sqrt(np.maximum(total @ total - 2 * products - 1, 1e-12))
    first, second = own - own.mean(), np.abs(known) - np.abs(known).mean()
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    return (total @ total - size) / (size * (size - 1)), first @ second / max(scale, 1e-12)


def preservation(genes: Floats, members: Ints, known: Floats, rng: np.random.Generator) -> Floats:
    """A module's density, and the Z of that and of its connectivity against random sets of genes.

    `genes` × samples have unit rows, and `known` are the members' correlations with the module's
    score in the reference.
    """
    if not MIN_GENES <= members.size < len(genes):
        return np.full(3, np.nan)
    found = np.array(_measures(genes[members], known))
    draws = (rng.choice(len(genes), members.size, replace=False) for _ in range(_DRAWS))
    null = np.array([_measures(genes[some], known) for some in draws])
    return np.append(found[0], (found - null.mean(axis=0)) / np.maximum(null.std(axis=0), 1e-12))
