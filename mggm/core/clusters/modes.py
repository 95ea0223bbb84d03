"""Directions with two modes: EM for two normal groups from many starts, and a test for a valley."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import default_rng
from scipy import special

from mggm.core.clusters.part import Part
from mggm.core.clusters.valleys import find_valley
from mggm.core.runtime.parallel import map_blocks
from mggm.core.settings import MIN_CLUSTER_SIZE, MIN_SPLIT_SIZE
from mggm.core.stats.agreement import agreement
from mggm.core.stats.kmeans import kmeans_runs
from mggm.core.types import Floats, Ints

_STEPS = 20
_LEADING = 4
CHANCE = 8.0
"""The log-likelihood ratio for a valley, or for two normals, that one mode seldom gives."""
_CARVING = 12
"""A direction that is free to turn can carve a valley where points are dense. That gains about 1
for each of its dimensions, up to this, times 2√(q(1 − q)) for groups of shares q and 1 − q."""
_FLAT = 2.5
"""The flatness that a skewed or heavy-tailed mode stays above."""
_SAME = 0.7
"""The adjusted Rand index from which two splits are versions of one."""


@dataclass(frozen=True)
class Modes:
    labels: Ints
    """1 for the smaller side."""
    evidence: float
    """For a valley between them, beyond what their direction could carve."""
    explained: float
    space: Floats
    """The orthonormal scores among which they were found."""

    @property
    def separate(self) -> bool:
        return self.evidence > CHANCE

    def repeated(self, design: Floats, rows: Ints) -> Ints:
        """The sides of a subsample's samples, each by the discriminant of the others."""
        own, singular, _ = np.linalg.svd(design[rows], full_matrices=False)
        own = own[:, singular > 1e-9]
        white = np.linalg.qr(self.space[rows] - own @ (own.T @ self.space[rows]))[0]
        log_odds = _discriminants(white, own, self.labels[rows, None].astype(np.float64))[1]
        return (log_odds[:, 0] > 0).astype(np.int64)


def find_modes(part: Part) -> list[Modes]:
    """The distinct splits, the deepest valley first."""
    if part.size < MIN_SPLIT_SIZE:
        return []
    spaces = [np.linalg.qr(scores[:, : part.room])[0] for scores in part.components]
    found = [
        one
        for some in map_blocks(partial(_search, part), spaces, part.task_threads)
        for one in some
    ]
    distinct: list[Modes] = []
    for one in sorted(found, key=lambda one: -one.evidence):
        if all(agreement(one.labels, other.labels) < _SAME for other in distinct):
            distinct.append(one)
    return distinct


def _search(part: Part, white: Floats) -> list[Modes]:
    width, directions = white.shape[1], white / (np.linalg.norm(white, axis=1)[:, None] + 1e-12)
    order = np.argsort(np.abs(white[:, 0]))  # so that the samples' order has no say
    groups = kmeans_runs(directions[order], width + 1, np.ones((1, part.size)), default_rng(0))[0]
    leads = np.hstack([white[:, :_LEADING], _independent(white)])
    members = np.hstack([_halved(leads, part.design), groups[0].T[order.argsort()]])
    for _ in range(_STEPS):
        places, log_odds = _discriminants(white, part.design, members)
        members = special.expit(log_odds)
    sides = (log_odds.T > 0).astype(np.float64)
    differing = sides @ (1 - sides).T + (1 - sides) @ sides.T
    smaller = np.minimum(sides.sum(axis=1), part.size - sides.sum(axis=1))
    alike = np.minimum(differing, part.size - differing) <= smaller / 10
    distinct = np.flatnonzero(~np.triu(alike, 1).any(axis=0) & (smaller > 0))
    tries = [(places[:, k], float(sides[k].mean())) for k in distinct]
    # EM for two groups would cut a row of three through the middle one. Relatives pull each other
    # along a discriminant, and so carve a valley into that group.
    lines = leads if part.blocks.max() + 1 < part.size else np.hstack([leads, places[:, distinct]])
    if (flatness := _flatness(lines)).min() < _FLAT:
        tries += [(lines[:, flatness.argmin()], share) for share in np.arange(1, 8) / 8]
    found = (_tested(part, white, line, share) for line, share in tries)
    return [one for one in found if one is not None]


