import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mggm.core.counts.logs import CountLogs


def counted(seed=0, n_genes=150):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.lognormal(-0.5, 1.2, n_genes) * rng.lognormal(0, 0.5, (200, 1)))


@given(
    st.integers(0, 1000),
    st.sampled_from([1e2, 1e4, 1e6]),
    st.sampled_from([np.e, 2]),
    st.sampled_from([np.asarray, sparse.csr_matrix]),
)
def test_counts_are_read_back_from_float32_logs_of_any_target_and_base(seed, target, base, store):
    counts = counted(seed)
    logs = np.log1p(counts / counts.sum(axis=1, keepdims=True) * target) / np.log(base)
    logs = logs.astype(np.float32)
    found = CountLogs.find(store(logs))
    np.testing.assert_array_equal(found.counts(logs.astype(float)), counts)
    np.testing.assert_allclose(found.logs(counts), logs, rtol=1e-4)


def test_logs_that_were_printed_with_three_decimals_give_the_small_counts():
    counts = counted()
    logs = np.log1p(counts / counts.mean(axis=1, keepdims=True)).round(3)
    np.testing.assert_array_equal(
        CountLogs.find(logs).counts(logs)[counts < 50], counts[counts < 50]
    )


def test_a_sample_without_a_count_of_one_keeps_its_depth():
    counts = counted()
    counts[0] += counts[0] == 1
    np.testing.assert_allclose(CountLogs.find(np.log1p(counts / 3)).depths, 3)


def test_few_genes_need_their_depths_and_wrong_depths_are_ignored():
    counts, depths = counted(), np.linspace(0.5, 2, 200)
    logs = np.log1p(counts / depths[:, None])
    assert CountLogs.find(logs[:, :8]) is None
    np.testing.assert_array_equal(CountLogs.find(logs[:, :8], depths).depths, depths)
    np.testing.assert_allclose(CountLogs.find(logs, depths[::-1]).depths, depths)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda counts: counts,
        lambda counts: np.minimum(counts, 4),
        lambda counts: np.log1p(counts > 0),
        lambda counts: np.sqrt(counts),
        lambda counts: np.log1p(counts) - 0.3,
        lambda counts: np.log1p(counts / np.linspace(1, 3, counts.shape[1])),
        lambda counts: counts * 0,
    ],
    ids=["raw", "small", "flags", "roots", "centred", "per length", "zeros"],
)
def test_other_values_are_not_taken_for_logs_of_counts(spoil):
    assert CountLogs.find(spoil(counted()).astype(float)) is None


@pytest.mark.parametrize("base", [np.e, 2, 10])
@pytest.mark.parametrize("mean", [3, 60, 3000])
def test_counts_are_read_back_at_any_depth_and_base_among_missing_values(base, mean):
    rng = np.random.default_rng(0)
    counts, depths = rng.poisson(mean * rng.lognormal(0, 1, (40, 600))), rng.uniform(0.5, 2, 40)
    logs = np.where(rng.random(counts.shape) < 0.1, np.nan, CountLogs(depths, base).logs(counts))
    np.testing.assert_allclose(CountLogs.find(logs).depths, depths, rtol=1e-6)


class Watched:
    """A matrix that counts the rows that are read."""

    def __init__(self, values):
        self.values, self.shape, self.n_read = values, values.shape, 0

    def __getitem__(self, rows):
        self.n_read += len(part := self.values[rows])
        return part


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("mean", [0.3, 300])
def test_a_pass_reads_the_depths_of_many_samples(store, mean):
    rng = np.random.default_rng(0)
    counts, depths = rng.poisson(mean * rng.lognormal(0, 1, (900, 600))), rng.uniform(0.5, 2, 900)
    logs = np.where(rng.random(counts.shape) < 0.1, np.nan, CountLogs(depths, 2).logs(counts))
    np.testing.assert_allclose(CountLogs.find(store(logs), threads=2).depths, depths, rtol=1e-6)
    logs[-1, -1] = -1
    assert CountLogs.find(store(logs)) is None


@pytest.mark.parametrize("spoil", [lambda x: x, np.sqrt, lambda x: np.log1p(x) - 0.3])
def test_other_values_cost_only_their_first_rows(spoil):
    matrix = Watched(spoil(np.tile(counted(), (40, 1)).astype(float)))
    assert CountLogs.find(matrix) is None
    assert matrix.n_read < matrix.shape[0] / 4
