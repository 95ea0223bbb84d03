"""Warnings that new samples are not what a fit's clusters can be carried to."""

import numpy as np

from mggm._user import terms
from mggm._user.messages import warn
from mggm.core.cohort.alignment import Alignment, upper_parts
from mggm.core.cohort.assignment import absent_genes, spread_within
from mggm.core.model import Model
from mggm.core.types import Floats

_SHIFT = 0.5
"""In standard deviations of the reference: a typical gene this far off is on another scale."""
_STRETCH = 2.0
_ENOUGH_FOR_SPREAD = 20
_MIN_FIDELITY = 0.3
_MIN_SEPARATION = 0.5
_MAX_MOVED = 0.2
"""The share of samples by which the clusters' sizes may differ, beyond chance."""


def check_scale(
    model: Model, values: Floats, standardised: Floats, memberships: Floats, low_gaps: bool
) -> bool:
    """Compare samples with their own clusters, so that another mix of clusters is no fault."""
    present, mixture, n_samples = ~absent_genes(values), model.mixture, len(values)
    residuals = (standardised - memberships @ mixture.means)[:, present]
    offsets, stretch = np.nanmean(residuals, axis=0), 1.0
    within = spread_within(mixture)[present]
    if low_gaps:
        lift, shrink = upper_parts(np.isnan(residuals))
        offsets, within = offsets - lift * within**2, within * shrink
    if n_samples >= _ENOUGH_FOR_SPREAD:
        stretch = float(np.median(np.nanstd(residuals, axis=0) / within))
    distance = float(np.median(np.abs(offsets)))
    stretched = not 1 / _STRETCH < stretch < _STRETCH
    if distance < _SHIFT + 1 / np.sqrt(n_samples) and not stretched:
        return True

    if _like_z_scores(values[:, present]):
        how = "they look like z-scores"
    elif stretched:
        how = f"a typical gene's spread is {stretch:.2g} times the reference's"
    else:
        how = f"a typical gene is off by {distance:.2g} of the reference's standard deviations"
        if abs(np.mean(np.sign(offsets))) > 0.5:
            how += ", mostly " + ("upward" if np.median(offsets) > 0 else "downward")
    warn(
        f"the new samples are not on the scale of the reference ({how}), so their clusters mean "
        "little; normalise and transform both in the same way, or set "
        f"{terms.setting('align', 'cohort')}"
    )
    return False


def _like_z_scores(values: Floats) -> bool:
    centre, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    return bool(np.median(np.abs(centre)) < 0.25 and np.median(np.abs(spread - 1)) < 0.15)


def check_alignment(alignment: Alignment, weights: Floats) -> None:
    labels = alignment.assignment.labels
    shares = np.bincount(labels, minlength=weights.size) / labels.size
    chance = np.sqrt(weights * (1 - weights) / labels.size).sum() / 2
    if weights.size == 1:
        return
    if alignment.fidelity < _MIN_FIDELITY:
        sign = f"only {alignment.fidelity:.0%} of its variance follows the reference's model"
    elif alignment.separation * (1 + np.sqrt(2 / labels.size)) < _MIN_SEPARATION:
        sign = (
            f"between some clusters it has only {max(alignment.separation, 0):.0%} of the "
            "reference's variance"
        )
    elif np.abs(shares - weights).sum() / 2 > _MAX_MOVED + chance:
        found, expected = (", ".join(f"{x:.0%}" for x in each) for each in (shares, weights))
        sign = f"the clusters take {found} of it, against {expected}"
    else:
        return
    warn(
        f"{terms.setting('align', 'cohort')} assumes the same tissue and a similar mix of clusters "
        "as in the reference, "
        f"and this cohort seems to differ: {sign}. Its clusters may be wrong; align a whole, "
        "unselected cohort, and choose samples afterwards"
    )
