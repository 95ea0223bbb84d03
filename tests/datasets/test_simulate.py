import numpy as np
import pytest

from mggm.core.simulate import DESIGNS
from mggm.datasets import simulate


@pytest.mark.parametrize("options", [{}, {"flip": 0.5}, {"df": 12}])
@pytest.mark.parametrize("design", DESIGNS)
def test_samples_follow_the_stored_truth(design, options):
    adata = simulate(design, n_genes=25, cluster_sizes=(20_000, 20_000), **options)
    for k in (0, 1):
        values = adata.X[adata.obs["true_cluster"] == str(k)]
        precision = adata.varp[f"true_precision_{k}"].toarray()
        np.testing.assert_allclose(np.linalg.inv(np.cov(values.T)), precision, atol=0.05)
        np.testing.assert_allclose(values.mean(axis=0), adata.varm["true_means"][:, k], atol=0.06)
        np.testing.assert_array_equal(precision != np.eye(25), adata.varp["true_graph"].toarray())


def test_example_2_is_the_paper_s():
    adata = simulate("example2", shift=0.3)
    assert adata.varm["true_means"][0].tolist() == [0, 0.3, -0.3]
    for k, c in enumerate([0.6, 0.5, 0.4]):
        row = adata.varp[f"true_precision_{k}"].toarray()[10]
        assert row[7:14].tolist() == [0, c / 2, c, 1, c, c / 2, 0]


@pytest.mark.parametrize("options", [{"design": "tree"}, {"cluster_sizes": ()}, {"df": 2}])
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate(**options)


def test_factors_add_the_variance_that_was_asked_for():
    options = {"n_genes": 200, "cluster_sizes": 3000}
    adata = simulate("band", n_factors=4, factor_variance=1.5, **options)
    shared = adata.obsm["true_factors"] @ adata.varm["true_loadings"].T
    ratio = shared.var(axis=0).mean() / (adata.X - shared).var(axis=0).mean()
    assert ratio == pytest.approx(1.5, rel=0.15)


def test_a_family_shares_the_variance_that_was_asked_for():
    adata = simulate("band", cluster_sizes=1000, block_sizes=2, block_correlation=0.7)
    pairs = adata.X[np.argsort(adata.obs["block"].to_numpy(), kind="stable")]
    assert np.corrcoef(pairs[::2].ravel(), pairs[1::2].ravel())[0, 1] == pytest.approx(
        0.7, abs=0.02
    )
