"""Forms of input that must not matter, and faults that must be named."""

import anndata
import numpy as np
import pandas as pd
import pytest
from fits import edge_scores, fitted, fitted_quietly, small
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mggm

both_methods = pytest.mark.parametrize("method", ["refined", "paper"])


def assert_same_fit(found, expected):
    assert found.obs["mggm"].tolist() == expected.obs["mggm"].tolist()
    assert edge_scores(found) == pytest.approx(edge_scores(expected), abs=1e-3)


def assert_sound(adata):
    matrices = [adata.varp[name] for name in adata.varp if name.startswith("mggm")]
    assert all(np.isfinite(sparse.csr_matrix(matrix).data).all() for matrix in matrices)
    np.testing.assert_allclose(adata.obsm["mggm_proba"].sum(axis=1), 1)
    used = adata.var["mggm_index"].to_numpy() >= 0
    for k in range(adata.uns["mggm"]["n_clusters"]):
        np.linalg.cholesky(adata.varp[f"mggm_precision_{k}"][used][:, used].toarray())
    assert np.isfinite(adata.uns["mggm"]["selection"][["log_likelihood", "bic"]]).all(axis=None)
    assert np.isfinite(adata.uns["mggm"]["edges"].select_dtypes("number")).all(axis=None)


@pytest.mark.parametrize(
    "convert",
    [sparse.csr_matrix, sparse.csc_array, np.asfortranarray, np.float32, np.int32],
    ids=lambda convert: convert.__name__,
)
def test_storage_does_not_matter(convert):
    adata = small()
    adata.X = np.round(adata.X * 1000)
    expected = fitted(adata)
    adata.X = convert(adata.X)
    assert_same_fit(fitted(adata), expected)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_backed_objects_and_their_views(convert, tmp_path):
    adata = small()
    expected, expected_part = fitted(adata), fitted(adata[5:, 3:])
    adata.X = convert(adata.X)
    adata.write_h5ad(tmp_path / "data.h5ad")
    backed = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r")
    assert_same_fit(fitted(backed[5:, 3:]), expected_part)
    mggm.tl.fit(backed, 2, progress=False)
    assert_same_fit(backed, expected)
    backed.file.close()


def test_a_view_is_fitted_without_touching_its_parent():
    adata = small()
    view = adata[:, :20]
    mggm.tl.fit(view, 2, progress=False)
    assert "mggm" not in adata.obs
    assert_same_fit(view, fitted(adata, mask_var=np.arange(30) < 20))


def test_a_layer_and_a_mask_column():
    adata = small()
    expected = fitted(adata[:, 10:])
    adata.layers["clean"], adata.X = adata.X, np.full(adata.shape, np.nan)
    adata.var["keep"] = np.arange(30) >= 10
    found = fitted(adata, layer="clean", mask_var="keep", all_scores=True)
    assert_same_fit(found, expected)
    assert found.var["mggm_index"].tolist() == [-1] * 10 + list(range(20))
    assert not found.varp["mggm_scores"][:10].any()


@both_methods
@pytest.mark.parametrize("seed", range(3))
def test_gene_order_and_units_do_not_matter(method, seed):
    adata, rng = small(shift=0.6, rng=seed), np.random.default_rng(seed)
    expected = fitted_quietly(adata, method=method)
    order, units = rng.permutation(30), 10 ** rng.uniform(-30, 30, 30)
    adata.X = (adata.X + rng.normal(0, 100, 30)) * units
    found = fitted_quietly(adata[:, order], method=method)
    assert_same_fit(found, expected)
    precision = found[:, adata.var_names].varp["mggm_precision_0"].toarray() * np.outer(
        units, units
    )
    np.testing.assert_allclose(precision, expected.varp["mggm_precision_0"].toarray(), atol=1e-4)


@both_methods
def test_constant_genes_and_copies_are_named_and_set_aside(method):
    adata = small()
    adata.X[:, 28], adata.X[:, 29] = 0.1, 3 - 2 * adata.X[:, 4]
    with pytest.warns(mggm.MggmWarning) as caught:
        found = fitted(adata, method=method)
    assert [str(warning.message).split(": ")[1] for warning in caught] == ["g28", "g29 (of g4)"]
    assert len(found.uns["mggm"]["warnings"]) == 2
    assert_same_fit(found, fitted(adata[:, :28], method=method))


@both_methods
@pytest.mark.parametrize("known", [False, True])
def test_degenerate_genes_leave_the_result_sound(method, known):
    adata = small()
    first = (adata.obs["true_cluster"] == "0").to_numpy()
    adata.X[first, :3], adata.X[:, 5] = 0, first
    adata.X[:, 9], adata.X[:, 12] = adata.X[:, 7] + adata.X[:, 8], np.arange(110) == 3
    adata.X[first, 20] = adata.X[first, 21]
    found = fitted_quietly(adata, method=method, groups="true_cluster" if known else None)
    assert_sound(found)
    assert mggm.metrics.evaluate(found).ari > 0.95
    assert found.var["mggm_degree"].iloc[5] == 0


