"""Values whose scale or depth is not what a first look suggests."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mggm
from mggm import MggmWarning
from mggm.pp.replay import repeat_steps

RNG = np.random.default_rng(0)
LOGS = RNG.normal(8, 2.5, 300) + RNG.normal(size=(60, 300)) * RNG.uniform(0.2, 1.2, 300)


def prepared(values, **options):
    adata = ad.AnnData(values)
    mggm.pp.prepare(adata, verbose=False, **options)
    return adata


def replayed(new, reference):
    columns = new.var_names.get_indexer(reference.var_names)
    return repeat_steps(
        new, reference, columns, fitted_layer=reference.uns["mggm_prepare"]["layer"]
    ).read()


def test_one_negative_value_does_not_change_the_genes():
    changed = 2**LOGS
    changed[0, 0] = -0.2
    chosen = [prepared(v, top_genes=50).var["mggm_selected"] for v in (2**LOGS, changed)]
    assert (chosen[0] & chosen[1]).sum() >= 49


def test_shares_of_a_total_end_on_the_log_scale_as_do_new_samples():
    shares = 2**LOGS / (2**LOGS).sum(axis=1, keepdims=True)
    adata = prepared(shares)
    assert np.corrcoef(adata.layers["log2"].ravel(), np.log2(shares).ravel())[0, 1] > 0.99
    np.testing.assert_allclose(replayed(ad.AnnData(shares[:1]), adata), adata.layers["log2"][:1])


def test_one_negative_share_does_not_make_them_logs():
    shares = 2**LOGS / (2**LOGS).sum(axis=1, keepdims=True)
    shares[0, 0] = -1e-6
    assert prepared(shares).uns["mggm_prepare"]["kind"] == "unlogged"


def test_methylation_stays_as_it_is():
    adata = prepared(RNG.beta(0.3, 0.8, (60, 300)))
    assert adata.uns["mggm_prepare"]["kind"] == "logged"


@pytest.fixture
def cells():
    means = np.ones((120, 400))
    means[:40, :5] += 12
    whole = ad.AnnData(sparse.csr_matrix(np.random.default_rng(1).poisson(means), dtype=np.float32))
    whole.var_names = [f"g{j}" for j in range(400)]
    return whole


def test_depths_come_from_all_genes_of_raw_whatever_holds_their_names(cells):
    adata = cells[:, 39::-1].copy()
    adata.raw = ad.AnnData(cells.X, var=pd.DataFrame({"_index": cells.var_names}).rename(str))
    mggm.pp.prepare(adata, layer="raw", verbose=False)
    totals = np.ravel(cells.X.sum(axis=1))
    expected = np.log1p(cells.X[:, 39::-1].toarray() / (totals / totals.mean())[:, None])
    np.testing.assert_allclose(adata.layers["log1p_counts"].toarray(), expected, rtol=1e-5)
    np.testing.assert_allclose(replayed(cells[:9].copy(), adata), expected[:9], rtol=1e-5)
    with pytest.warns(MggmWarning, match="give them with all their genes"):
        np.testing.assert_allclose(replayed(cells[40:, :40].copy(), adata), expected[40:], atol=1)


def test_raw_with_other_genes_is_refused(cells):
    cells.raw = ad.AnnData(cells.X)
    with pytest.raises(ValueError, match="raw lacks or repeats g0"):
        mggm.pp.prepare(cells, layer="raw")
