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
_CHANCE = 6.0
"""The evidence for a valley that is seldom passed where there is one hump."""
_CARVING = 12
"""A direction that is free to turn can carve a valley where points are dense. That gains about 1
for each of its dimensions, up to this, times 2√(q(1 − q)) for groups of shares q and 1 − q."""
_MOST_IN_A_ROW = 6
_FLAT = 2.5
_LEAST_CURVATURE = 0.1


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
    """The evidence for a valley between them, beyond what their direction could carve."""
    gains: Floats
    """Each sample's, less its share of BIC's price."""
    price: float
    is_flat: bool
    """Whether kurtosis less squared skewness is well below 3, as no skewed hump's is."""
    space: Floats
    """The orthonormal scores among which they were found."""

    @classmethod
    def of(cls, part: Part, space: Floats, line: Floats, labels: Ints, gains: Floats) -> Self:
        share, worth, width = labels.mean(), part.samples.worth(labels), space.shape[1]
        valley = find_valley(line, float(np.quantile(line, 1 - share)))
        carved = min(width, _CARVING) * 2 * math.sqrt(share * (1 - share))
        evidence, price = valley.evidence * worth - carved, (width + 1) * math.log(line.size) / 2
        labels = (line > valley.place).astype(np.int64) if evidence > _CHANCE else labels
        unit = (line - line.mean()) / (line.std() + 1e-300)
        is_flat = bool((unit**4).mean() - (unit**3).mean() ** 2 < _FLAT)
        return cls(labels, evidence, gains * worth - price / line.size, price, is_flat, space)

    @classmethod
    def given(cls, part: Part, labels: Ints) -> Self:
        space = _orthonormal(part.components)
        lines = Lines.of(space, part.samples.design, labels[:, None].astype(np.float64))
        return cls.of(part, space, lines.places[:, 0], labels, lines.gains(0))

    @property
    def has_gap(self) -> bool:
        return self.valley > _CHANCE

    @property
    def has_dip(self) -> bool:
        """Enough to call groups separate, once their likelihood has shown them to be groups."""
        return self.valley > 1

    @property
    def gain(self) -> float:
        return float(self.gains.sum())

    @property
    def smaller(self) -> int:
        return int(np.bincount(self.labels, minlength=2).min())

    def widened(self, part: Part, least: int) -> Self:
        """The best such humps that have `least` samples on the smaller side.

        A tail can be cut almost anywhere, so its size as EM leaves it is a matter of luck.
        """
        if self.smaller >= least or self.labels.size <= 2 * least:
            return self
        small = self.labels == np.bincount(self.labels).argmin()
        lines = _settled(self.space, part.samples.design, small[:, None].astype(np.float64), least)
        labels = (_at_least(lines.log_odds, least)[:, 0] > 0).astype(np.int64)
        return self.of(part, self.space, lines.places[:, 0], labels, lines.gains(0))

    def repeated(self, design: Floats, rows: Ints) -> Ints:
        """Let a subsample move the border as it will, and label its samples."""
        own, singular, _ = np.linalg.svd(design[rows], full_matrices=False)
        own = own[:, singular > 1e-9]
        white = np.linalg.qr(self.space[rows] - own @ (own.T @ self.space[rows]))[0]
        lines = Lines.of(white, own, self.labels[rows, None].astype(np.float64))
        # EM for two groups would leave the border of a row of humps.
        lines = (
            lines
            if self.has_dip
            else _settled(white, own, self.labels[rows, None].astype(np.float64))
        )
        return (lines.log_odds[:, 0] > 0).astype(np.int64)


def find_humps(part: Part) -> list[Humps]:
    """Among the part's own components, and among the factors."""
    own = np.hstack([part.components, part.beyond_network[0]])
    leads = np.hstack([part.components[:, :FEW], part.beyond_network[0]])
    factors = part.samples.residuals(part.samples.factors[:, : part.width])
    others = _search(part, factors, factors[:, :FEW], in_a_row=True) if factors.size else []
    return _search(part, own, leads) + others


