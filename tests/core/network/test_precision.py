import numpy as np
import pytest
from fits import clusters_of, small
from rscript import ask_r
from scipy import sparse, stats

from mggm.core.network import precision
from mggm.core.network.graph import Network


def recovered(adata, labels=None, pseudo_samples=0, graph=None):
    graph = adata.varp["true_graph"] if graph is None else graph
    rows, columns = (ends.astype(np.int64) for ends in sparse.triu(graph, 1).nonzero())
    network = Network(rows, columns, np.ones(rows.size), np.zeros(rows.size))
    return precision.recover(clusters_of(adata.X, labels), network, pseudo_samples, 2)


@pytest.mark.r
@pytest.mark.parametrize("design", ["band", "block"])
def test_the_exact_estimate_is_glasso_s_with_the_zeros_fixed(design):
    adata = small(design, cluster_sizes=120)
    absent = np.argwhere(np.triu(~adata.varp["true_graph"].toarray(), 1)) + 1
    code = "glasso::glasso(as.matrix(s), 0, zero = as.matrix(zero), thr = 1e-10)$wi"
    expected = ask_r(code, s=np.corrcoef(adata.X.T), zero=absent)
    np.testing.assert_allclose(recovered(adata).precisions[0].toarray(), expected, atol=2e-3)


def test_infinite_pseudo_samples_pool_the_covariance():
    adata = small()
    labels = adata.obs["true_cluster"].cat.codes.to_numpy()
    first, second = recovered(adata, labels, np.inf).precisions
    values = stats.zscore(adata.X)
    values -= np.array([values[labels == k].mean(axis=0) for k in (0, 1)])[labels]
    free = first.toarray() != 0
    pooled = np.cov(values.T, bias=True)
    np.testing.assert_allclose(np.linalg.inv(first.toarray())[free], pooled[free], atol=1e-4)
    assert (first != second).nnz == 0


@pytest.mark.parametrize("design", ["band", "hub", "random"])
def test_the_nodewise_estimate_is_close_to_the_exact_one(design, monkeypatch):
    adata = small(design, n_genes=60, cluster_sizes=600)
    exact = recovered(adata)
    monkeypatch.setattr(precision, "EXACT_LIMIT", 0)
    nodewise = recovered(adata)
    assert (exact.estimator, nodewise.estimator) == ("exact", "nodewise")
    first, second = (found.precisions[0].toarray() for found in (exact, nodewise))
    assert np.linalg.norm(first - second) < 0.05 * np.linalg.norm(first)
    np.testing.assert_array_equal(first != 0, second != 0)
    factor = nodewise.density.matrices[0].toarray()
    assert nodewise.density.log_determinants[0] == pytest.approx(2 * np.linalg.slogdet(factor)[1])


@pytest.mark.parametrize("limit", [0, 2000])
def test_a_graph_denser_than_the_samples_allow_is_still_positive_definite(limit, monkeypatch):
    monkeypatch.setattr(precision, "EXACT_LIMIT", limit)
    complete = sparse.csr_matrix(np.ones((30, 30)))
    matrix = recovered(small(cluster_sizes=8), graph=complete).precisions[0].toarray()
    np.testing.assert_array_equal(matrix, matrix.T)
    assert np.linalg.eigvalsh(matrix)[0] > 0
