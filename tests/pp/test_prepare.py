import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import mggm
from mggm import MggmWarning
from mggm.pp.replay import KindWarning, repeat_steps


@pytest.fixture(scope="module")
def logged():
    values = mggm.datasets.simulate("band", n_genes=60, cluster_sizes=(120,), rng=0).X
    return values * np.linspace(0.3, 1.2, 60) + np.linspace(4, 9, 60)


def table(values):
    names = [f"g{j}" for j in range(values.shape[1])]
    return anndata.AnnData(values.copy(), var=pd.DataFrame(index=names))


def counts_of(logged):
    rng = np.random.default_rng(0)
    return rng.poisson(2**logged * rng.lognormal(0, 0.5, (len(logged), 1))).astype(float)


def prepared(matrix, **options):
    return mggm.pp.prepare(table(matrix), verbose=False, copy=True, **options)


def ready(adata):
    return adata.to_df(adata.uns["mggm_prepare"].get("layer")).to_numpy()


def repeated(new, reference, **options):
    columns = new.var_names.get_indexer(reference.var_names)
    layer = reference.uns["mggm_prepare"].get("layer")
    return repeat_steps(new, reference, columns, fitted_layer=layer, **options).read()


def lowest(values, share=0.2):
    return values < np.quantile(values, share, axis=0)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_matrix])
def test_counts_get_the_single_steps_and_a_plain_fit_reads_them(logged, storage, tmp_path, capsys):
    counts = counts_of(logged)
    counts[3], counts[:, 5] = 0, 0
    adata = table(storage(counts))
    with pytest.warns(MggmWarning, match="left out 1 of 120"):
        mggm.pp.prepare(adata, top_genes=20)
    assert "look like counts" in capsys.readouterr().err
    steps = table(counts)[np.arange(120) != 3, np.arange(60) != 5].copy()
    np.testing.assert_array_equal(adata.to_df(), steps.X)
    mggm.pp.filter_genes(steps, n_top=20, subset=False)
    mggm.pp.continuize(steps)
    mggm.pp.gaussianize(steps, layer="continuized")
    adata.write_h5ad(tmp_path / "prepared.h5ad")
    adata = anndata.read_h5ad(tmp_path / "prepared.h5ad")
    mggm.tl.fit(adata, 1, progress=False)
    mggm.tl.fit(steps, 1, layer="gaussianized", mask_var="kept", progress=False)
    pd.testing.assert_frame_equal(mggm.get.edges(adata), mggm.get.edges(steps))
    del adata.layers["gaussianized"]
    with pytest.raises(ValueError, match="run it again"):
        mggm.tl.fit(adata, 1)


def test_preparing_again_starts_from_the_measured_values(logged):
    adata = prepared(2**logged - 1, gaussianize=True)
    mggm.pp.prepare(adata, verbose=False)
    assert [name for name in adata.layers if name] == ["log2"]
    np.testing.assert_allclose(ready(adata), logged)


def test_the_user_s_own_layers_outlive_a_second_preparation(logged):
    adata = table(logged)
    adata.layers["mine"] = adata.X.copy()
    mggm.pp.gaussianize(adata, layer="mine")
    view = adata[:100]
    for layer in ("gaussianized", None):
        mggm.pp.prepare(view, layer=layer, verbose=False)
    assert {name for name in view.layers if name} == {"mine", "gaussianized"}
    assert "mggm_prepare" not in adata.uns


def test_a_new_sample_s_zero_is_a_gap_among_intensities_that_had_none(logged):
    new = table(2 ** (logged[:1] + 18))
    new.X[0, 4] = 0
    assert np.flatnonzero(np.isnan(repeated(new, prepared(2 ** (logged + 18))))).tolist() == [4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": "tpm"}, "unknown"),
        ({"top_genes": 5, "all_genes": True}, "give one"),
        ({"genes": "g1"}, "must be a list"),
        ({"genes": ["TP53"]}, "same kind of name"),
        ({"survival_genes": 5}, "set time= and event="),
        ({"size_factors": "total"}, "is for counts"),
    ],
)
def test_a_failure_leaves_the_object_as_it_was(logged, options, message):
    adata = table(np.column_stack([2**logged, np.ones(120)]))
    with pytest.raises(ValueError, match=message):
        mggm.pp.prepare(adata, **options)
    assert (adata.n_vars, dict(adata.uns), list(adata.var)) == (61, {}, [])


def test_normalizing_removes_each_sample_s_level(logged):
    offsets = np.random.default_rng(0).normal(0, 1, (120, 1))
    left = ready(prepared(logged + offsets, normalize=True)) - logged
    assert left.mean(axis=1).std() < 0.3


@pytest.mark.parametrize("ddof", [0, 1])
def test_z_scores_have_no_most_variable_genes(logged, ddof):
    scores = stats.zscore(logged, ddof=ddof)
    for values in (scores.round(4), scores[:60], scores.clip(-2.5, 2.5), scores * 10 + 50):
        with pytest.warns(MggmWarning, match="arbitrary"):
            prepared(values, top_genes=20, values="logged")
    with pytest.warns(MggmWarning, match="arbitrary"):
        prepared((logged - logged.min(axis=0)) / np.ptp(logged, axis=0), top_genes=20)
    prepared(scores)
    assert prepared(logged - logged.mean(axis=0), top_genes=5).var["mggm_selected"][40:].sum() == 5