def _search(part: Part, scores: Floats, leads: Floats, *, in_a_row: bool = False) -> list[Humps]:
    design, white = part.samples.design, _orthonormal(scores)
    starts = np.hstack([leads, _independent(white[:, :FEW]), _independent(white)])
    lines = _settled(white, design, _halved(starts, design))
    sides = (lines.log_odds > 0).astype(np.int64)
    distinct = {(side ^ side[0]).tobytes(): k for k, side in enumerate(sides.T)}.values()
    pairs = [(lines.places[:, k], sides[:, k], lines.gains(k)) for k in distinct]
    if in_a_row:
        flattest = (starts**4).sum(axis=0) / (starts**2).sum(axis=0) ** 2
        pairs += [_row_of_humps(starts[:, k]) for k in np.argsort(flattest)[:2]]
    found = [Humps.of(part, white, *pair) for pair in pairs if np.ptp(pair[1])]
    return [one for one in found if one.smaller >= MIN_CLUSTER_SIZE]


def _row_of_humps(line: Floats) -> tuple[Floats, Ints, Floats]:
    """Three or more humps on one line, which EM for two would cut through the middle one.

    Returns the line, the sides of the border that parts them best, and BIC's gains for the rest.
    """
    line, sizes = (line - line.mean()) / line.std(), np.arange(3, _MOST_IN_A_ROW + 1)[:, None]
    used = np.arange(_MOST_IN_A_ROW) < sizes
    means = np.quantile(line, np.minimum((np.arange(_MOST_IN_A_ROW) + 0.5) / sizes, 1))
    shares, variances = used / sizes, 1 / sizes[..., None] ** 2.0
    for _ in range(_STEPS):
        squares = (line - means[..., None]) ** 2
        joint = shares[..., None] * (np.exp(-squares / 2 / variances) / np.sqrt(variances) + 1e-99)
        members = joint / joint.sum(axis=1, keepdims=True)
        shares = members.mean(axis=2)
        means = members @ line / np.maximum(members.sum(axis=2), 1e-300)
        variances = (members * squares).sum(axis=(1, 2), keepdims=True) / line.size + 1e-6
    gains = np.log(joint.sum(axis=1)) + line**2 / 2 - (sizes - 2) * math.log(line.size) / line.size
    best = gains.sum(axis=1).argmax()
    humps = joint[best].argmax(axis=0)
    borders = [humps > k for k in np.unique(humps)[:-1]] or [humps < 0]
    sides = max(borders, key=lambda side: line[side].sum() ** 2 / (side.var() + 1e-12))
    return line, sides.astype(np.int64), gains[best]


def _settled(white: Floats, design: Floats, members: Floats, least: int = 0) -> Lines:
    for _ in range(_STEPS):
        members = special.expit(_at_least(Lines.of(white, design, members).log_odds, least))
    return Lines.of(white, design, members)


def _at_least(log_odds: Floats, count: int) -> Floats:
    """Raised, where needed, until they favour the second group for so many samples."""
    if not count:
        return log_odds
    border = np.partition(log_odds, [-count - 1, -count], axis=0)[-count - 1 :][:2].mean(axis=0)
    return np.asarray(log_odds - np.minimum(border, 0))


def _orthonormal(scores: Floats) -> Floats:
    left = np.abs(np.linalg.qr(scores).R.diagonal())
    kept = np.flatnonzero(left > 1e-2 * np.linalg.norm(scores, axis=0)[: left.size])
    return np.linalg.qr(scores[:, kept])[0]


def _independent(white: Floats) -> Floats:
    """The turn of the scores that makes them least normal, by damped Newton steps (Picard-O).

    FastICA's full steps wander among nearly normal scores, so rounding would decide where they end.
    """
    unit, turn = white * np.sqrt(len(white)), np.eye(white.shape[1])
    for _ in range(2 * _STEPS):
        turned = unit @ turn
        bent = np.tanh(turned)
        moments = bent.T @ turned / len(unit)
        abnormal = 1 - (bent * bent).mean(axis=0) - moments.diagonal()
        moments *= np.sign(abnormal)[:, None]
        curvature = np.maximum(np.add.outer(abs(abnormal), abs(abnormal)), _LEAST_CURVATURE)
        left, _, right = np.linalg.svd(turn + turn @ ((moments - moments.T) / curvature))
        turn = left @ right
    return np.asarray(white @ turn)


def _halved(lines: Floats, design: Floats) -> Floats:
    """Part each line where two tight groups would meet: at E t³ / 2 E t², given the covariates."""
    middle = design @ (design.T @ (lines * lines * lines)) / (2 * (lines**2).mean(axis=0))
    return np.asarray(lines > middle, dtype=np.float64)
