import numpy as np
import pytest
from scipy import sparse

from mggm.core.network.seen import SeenValues


@pytest.mark.parametrize("second", [slice(0, 80), slice(40, 120), slice(0, 0)])
def test_completed_scores_have_the_variance_that_is_allowed_for(second):
    """Two unlinked genes lack values in the same samples, in others, or only one of them does."""
    rng, measured = np.random.default_rng(0), np.ones((2, 200), np.float32)
    measured[0, :80] = measured[1, second] = 0
    real, drawn = rng.normal(size=(3000, 1, 2, 200)), rng.normal(size=(3000, 3, 2, 200))
    scores = np.where(measured, real, drawn).prod(axis=2).mean(axis=(1, 2)) * np.sqrt(200)
    seen = SeenValues(measured, sparse.csr_matrix((2, 2)), 3)
    assert seen.variances(np.array([0]), np.array([1])) == pytest.approx(scores.var(), rel=0.07)


def test_genes_that_no_sample_has_together_are_not_tested():
    seen = SeenValues(np.repeat(np.eye(2, dtype=np.float32), 50, 1), sparse.csr_matrix((2, 2)), 3)
    assert seen.variances(np.array([0]), np.array([1])) == np.inf
