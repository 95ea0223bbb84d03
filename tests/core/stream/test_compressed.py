import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mggm.core.counts.lognormal import SPREADS, Lognormal
from mggm.core.counts.logs import CountLogs
from mggm.core.design import Design
from mggm.core.source import Chunk, Source
from mggm.core.stats.blocks import Blocks
from mggm.core.stream.compressed import Compressed, square_root
from mggm.core.stream.latent import Estimates
from mggm.core.stream.products import Products
from mggm.core.stream.reading import counted, standardised


class Even:
    def weights(self, data, _):
        return np.ones(data.shape[1])


@given(st.integers(1, 12), st.integers(1, 20), st.integers(0, 99))
def test_a_square_root_has_the_products_of_any_rank(n_genes, n_samples, seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(n_genes, n_samples)) * rng.choice([0, 1e-4, 1, 1e4], (n_genes, 1))
    root, lengths = square_root(data @ data.T), np.linalg.norm(data, axis=1)
    assert root.shape[1] <= min(data.shape)
    assert (np.abs(root @ root.T - data @ data.T) <= 1e-5 * np.outer(lengths, lengths)).all()


@pytest.mark.parametrize("merged", [False, True])
def test_the_columns_are_cleaned_as_the_samples_would_be(monkeypatch, merged):
    monkeypatch.setattr("mggm.core.stream.products.MOMENTS_CHUNK", 500)
    rng, labels = np.random.default_rng(0), np.r_[np.arange(294) % 2, np.full(6, 2)]
    related, covariates = Blocks(np.arange(300) % 7, 0.3, merged), rng.normal(size=(300, 2))
    values = (
        rng.normal(size=(300, 8)) + covariates[:, :1] + labels[:, None] + related.codes[:, None]
    )
    design = Design(np.column_stack([covariates, labels == 1]), related)

    def read(chunk, _, rows):
        return standardised(chunk, np.zeros(8), np.ones(8), rows), ()

    found = Products.of(Source.of(values), design, labels, read, Even(), 2)
    columns = Compressed.joined([found.compressed(k) for k in range(3)])
    assert columns.labels.size == 2 * (8 + 2 + 7) + 6
    columns.centre()
    data, leverage = columns.adjusted()
    assert leverage.sum() == pytest.approx(2)
    data = columns.whitened(data, related)
    expected = related.whiten(design.residuals(values, labels).T.astype(np.float32))
    for k in range(3):
        ours, theirs = data[:, columns.labels == k], expected[:, labels == k]
        np.testing.assert_allclose(ours @ ours.T, theirs @ theirs.T, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix])
def test_chunks_are_read_by_gene(store):
    rng = np.random.default_rng(0)
    counts, form = rng.poisson(2, (70, 9)), CountLogs(rng.uniform(0.5, 2, 70), 2.0)
    columns, rows, logs = np.array([7, 0, 3]), rng.permutation(50)[:40], form.logs(counts)
    chunk = Chunk(slice(20, 70), store(logs[20:]), columns)
    np.testing.assert_array_equal(counted(chunk, form, rows), counts[20 + rows][:, columns].T)
    found = standardised(chunk, np.ones(3), np.full(3, 2.0))
    np.testing.assert_allclose(found, (logs[20:, columns].T - 1) / 2, atol=1e-6)


def test_without_their_nonlinear_part_correlations_are_those_of_the_latent_expression():
    rng, size, signs = np.random.default_rng(0), 400_000, np.array([[1], [1], [-1]])
    latent = 0.8 * signs * rng.normal(size=size) + 0.6 * rng.normal(size=(3, size))
    counts = rng.poisson(0.5 * np.exp(SPREADS[15] * latent - SPREADS[15] ** 2 / 2))
    model, depths = Lognormal(np.full(3, 0.5), np.full(3, 15.0)), np.ones(size)
    found = np.corrcoef(model.scores(counts.astype(np.float32), depths)).astype(np.float32)
    shares = model.reliabilities(depths)
    expected = 0.64 * signs[1:, 0] * shares[0]
    assert (found[0, 1:] - expected > 0.015).all()
    found -= Estimates(
        shares, model.deviations, model.curvatures(depths), np.zeros(3)
    ).nonlinear_part(size, found)
    np.testing.assert_allclose(found[0, 1:], expected, atol=0.006)
