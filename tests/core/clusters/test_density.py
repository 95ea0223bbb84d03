from dataclasses import replace

import numpy as np
import pytest
from fits import small
from scipy import stats

from mggm.core.clusters.density import fit_density
from mggm.core.clusters.em import Genes
from mggm.core.stats.scaling import indicators, standardise


def prepared(**options):
    adata = small(**options)
    data = standardise(adata.X, np.arange(adata.n_vars), np.empty((adata.n_obs, 0))).data
    members = indicators(adata.obs["true_cluster"].cat.codes.to_numpy(int))
    return data, members, Genes(data).structure(members, 1)


def test_one_cluster_is_scored_as_by_refitting_without_each_sample():
    data, members, structure = prepared(n_genes=8, cluster_sizes=60)
    distances, log_variances = fit_density(data, structure, members, members, 1).held_out(data, 1)
    for sample in range(0, 60, 7):
        rest, squares, logs = np.arange(60) != sample, 0, 0
        for gene in range(8):
            parents = structure.parents[gene, : structure.sizes[gene]]
            design, target = np.column_stack([np.ones(60), data[parents].T]), data[gene]
            residuals = target - design @ np.linalg.lstsq(design[rest], target[rest])[0]
            reach = design[sample] @ np.linalg.solve(design[rest].T @ design[rest], design[sample])
            variance = np.sum(residuals[rest] ** 2) / (59 - design.shape[1]) * (1 + reach)
            squares, logs = squares + residuals[sample] ** 2 / variance, logs + np.log(variance)
        assert distances[0, sample] == pytest.approx(squares, rel=0.01)
        assert log_variances[0, sample] == pytest.approx(logs, abs=0.03)


def test_random_labels_do_not_flatter_a_sample_s_own_cluster():
    data, _, structure = prepared(n_genes=300, cluster_sizes=90)
    members = indicators(np.arange(90) % 3)
    density = fit_density(data, structure, members, np.ones(members.shape), 1)
    best = np.sum(density.held_out(data, 1), axis=0).argmin(axis=0)
    assert np.mean(best == np.arange(90) % 3) < 0.5


@pytest.mark.parametrize("df", [np.inf, 6.0])
def test_the_stored_mixture_is_a_proper_density(df):
    data, members, structure = prepared(n_genes=10)
    mixture = fit_density(data, structure, members, np.ones(members.shape), 1).mixture(df)
    plain = replace(mixture, matrices=[f.T @ f for f in mixture.matrices], factored=False)
    for k, precision in enumerate(plain.matrices):
        moments = mixture.means[k], np.linalg.inv(precision.toarray())
        law = stats.multivariate_normal(*moments) if df > 99 else stats.multivariate_t(*moments, df)
        expected = np.log(mixture.weights[k]) + law.logpdf(data.T)
        np.testing.assert_allclose(mixture.log_joint(data)[k], expected, atol=1e-6)
        np.testing.assert_allclose(plain.log_joint(data)[k], expected, atol=1e-6)
        np.testing.assert_allclose(mixture.means[k], data[:, members[k] > 0].mean(axis=1), atol=0.1)
