from itertools import combinations

import numpy as np
import pytest
from fits import clusters_of, naive_partial, settings, small
from scipy import stats

from mggm.core.paper import psi_learning as paper_network
from mggm.core.paper.psi_learning import integrated_scores, select_edges


def naive_psi_scores(values):
    """Algorithm 1, one regression per pair."""
    n_samples, n_genes = values.shape
    sizes, pairs = np.abs(np.corrcoef(values.T)), list(combinations(range(n_genes), 2))
    pvalues = [
        2 * stats.norm.sf(np.arctanh(sizes[pair]) * np.sqrt(n_samples - 3)) for pair in pairs
    ]
    linked = np.zeros((n_genes, n_genes), bool)
    linked[np.triu_indices(n_genes, 1)] = stats.false_discovery_control(pvalues) <= 0.2
    linked |= linked.T
    limit = int(n_samples / np.log(n_samples))
    sets = [set([j for j in np.argsort(-sizes[i]) if linked[i, j]][:limit]) for i in range(n_genes)]
    scores = []
    for i, j in pairs:
        given = min(sets[i] - {j}, sets[j] - {i}, key=len)
        psi = naive_partial(values, i, j, given)
        scores.append(np.arctanh(psi) * np.sqrt(n_samples - len(given) - 3))
    return np.array(scores)


@pytest.mark.parametrize("combine", ["stouffer", "chisq"])
@pytest.mark.parametrize("seed", range(2))
def test_integrated_scores_follow_the_paper_s_equations(seed, combine, monkeypatch):
    monkeypatch.setattr(paper_network, "_BLOCK_PAIRS", 1)
    adata = small(n_genes=36, rng=seed)
    labels = adata.obs["true_cluster"].cat.codes.to_numpy()
    found = integrated_scores(clusters_of(adata.X, labels), settings(combine=combine), 2)
    each = np.array([naive_psi_scores(adata.X[labels == k]) for k in (0, 1)])
    expected = np.bincount(labels) @ each / np.linalg.norm(np.bincount(labels))
    if combine == "chisq":
        expected = np.sign(expected) * stats.norm.isf(stats.chi2.sf((each**2).sum(axis=0), 2) / 2)
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_edges_are_those_of_benjamini_hochberg_on_the_sorted_scores():
    rng = np.random.default_rng(0)
    scores = (rng.normal(size=4950) + 4 * (rng.random(4950) < 0.05)).astype(np.float32)
    network = select_edges(scores, 100, settings(), keep_all=True)
    qvalues = stats.false_discovery_control(2 * stats.norm.sf(np.abs(scores.astype(float))))
    rows, columns = np.triu_indices(100, 1)
    np.testing.assert_array_equal(network.rows, rows[qvalues <= 0.05])
    np.testing.assert_array_equal(network.columns, columns[qvalues <= 0.05])
    np.testing.assert_allclose(network.qvalues, qvalues[qvalues <= 0.05])
    np.testing.assert_array_equal(network.all_scores[columns, rows], scores)
