from dataclasses import replace

import numpy as np
import pytest
from fits import clusters_of, small
from hypothesis import given
from hypothesis import strategies as st

from mggm.core.network.graph import Sets
from mggm.core.network.partial import partial_correlations


def first_gene_s(values, noise, members, partners):
    cluster = replace(clusters_of(values)[0], noise=noise)
    lists = (Sets.of(len(noise), np.zeros(one.size, int), one) for one in (members, partners))
    return partial_correlations(cluster, *lists, 1).correlation


@given(st.integers(0, 1000), st.integers(1, 5))
def test_residuals_come_from_slopes_that_are_corrected_for_the_noise(seed, size):
    rng = np.random.default_rng(seed)
    values, noise = small(n_genes=10, cluster_sizes=300, rng=seed).X, rng.uniform(0, 0.15, 10)
    members, partners = rng.permutation(9)[:size] + 1, np.arange(1, 10)
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    corrected = np.corrcoef(values.T) - np.diag(noise) * (1 - 6 / 299)
    for partner, found in zip(
        partners, first_gene_s(values, noise, members, partners), strict=True
    ):
        rest, pair = members[members != partner], [0, partner]
        slopes = np.linalg.solve(corrected[np.ix_(rest, rest)], corrected[np.ix_(rest, pair)])
        left = values[:, pair] - values[:, rest] @ slopes
        shared = corrected[0, partner] - corrected[0, rest] @ slopes[:, 1]
        assert found == pytest.approx(shared / left.std(axis=0).prod(), abs=1e-4)


def test_a_noisy_gene_explains_the_link_that_runs_through_it():
    middle, first, last, error = np.random.default_rng(0).normal(size=(4, 20_000))
    values = np.column_stack([middle + first, middle + error, middle + last])
    plain, allowed = (
        first_gene_s(values, np.array([0, share, 0]), np.array([1]), np.array([2]))[0]
        for share in (0, 0.5)
    )
    assert plain == pytest.approx(1 / 3, abs=0.02)
    assert allowed == pytest.approx(0, abs=0.02)


def test_more_noise_than_the_data_have_room_for_leaves_a_correlation():
    values = small(n_genes=6).X
    found = first_gene_s(values, np.ones(6), np.array([1, 2]), np.arange(1, 6))
    assert (np.abs(found) < 0.9).all()
    assert found.any()
