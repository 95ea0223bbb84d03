"""Directions with two humps: EM for two normal groups, from many starts side by side."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from mggm.core.clusters.part import FEW, Part
from mggm.core.clusters.valleys import find_valley
from mggm.core.settings import MIN_CLUSTER_SIZE
from mggm.core.types import Floats, Ints

_STEPS = 20
_CHANCE, _CARVING = 6.0, 12.0
"""The evidence for a valley that is seldom passed where there is one hump: the first, and the
second times 2√(q(1 − q)) for groups of shares q and 1 − q. A direction that is free to turn can
carve a valley where points are dense."""


@dataclass(frozen=True)
class Lines:
    """Fisher's discriminants for many pairs of groups."""

    directions: Floats
    """Scores × pairs."""
    places: Floats
    """Samples × pairs, each placed by the discriminant of the others. The means are at ±½."""
    precisions: Floats
    """One over the variance of the places within the groups."""
    shares: Floats

    @classmethod
    def of(cls, white: Floats, design: Floats, members: Floats) -> Self:
        """`white` and `design` have orthonormal columns, and `members` is samples × pairs.

        The discriminant is the regression of the membership on the scores, given the covariates.
        So their effects are always those within the groups.
        """
        foretold = design @ (design.T @ members)
        free = members - foretold
        directions = white.T @ free
        leverage = (white**2).sum(axis=1, keepdims=True)
        total = (free * free + members * (1 - members)).sum(axis=0) + 1e-9
        explained = np.clip((directions**2).sum(axis=0) / total, 1e-9, 1 - 1e-9)
        others = (white @ directions - leverage * free) / np.maximum(1 - leverage, 0.05)
        precisions = len(white) * explained / (1 - explained) / total
        shares = np.clip(members.mean(axis=0), 1e-6, 1 - 1e-6)
        return cls(directions / explained, others / explained + foretold - 0.5, precisions, shares)

    @property
    def log_odds(self) -> Floats:
        return np.asarray(self.places * self.precisions + special.logit(self.shares))

    def gains(self, k: int) -> Floats:
        """Each sample's log density along a line, less that of one normal."""
        places, precision, share = self.places[:, k], self.precisions[k], self.shares[k]
        low = math.log1p(-share) + (math.log(precision) - precision * (places + 0.5) ** 2) / 2
        two = low + np.logaddexp(0, self.log_odds[:, k])
        variance = places.var() + 1e-300
        return np.asarray(two + (math.log(variance) + (places - places.mean()) ** 2 / variance) / 2)


@dataclass(frozen=True)
class Humps:
    labels: Ints
    valley: float
    """The evidence for a valley between them, beyond what the search finds in one hump."""
    gains: Floats
    """Each sample's, less its share of BIC's price."""

    @property
    def smaller(self) -> int:
        return int(np.bincount(self.labels, minlength=2).min())


def settled(white: Floats, design: Floats, members: Floats) -> Lines:
    for _ in range(_STEPS):
        members = special.expit(Lines.of(white, design, members).log_odds)
    return Lines.of(white, design, members)


def space(part: Part) -> Floats:
    """Orthonormal scores."""
    scores = np.hstack([part.components, part.beyond_network[0]])
    left = np.abs(np.linalg.qr(scores, mode="r").diagonal())
    kept = np.flatnonzero(left > 1e-2 * np.linalg.norm(scores, axis=0)[: left.size])
    return np.linalg.qr(scores[:, kept])[0]


def find_humps(part: Part) -> list[Humps]:
    """The pairs of groups that fit better than one, by BIC."""
    design, white = part.samples.design, space(part)
    leads = [part.components[:, :FEW], part.beyond_network[0]]
    starts = np.hstack([*leads, _independent(white[:, :FEW]), _independent(white)])
    lines = settled(white, design, _halved(starts, design))
    found, seen = [], set[bytes]()
    for k, sides in enumerate(lines.log_odds.T > 0):
        if (key := (sides ^ sides[0]).tobytes()) not in seen and 0 < sides.mean() < 1:
            seen.add(key)
            found.append(_judged(part, lines, k, sides.astype(np.int64)))
    return [one for one in found if one.smaller >= MIN_CLUSTER_SIZE and one.gains.sum() > 0]


def gains(part: Part, labels: Ints) -> Floats:
    """What two given groups gain over one, by BIC."""
    lines = Lines.of(space(part), part.samples.design, labels[:, None] * 1.0)
    return _judged(part, lines, 0, labels).gains


def repeated(part: Part, labels: Ints, subsamples: list[Ints]) -> list[Ints]:
    """Let each subsample move the border as it will, and label its samples."""
    scores, design, found = space(part), part.samples.design, []
    for rows in subsamples:
        own, singular, _ = np.linalg.svd(design[rows], full_matrices=False)
        own = own[:, singular > 1e-9]
        white = np.linalg.qr(scores[rows] - own @ (own.T @ scores[rows]))[0]
        found.append(settled(white, own, labels[rows, None] * 1.0).log_odds[:, 0] > 0)
    return [one.astype(np.int64) for one in found]


def _judged(part: Part, lines: Lines, k: int, labels: Ints) -> Humps:
    line, share, worth = lines.places[:, k], labels.mean(), part.samples.worth(labels)
    valley = find_valley(line, float(np.quantile(line, 1 - share)))
    evidence = valley.evidence * worth - _CHANCE - _CARVING * 2 * math.sqrt(share * (1 - share))
    price = (len(lines.directions) + 1) * math.log(line.size) / 2
    labels = (line > valley.place).astype(np.int64) if evidence > 0 else labels
    return Humps(labels, evidence, lines.gains(k) * worth - price / line.size)


def _independent(white: Floats) -> Floats:
    """FastICA: the turn of the scores that makes them least normal."""
    unit, turn = white * np.sqrt(len(white)), np.eye(white.shape[1])
    for _ in range(_STEPS):
        bent = np.tanh(unit @ turn)
        left, _, right = np.linalg.svd(unit.T @ bent - turn * (1 - bent * bent).sum(axis=0))
        turn = left @ right
    return np.asarray(white @ turn)


def _halved(lines: Floats, design: Floats) -> Floats:
    """Part each line where two tight groups would meet: at E t³ / 2 E t², given the covariates."""
    middle = design @ (design.T @ (lines * lines * lines)) / (2 * (lines**2).mean(axis=0))
    return np.asarray(lines > middle, dtype=np.float64)
