"""The broad structure of a real cohort, without its links: a background for a known network."""

from dataclasses import dataclass

import numpy as np

from mggm.core.types import Floats

RECIPES = ("gap", "tail", "local")
_ROUNDS = 30
_MIN_NOISE = 0.01


@dataclass(frozen=True)
class Background:
    scores: Floats
    """Samples × factors: the cohort's own, with their clusters and skew."""
    loadings: Floats
    noise: Floats
    """The variance that the real factors leave to each standardised gene."""


def background(
    values: Floats, recipe: str, n_factors: int, n_tail: int, rng: np.random.Generator
) -> Background:
    """From samples × genes. docs/data.md describes the recipes."""
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    noise = np.ones(standard.shape[1])
    for _ in range(_ROUNDS if recipe == "local" else 1):
        scores, variances, directions = _components(standard / np.sqrt(noise), n_factors + n_tail)
        excess = np.maximum(variances - (recipe == "local"), 0)
        loadings = np.sqrt(noise)[:, None] * directions * np.sqrt(excess)
        noise = np.maximum(1 - (loadings**2).sum(axis=1), _MIN_NOISE)
    # In their real directions, the later components would hold real links, such as paralogs'.
    turned = np.linalg.qr(rng.standard_normal((len(loadings), n_tail)))[0]
    loadings[:, n_factors:] = turned * np.sqrt(variances[n_factors:])
    return Background(scores, loadings, noise)


def _components(centred: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    left, singular, right = np.linalg.svd(centred, full_matrices=False)
    root = np.sqrt(len(centred))
    return left[:, :count] * root, (singular[:count] / root) ** 2, right[:count].T
