"""The one rule behind labels, probabilities and predictions: the fitted mixture's memberships."""

from dataclasses import dataclass, replace

import numpy as np

from mggm.core.clusters.em import Genes, from_labels, to_the_end
from mggm.core.estimate import Step
from mggm.core.factors.components import rotated
from mggm.core.factors.joint import Hidden
from mggm.core.factors.within import Within
from mggm.core.network.correlations import by_falling_size
from mggm.core.stats.gaussians import Mixture, normalise
from mggm.core.types import Floats, Ints, Singles


@dataclass(frozen=True)
class Rule:
    mixture: Mixture
    memberships: Floats
    within: Within
    origins: Ints
    """For each cluster, its number among those that were given."""
    trace: list[Step]
    converged: bool


def learn_rule(
    data: Singles,
    hidden: Hidden,
    labels: Ints,
    n_factors: int | None,
    known: bool,
    networks_differ: bool,
    threads: int,
) -> Rule:
    """Fit the mixture to some clusters and, unless they are `known`, let it label the samples.

    The clusters have networks of their own if the search found them to differ, or if no factor is
    left to mislead the sparse density.
    """
    within, trace, converged = Within.of(hidden, data, labels, n_factors, threads), [], True
    origins = np.arange(labels.max() + 1)
    if within.factors.count and not networks_differ:
        mixture = within.mixture()
    else:
        means = np.take(within.means.astype(np.float32), labels, axis=1)
        genes = Genes(means + within.factors.clean(data - means) if within.factors.count else data)
        state = from_labels(genes, labels, threads, fixed=known or origins.size == 1)
        if not known and origins.size > 1:
            state = to_the_end(genes, state, threads)
            origins = _matched(state.memberships, labels)
        loadings = rotated(within.factors.loadings)
        mixture = replace(state.density.mixture(state.df), loadings=loadings)
        trace, converged = list(state.trace), state.settled

    joint = mixture.log_joint(data)
    if not known:
        found, kept = by_falling_size(joint.argmax(axis=0))
        mixture, joint, origins = mixture.take(kept), joint[kept], origins[kept]
        if (origins[found] == labels).all():
            within = replace(within, labels=found, means=within.means[:, origins])
        else:
            within = Within.of(hidden, data, found, within.factors.count and n_factors, threads)
    memberships, densities = normalise(joint)
    trace = trace or [
        Step(float(densities.sum()), int((origins[within.labels] != labels).sum()), False)
    ]
    return Rule(mixture, memberships, within, origins, trace, converged)


def _matched(memberships: Floats, labels: Ints) -> Ints:
    """EM keeps the clusters' order, but may have emptied some."""
    from scipy.optimize import linear_sum_assignment

    overlaps = np.array([np.bincount(labels, row) for row in memberships])
    return np.asarray(linear_sum_assignment(overlaps, maximize=True)[1])
