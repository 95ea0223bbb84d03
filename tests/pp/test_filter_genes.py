import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mggm.core import tally
from mggm.pp import _layers, filter_genes


@pytest.fixture
def adata():
    rng = np.random.default_rng(0)
    names = ["wide", "narrow", "constant", "rare", "gap", "infinite", "patchy", "empty", "negative"]
    genes = pd.DataFrame(rng.normal(5, 1, (40, 9)), columns=names).rename(index=str)
    genes["wide"] *= 3
    genes["narrow"] /= 3
    genes["constant"], genes["empty"] = 2.0, np.nan
    genes["negative"] -= 20
    genes.iloc[2:, 3] = 0
    genes.iloc[0, 4], genes.iloc[1, 5], genes.iloc[:20, 6] = np.nan, -np.inf, np.nan
    return ad.AnnData(genes)


def test_each_gene_goes_for_its_own_reason(adata):
    adata = adata[:, adata.var_names != "patchy"]
    filter_genes(adata, n_top=2)
    assert list(adata.var_names) == ["wide", "negative"]
    removed = {"missing": 3, "constant": 1, "rare": 1, "low_variance": 1}
    assert adata.uns["filter_genes"]["removed"] == removed


@pytest.mark.parametrize(("missing", "centre"), [("median", np.median), ("mean", np.mean)])
def test_filling_writes_a_layer_and_keeps_the_original(adata, missing, centre, tmp_path):
    filter_genes(adata, missing=missing)
    assert list(adata.var_names) == ["wide", "narrow", "gap", "infinite", "negative"]
    assert np.isnan(adata.X[0, 2])
    assert adata.layers["filled"][0, 2] == pytest.approx(centre(adata.X[1:, 2]))
    assert np.isfinite(adata.layers["filled"]).all()
    adata.write_h5ad(tmp_path / "filled.h5ad")


def test_marking_removes_nothing(adata):
    filter_genes(adata, min_value=10, min_fraction=0.5, subset=False)
    assert adata.n_vars == 9
    assert list(adata.var_names[adata.var["kept"]]) == ["wide"]


def test_counts_are_ranked_on_the_log_scale():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.column_stack([np.full((50, 3), 1e5), rng.lognormal(3, 1, 50)]))
    assert list(filter_genes(ad.AnnData(counts), n_top=1, copy=True).var_names) == ["3"]


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_sparse_blocks_agree_with_a_plain_ranking(seed, n_top):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(size=(30, 12)) * (rng.random((30, 12)) < np.linspace(0, 1, 12))
    passing = np.flatnonzero((x > 0).sum(axis=0) >= 6)
    expected = sorted(passing[np.argsort(-x[:, passing].var(axis=0))[:n_top]])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_layers, "chunk_size", lambda _: 100)
        patch.setattr(tally, "chunk_size", lambda _: 100)
        adata = ad.AnnData(sparse.csr_matrix(x))
        filter_genes(adata, min_fraction=0.2, n_top=n_top)
    assert list(adata.var_names.astype(int)) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_value": 1e9}, "no gene passes"),
        ({"min_fraction": 10}, "share from 0 to 1"),
        ({"missing": "zero"}, "'median'"),
        ({"n_top": 0}, "n_top"),
    ],
)
def test_errors_leave_the_object_alone(adata, options, message):
    with pytest.raises(ValueError, match=message):
        filter_genes(adata, **options)
    assert adata.n_vars == 9
    assert not adata.uns
