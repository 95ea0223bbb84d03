"""The one rule behind labels, probabilities and predictions: the fitted mixture's memberships."""

from dataclasses import dataclass, replace

import numpy as np

from mggm.core.clusters.em import Genes, from_labels, to_the_end
from mggm.core.estimate import Step
from mggm.core.factors.joint import find_hidden
from mggm.core.factors.within import Within
from mggm.core.network.correlations import by_falling_size
from mggm.core.problem import Problem
from mggm.core.stats.gaussians import Mixture, normalise
from mggm.core.stats.scaling import Standardised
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
    n_factors: int | None
    """If the data are not to choose."""


def learn_rule(
    problem: Problem, samples: Standardised, labels: Ints, networks_differ: bool, threads: int
) -> Rule:
    """Fit the mixture to some clusters and, unless they are known, let it label the samples.

    The clusters have networks of their own if the search found them to differ, or if no factor is
    left to mislead the sparse density.
    """
    data, known, wanted = samples.data, problem.groups is not None, problem.settings.n_factors
    if networks_differ and wanted is None and not _has_factors(data, labels, threads):
        wanted = 0
    within, trace, converged = Within.of(samples, labels, problem.blocks, wanted, threads), [], True
    origins = np.arange(labels.max() + 1)
    if within.factors.count and not networks_differ:
        mixture = within.mixture()
    else:
        genes = Genes(within.clean(data, relatedness=False, threads=threads))
        state = from_labels(genes, labels, threads, fixed=known or origins.size == 1)
        if not known and origins.size > 1:
            state = to_the_end(genes, state, threads)
        mixture = replace(state.density.mixture(state.df), loadings=within.factors.loadings)
        trace, converged = list(state.trace), state.settled

    joint = mixture.log_joint(data, threads=threads)
    if not known and np.unique(joint.argmax(axis=0)).size < origins.size:
        # Shrinkage has closed a cut through a continuum, which the user asked for.
        mixture, trace, converged = within.mixture(shrunk=False), [], True
        joint = mixture.log_joint(data, threads=threads)
    if (weights := problem.weights) is not None:  # rare types have more than their share
        own = labels if known else joint.argmax(axis=0)
        sizes = (np.bincount(own, x, len(joint)) + 1e-9 for x in (weights, None))
        shares = mixture.weights * np.divide(*sizes)
        joint += np.log(shares / shares.sum() / mixture.weights)[:, None]
        mixture = replace(mixture, weights=shares / shares.sum())
    if not known:
        found, kept = by_falling_size(joint.argmax(axis=0))
        mixture, joint, origins = mixture.take(kept), joint[kept], origins[kept]
        within = within.relabelled(data, found, wanted, threads)
    memberships, densities = normalise(joint)
    trace = trace or [
        Step(float(densities.sum()), int((origins[within.labels] != labels).sum()), False)
    ]
    return Rule(mixture, memberships, within, origins, trace, converged, wanted)


def _has_factors(data: Singles, labels: Ints, threads: int) -> bool:
    """Asks the largest cluster. Pooled, different networks would pass for factors."""
    own = data[:, labels == np.bincount(labels).argmax()]
    own = np.ascontiguousarray(own - own.mean(axis=1, keepdims=True))
    found = find_hidden(own, np.arange(own.shape[1]), 0, threads, factors=True)
    return bool((found.components.shares == 1).any())
