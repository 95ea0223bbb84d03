"""The slots of a fit, and their life after it."""

import anndata
import numpy as np
import pandas as pd
import pytest
from fits import edge_scores, fitted, small
from scipy import sparse, special, stats

import mggm

both_methods = pytest.mark.parametrize("method", ["refined", "paper"])


@both_methods
def test_the_slots_agree_with_each_other(method):
    adata = fitted(small(), method=method)
    labels, edges = adata.obs["mggm"], mggm.get.edges(adata)
    assert labels.value_counts(sort=False).to_dict() == {"0": 60, "1": 50}
    np.testing.assert_array_equal(adata.obsm["mggm_proba"].argmax(axis=1), labels.cat.codes)
    np.testing.assert_allclose(adata.varm["mggm_means"][:, 1], adata.X[labels == "1"].mean(axis=0))

    network = adata.varp["mggm_connectivities"]
    assert sparse.isspmatrix_csr(network)
    np.testing.assert_array_equal(np.diff(network.indptr), adata.var["mggm_degree"])
    assert network.nnz == 2 * len(edges) > 0
    assert edges["qvalue"].max() <= 0.05
    assert edges["score"].abs().is_monotonic_decreasing
    expected = np.eye(30)
    for k, share in enumerate([60 / 110, 50 / 110]):
        precision = adata.varp[f"mggm_precision_{k}"].toarray()
        np.testing.assert_array_equal(precision, precision.T)
        expected -= share * precision / np.sqrt(np.outer(*[precision.diagonal()] * 2))
    np.testing.assert_allclose(mggm.get.adjacency(adata).toarray(), expected, atol=1e-12)
    np.testing.assert_allclose(network.toarray(), np.abs(expected), atol=1e-12)


@both_methods
def test_likelihood_and_criteria_are_the_paper_s_in_the_data_s_units(method):
    adata = small()
    adata.X *= np.arange(1, 31)
    adata = fitted(adata, method=method)
    joint = [
        np.log(np.mean(adata.obs["mggm"] == str(k)))
        + stats.multivariate_normal.logpdf(
            adata.X,
            adata.varm["mggm_means"][:, k],
            np.linalg.inv(adata.varp[f"mggm_precision_{k}"].toarray()),
        )
        for k in (0, 1)
    ]
    likelihood, (row,) = (
        special.logsumexp(joint, 0).sum(),
        adata.uns["mggm"]["selection"].itertuples(),
    )
    dof = 2 * (30 + 30 + len(mggm.get.edges(adata)))
    assert row.log_likelihood == pytest.approx(likelihood, abs=0.01)
    assert row.bic == pytest.approx(np.log(110) * dof - 2 * likelihood, abs=0.01)
    assert row.aic == pytest.approx(2 * dof - 2 * likelihood, abs=0.01)


@both_methods
def test_all_scores_keeps_the_edges_and_explains_their_qvalues(method):
    adata = small(n_genes=80)
    plain, full = (
        fitted(adata, method=method, fdr_method="bh", all_scores=a) for a in (False, True)
    )
    pd.testing.assert_frame_equal(mggm.get.edges(plain), mggm.get.edges(full))
    scores = full.varp["mggm_scores"]
    np.testing.assert_array_equal(scores, scores.T)
    pvalues = 2 * stats.norm.sf(np.abs(scores[np.triu_indices(80, 1)].astype(float)))
    qvalues = np.sort(stats.false_discovery_control(pvalues))
    np.testing.assert_allclose(mggm.get.edges(full)["qvalue"], qvalues[qvalues <= 0.05], rtol=1e-3)
    on_edges = plain.varp["mggm_scores"].toarray()
    np.testing.assert_allclose(scores[on_edges != 0], on_edges[on_edges != 0], rtol=1e-5)


def test_groups_keep_their_names_and_order():
    adata = small()
    adata.obs["type"] = adata.obs["true_cluster"].cat.rename_categories(["tumour", "normal"])
    adata.obs["type"] = adata.obs["type"].cat.set_categories(["unused", "normal", "tumour"])
    found = fitted(adata, "auto", groups="type")
    assert found.obs["mggm"].cat.categories.tolist() == ["normal", "tumour"]
    assert found.obs["mggm"].tolist() == adata.obs["type"].tolist()
    assert mggm.tl.predict(adata, found, copy=True).obs["mggm"].equals(found.obs["mggm"])


@pytest.mark.filterwarnings("ignore:.*a hub can pass for a factor")
def test_a_new_fit_replaces_all_of_the_old_one_and_no_other():
    adata = fitted(fitted(small(), key_added="other"))
    mggm.tl.fit(adata, 1, progress=False)
    names = sorted(name for name in adata.varp if "_precision_" in name and "true" not in name)
    assert names == ["mggm_precision_0", "other_precision_0", "other_precision_1"]


@both_methods
@pytest.mark.parametrize("fdr", [0.05, 1e-300])
def test_a_fit_survives_h5ad(method, fdr, tmp_path):
    adata = small()
    adata.obs["batch"] = ["a", "b"] * 55
    result = fitted(adata, (1, 2), method=method, fdr=fdr, covariates="batch")
    result.write_h5ad(tmp_path / "fit.h5ad")
    reloaded = anndata.read_h5ad(tmp_path / "fit.h5ad")
    pd.testing.assert_frame_equal(mggm.get.edges(reloaded), mggm.get.edges(result))
    first, second = (mggm.tl.predict(adata, fit, copy=True) for fit in (result, reloaded))
    np.testing.assert_array_equal(first.obsm["mggm_proba"], second.obsm["mggm_proba"])
    again = mggm.tl.fit(adata, **reloaded.uns["mggm"]["params"], progress=False, copy=True)
    assert edge_scores(again) == edge_scores(result)


def test_a_newer_format_is_refused():
    adata = fitted(small())
    adata.uns["mggm"]["format_version"] += 1
    with pytest.raises(ValueError, match="upgrade mggm"):
        mggm.get.edges(adata)
