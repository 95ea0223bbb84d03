import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mggm._input.extraneous import doubts, set_aside

SAMPLES = [f"P{i}" for i in range(6)]


def counts(samples=SAMPLES, more_genes=(), seed=0):
    rng = np.random.default_rng(seed)
    genes = [*(f"g{j}" for j in range(200)), *more_genes]
    values = rng.poisson(np.exp(rng.normal(5, 1.5, len(genes))), (len(samples), len(genes)))
    return anndata.AnnData(values.astype(float), {"obs_names": samples}, {"var_names": genes})


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix])
def test_annotations_move_to_their_tables(store):
    adata = counts(["Entrez_Gene_Id", "Length", *SAMPLES], ["age", "__no_feature", "GC", "MAX"])
    before = adata.to_df().copy()
    adata.X = store(adata.X)
    assert "'Length'" in doubts(adata)[0]
    assert "'__no_feature'" in set_aside(adata)[0]
    kept = before.loc[SAMPLES].drop(columns=["age", "__no_feature"])
    assert sparse.issparse(adata.X) == (store is sparse.csr_matrix)
    adata.X = sparse.csr_matrix(adata.X).toarray()
    pd.testing.assert_frame_equal(adata.to_df(), kept)
    assert adata.obs["age"].tolist() == before.loc[SAMPLES, "age"].tolist()
    assert adata.var["Length"].tolist() == before.loc["Length", kept.columns].tolist()
    assert doubts(adata) == set_aside(adata) == []


def test_one_measure_of_each_sample_is_kept():
    adata = counts([f"{s}.{m}" for s in SAMPLES for m in ("AVG_Signal", "Detection.Pval")])
    set_aside(adata)
    assert list(adata.obs_names) == [f"{s}.AVG_Signal" for s in SAMPLES]
    adata = counts([f"{s}_{m}" for s in SAMPLES for m in ("TPM", "FPKM")])
    with pytest.raises(ValueError, match="several columns"):
        set_aside(adata)
    assert "several columns" in doubts(adata)[0]


@pytest.mark.parametrize(
    "suffixes", [("_tumor", "_norm"), ("", "_norm"), ("_pre", "_post"), ("_count",), ("_mean",)]
)
def test_paired_designs_draw_no_alarm(suffixes):
    assert doubts(counts([sample + suffix for sample in SAMPLES for suffix in suffixes])) == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["ids", "shares", "fractions"])
def test_numbers_of_another_kind_show_whatever_their_name(kind, seed):
    adata, rng = counts(["x", *SAMPLES], seed=seed), np.random.default_rng(seed + 9)
    assert doubts(adata) == []
    odd = {"ids": rng.permutation(200), "shares": rng.random(200), "fractions": adata.X[1] / 7.1}
    adata.X[0] = odd[kind]
    (text,) = doubts(adata)
    assert "(x)" in text or "'x'" in text


def test_a_column_with_no_number_in_its_name_need_not_stray_as_far():
    adata = counts([*SAMPLES, "span"])
    adata.X[-1] = np.round(adata.X[-1] * np.random.default_rng(1).lognormal(0, 2.5, 200))
    assert "'span'" in doubts(adata)[0]
    assert doubts(counts([*SAMPLES, "control"])) == []


def test_another_scale_and_a_numeric_trait_show_among_fractions():
    adata = counts([f"P{i}" for i in range(12)])
    adata.X = np.log2(adata.X + 1.5)
    adata.X[:, -1] = np.arange(40, 52)
    assert "under 'g199'" in doubts(adata)[0]
    adata.X[0] = 2 ** adata.X[0]
    assert "or more (P0)" in doubts(adata)[0]