def _tested(part: Part, white: Floats, line: Floats, share: float) -> Modes | None:
    """Two normals must fit better than one. A tail does that too, so the line must also have a
    valley near where this `share` of it begins, or else be flat."""
    valley, width = find_valley(line, share), white.shape[1]
    labels = (line > valley.place).astype(np.int64)
    labels, share = labels ^ (labels.mean() > 1 / 2), labels.mean()
    if labels.sum() < MIN_CLUSTER_SIZE:
        return None
    carved, worth = min(width, _CARVING) * 2 * math.sqrt(share * (1 - share)), part.worth(labels)
    evidence = valley.evidence * worth - carved
    if evidence <= CHANCE and _flatness(line) >= _FLAT:
        return None
    gain, sizes = _gain(line, labels), np.bincount(part.blocks)
    if evidence <= CHANCE and sizes.size < part.size:
        # A few large blocks give a line modes of their own. Those count once for each block.
        within = line - (np.bincount(part.blocks, line) / sizes)[part.blocks]
        worth = min(worth, sizes.size / part.size + max(_gain(within, labels), 0) / max(gain, 1))
    if gain * worth <= CHANCE + width:
        return None
    return Modes(labels, evidence, part.explained(labels), white)


def _gain(line: Floats, labels: Ints) -> float:
    """The log-likelihood ratio of a normal for each side against one for all."""
    line, sizes = (line - line.mean()) / (line.std() + 1e-300), np.bincount(labels)
    means = np.bincount(labels, line) / sizes
    squares = np.bincount(labels, (line - means[labels]) ** 2) + 1e-9
    # A few samples may lie close by chance, so each side borrows some of the pooled variance.
    variances = (squares + MIN_CLUSTER_SIZE * squares.sum() / line.size) / (
        sizes + MIN_CLUSTER_SIZE
    )
    sides = (
        np.log(sizes / line.size / np.sqrt(variances))
        - (line[:, None] - means) ** 2 / variances / 2
    )
    return float(np.logaddexp(*sides.T).sum() + line.size / 2)


def _discriminants(white: Floats, design: Floats, members: Floats) -> tuple[Floats, Floats]:
    """Each sample's place on Fisher's discriminant of the others, and its log odds.

    `white` and `design` have orthonormal columns, and `members` is samples × pairs of groups. The
    discriminant is the regression of the membership on the scores, given the covariates, so their
    effects are always those within the groups.
    """
    predicted = design @ (design.T @ members)
    free = members - predicted
    directions = white.T @ free
    leverage = (white**2).sum(axis=1, keepdims=True)
    total = (free * free + members * (1 - members)).sum(axis=0) + 1e-9
    explained = np.clip((directions**2).sum(axis=0) / total, 1e-9, 1 - 1e-9)
    others = (white @ directions - leverage * free) / np.maximum(1 - leverage, 0.05)
    places = others / explained + predicted - 0.5
    precisions = len(white) * explained / (1 - explained) / total
    shares = np.clip(members.mean(axis=0), 1e-6, 1 - 1e-6)
    return places, places * precisions + special.logit(shares)


def _independent(white: Floats) -> Floats:
    """The turn of the scores that makes them least normal, by damped Newton steps (Picard-O).

    FastICA's full steps wander among nearly normal scores, so rounding would decide where they end.
    """
    unit, turn = white * np.sqrt(len(white)), np.eye(white.shape[1])
    for _ in range(_STEPS):
        turned = unit @ turn
        bent = np.tanh(turned)
        moments = bent.T @ turned / len(unit)
        abnormal = 1 - (bent * bent).mean(axis=0) - moments.diagonal()
        moments *= np.sign(abnormal)[:, None]
        curvature = np.maximum(np.add.outer(abs(abnormal), abs(abnormal)), 0.1)
        left, _, right = np.linalg.svd(turn + turn @ ((moments - moments.T) / curvature))
        turn = left @ right
    return np.asarray(white @ turn)


def _flatness(lines: Floats) -> Floats:
    """Kurtosis less squared skewness: 1 for two points, 3 for a normal, and more for a tail."""
    unit = (lines - lines.mean(axis=0)) / (lines.std(axis=0) + 1e-300)
    squares = unit * unit
    return np.asarray((squares * squares).mean(axis=0) - (squares * unit).mean(axis=0) ** 2)


def _halved(lines: Floats, design: Floats) -> Floats:
    """Part each line where two tight groups would meet: at E t³ / 2 E t², given the covariates."""
    middle = design @ (design.T @ (lines * lines * lines)) / (2 * (lines**2).mean(axis=0))
    return np.asarray(lines > middle, dtype=np.float64)
