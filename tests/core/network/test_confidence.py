import numpy as np
import pytest
from fits import clusters_of, fitted, settings
from scipy import stats

import mggm
from mggm.core.network.confidence import with_confidence
from mggm.core.network.edges import refined_network


@pytest.mark.parametrize("n_samples", [40, 150])
def test_the_ranking_is_the_sum_that_the_method_gives(n_samples):
    values = mggm.datasets.simulate("band", n_genes=60, cluster_sizes=n_samples).X
    network = refined_network(clusters_of(values), settings(method="refined"), 1)
    data = stats.zscore(values).T.astype(np.float32)
    ranked = with_confidence(network, data, 30, 1)

    upper, correlation = np.triu_indices(60, 1), np.corrcoef(values.T)
    inverse = np.linalg.inv(correlation + 2 / 3 * np.eye(60))
    shrunken = (-inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse))))[upper]
    spread = np.median(np.abs(shrunken)) / stats.norm.ppf(0.75)
    scores, prior = network.all_scores[upper].astype(float), network.prior
    edge = prior.share * stats.norm.pdf(scores, scale=np.sqrt(prior.variance))
    likely = edge / (edge + (1 - prior.share) * stats.norm.pdf(scores))
    total = likely * scores + 0.8 * (shrunken / spread + 7 * np.arctanh(correlation[upper]))
    np.testing.assert_allclose(ranked.all_confidence[upper], np.abs(total), atol=2e-3)
    np.testing.assert_array_equal(ranked.all_confidence, ranked.all_confidence.T)


@pytest.mark.parametrize("n_factors", [0, 3])
def test_where_the_model_is_the_whole_truth_the_ranking_is_as_good_as_the_score(n_factors):
    adata = mggm.datasets.simulate("random", n_genes=150, n_factors=n_factors)
    found = fitted(adata, 3, all_scores=True).varp
    ours, plain = (
        mggm.metrics.average_precision(found["true_graph"], found[name])
        for name in ("mggm_confidence", "mggm_scores")
    )
    assert ours > 0.98 * plain