@pytest.mark.parametrize(
    ("written", "said"),
    [
        (lambda x, gaps: np.where(gaps, 0, (2 ** (x + 18)).round()), "are zeros"),
        (lambda x, gaps: np.where(gaps, 0, x + 18), "are zeros"),
        (lambda x, gaps: np.where(gaps, -np.inf, x + 18), "are infinite"),
    ],
)
def test_zeros_and_minus_infinity_are_low_gaps(logged, written, said):
    gaps = lowest(logged, 0.1)
    values = written(logged, gaps)
    adata = prepared(values, missing="low")
    np.testing.assert_array_equal(adata.X, values)
    for found in (ready(adata), repeated(table(values), adata)):
        np.testing.assert_allclose(found, np.where(gaps, np.nan, logged + 18), atol=1e-4)
    assert adata.uns["mggm_prepare"]["gaps"] == "low"
    with pytest.warns(MggmWarning, match=f'{said}.*look low.*missing="low"'):
        prepared(values, missing="median")


def test_the_wrong_kind_of_missing_is_named(logged):
    at_random = np.where(np.random.default_rng(0).random(logged.shape) < 0.2, np.nan, logged)
    assert prepared(at_random, missing="random").n_vars == 60
    with pytest.warns(MggmWarning, match='missing="random" would suit'):
        prepared(at_random, missing="low")


def test_gaussianize_leaves_the_lowest_ranks_to_low_gaps(logged):
    whole, incomplete = table(logged), table(np.where(lowest(logged), np.nan, logged))
    for adata in (whole, incomplete):
        mggm.pp.gaussianize(adata)
    expected = np.where(lowest(logged), np.nan, whole.layers["gaussianized"])
    np.testing.assert_allclose(incomplete.layers["gaussianized"], expected)
    mggm.pp.gaussianize(incomplete, missing="random")
    np.testing.assert_allclose(np.nanmean(incomplete.layers["gaussianized"], axis=0), 0, atol=1e-9)


def test_gaps_in_counts_bear_on_nothing(logged):
    counts = counts_of(logged)
    gaps = np.random.default_rng(1).random(counts.shape) < 0.2
    whole, incomplete = prepared(counts), prepared(np.where(gaps, np.nan, counts), missing="random")
    np.testing.assert_array_equal(np.isnan(ready(incomplete)), gaps)
    assert np.corrcoef(ready(whole)[~gaps], ready(incomplete)[~gaps])[0, 1] > 0.93


@pytest.mark.parametrize(
    ("measure", "options", "tolerance"),
    [
        (counts_of, {}, 0.15),
        (counts_of, {"gaussianize": False}, 0.15),
        (lambda x: 2**x, {"gaussianize": True}, 1e-9),
        (lambda x: 2**x, {"normalize": True}, 0.15),
        (lambda x: x, {}, 1e-9),
    ],
)
def test_one_sample_with_a_gap_and_absent_genes_is_put_where_it_was(
    logged, measure, options, tolerance
):
    values = measure(logged)
    reference, new = prepared(values, **options), table(values)[7:8, :2:-1].copy()
    new.X[0, 0] = np.nan
    found = repeated(new, reference)[0]
    assert np.flatnonzero(np.isnan(found)).tolist() == [0, 1, 2, 59]
    assert np.nanmedian(np.abs(found - ready(reference)[7])) < tolerance


def test_values_of_another_kind_are_named_or_transformed_by_their_own(logged):
    reference, new = prepared(logged), table(2**logged - 1)
    with pytest.warns(KindWarning, match="look unlogged"):
        repeated(new, reference)
    np.testing.assert_allclose(repeated(new, reference, other_platform=True), logged)


def test_a_gene_with_gaps_is_screened_in_the_samples_that_have_it(logged):
    adata, rng = table(logged[:, :4]), np.random.default_rng(0)
    adata.obs = adata.obs.assign(t=rng.exponential(size=120), e=rng.integers(2, size=120))
    adata.X[:30, 1] = np.nan
    parts = adata[:, [0]].copy(), adata[30:, [1]].copy()
    for each in (adata, *parts):
        mggm.pp.screen_survival(each, time="t", event="e", n_top=1)
    expected = [part.var["survival_pvalue"].item() for part in parts]
    np.testing.assert_allclose(adata.var["survival_pvalue"][:2], expected)


def test_errors_about_x_mention_raw(logged):
    adata = table(counts_of(logged))
    adata.raw = adata.copy()
    adata.X = stats.zscore(adata.X)
    with pytest.raises(ValueError, match=r"not counts.*adata\.raw"):
        mggm.pp.continuize(adata)
    adata.X = None
    with pytest.raises(ValueError, match=r"adata\.raw"):
        mggm.pp.prepare(adata)