@both_methods
def test_clusters_a_thousand_deviations_apart(method):
    with pytest.warns(mggm.MggmWarning, match="another measure"):
        found = fitted(small(shift=1000.0), method=method)
    expected = fitted(small(shift=5.0), method=method, groups="true_cluster")
    assert found.obs["mggm"].equals(expected.obs["mggm"])
    assert len(edge_scores(found).keys() ^ edge_scores(expected).keys()) <= 2


@both_methods
def test_a_group_of_one_is_kept_with_a_warning(method):
    with pytest.warns(mggm.MggmWarning, match=r"1 cluster has fewer than 5 samples \(2\)"):
        found = fitted(small(cluster_sizes=(60, 50, 1)), 3, groups="true_cluster", method=method)
    assert_sound(found)


@given(
    st.sampled_from(["refined", "paper"]),
    st.sampled_from([2, 3, 9, 400]),
    st.integers(5, 14),
    st.integers(1, 4),
    st.sampled_from(["bh", "storey", "bky", "liang-zhang"]),
    st.sampled_from([lambda x: x, np.round, np.exp, lambda x: np.maximum(x, 0.5)]),
)
def test_tiny_and_wide_data_never_break(method, n_genes, size, n_clusters, test, distort):
    adata = small(n_genes=n_genes, cluster_sizes=(size,) * n_clusters, shift=0.3, rng=size)
    adata.X[:, 2:] = distort(adata.X[:, 2:])
    options = {"method": method, "fdr_method": test, "n_iter": 4, "burn_in": 2}
    assert_sound(fitted_quietly(adata, n_clusters, **options))


@pytest.mark.parametrize(
    ("distort", "phrase"),
    [
        (lambda x: np.random.default_rng(0).poisson(np.exp(x + 3)), "raw counts"),
        (lambda x: np.exp(x), "badly skewed"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*a hub can pass for a factor")
def test_data_that_yield_false_edges_get_a_warning(distort, phrase):
    adata = small()
    adata.X = distort(adata.X)
    with pytest.warns(mggm.MggmWarning, match=f"{phrase}.*(gaussianize|pp.prepare)"):
        fitted(adata, 1)


def test_repeated_names_stay_apart():
    adata = small()
    adata.var.index = pd.Index(["twin", "twin", *adata.var_names[2:]])
    with pytest.warns(mggm.MggmWarning, match=r"repeated \(twin\)"):
        mggm.tl.fit(adata, 2, progress=False)
    assert mggm.get.adjacency(adata)[0, 1] < 0
    with pytest.raises(ValueError, match="var_names_make_unique"):
        mggm.get.graph(adata)
    with pytest.raises(ValueError, match="var_names_make_unique"):
        mggm.tl.predict(adata, adata)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_clusters": 0}, "n_clusters must be 'auto'"),
        ({"n_clusters": 2.5}, "n_clusters must be"),
        ({"n_clusters": "best"}, "n_clusters must be"),
        ({"n_clusters": 30}, "too few samples.*n_clusters=22 or fewer"),
        ({"n_clusters": 3, "groups": "true_cluster"}, "contradicts"),
        ({"method": "lasso"}, "method='lasso' is unknown; use one of 'refined'"),
        ({"fdr": 5}, "fdr must be"),
        ({"method": "paper", "burn_in": 20}, "lower burn_in"),
        ({"layer": "counts"}, "layer='counts' is not in"),
        ({"groups": "true_clutser"}, "did you mean 'true_cluster'"),
        ({"groups": "age"}, "too few samples in each group"),
        ({"covariates": ["age", "gap"]}, r"'gap' is missing.*\(s0\)"),
        ({"mask_var": np.arange(30)}, "True or False"),
        ({"mask_var": np.arange(30) == 0}, "at least 2 genes"),
        ({"key_added": "age"}, "would overwrite"),
        ({"key_added": "simulation"}, "would overwrite"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"rng": -1}, "rng"),
        ({"layer": "holes"}, r"2 genes have missing values.*g3, g7.*filter_genes"),
        ({"layer": "logged"}, r"1 gene has infinite values \(g5\)"),
    ],
)
def test_faults_are_named_and_change_nothing(options, message):
    adata = small()
    adata.obs["age"], adata.obs["gap"] = np.arange(110.0), np.r_[np.nan, np.ones(109)]
    adata.layers["holes"], adata.layers["logged"] = adata.X.copy(), adata.X.copy()
    adata.layers["holes"][0, [3, 7]], adata.layers["logged"][1, 5] = np.nan, -np.inf
    before = repr(adata)
    with pytest.raises(ValueError, match=message):
        mggm.tl.fit(adata, **options)
    assert repr(adata) == before


def test_a_fit_too_large_for_the_machine_is_refused_before_any_work():
    adata = anndata.AnnData(sparse.csr_matrix((1000, 2_000_000)))
    with pytest.raises(MemoryError, match=r"needs about .* GiB.*fewer genes"):
        mggm.tl.fit(adata, 3)
