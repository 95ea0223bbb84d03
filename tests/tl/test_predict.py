import anndata
import numpy as np
import pytest
from fits import fitted, small

import mggm


@pytest.fixture(scope="module")
def reference():
    return fitted(small())


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_new_samples_are_assigned_with_genes_matched_by_name(method):
    reference, new = fitted(small(), method=method), small(rng=1)
    extra = anndata.AnnData(np.full((110, 1), np.nan), new.obs[[]], {"var_names": ["other"]})
    new = anndata.concat([extra, new[:, ::-1]], axis=1, merge="first")
    mggm.tl.predict(new, reference[:3, :4])
    assert new.obs["mggm"].tolist() == new.obs["true_cluster"].tolist()
    one = mggm.tl.predict(new[:1], reference, copy=True)
    np.testing.assert_allclose(one.obsm["mggm_proba"], new.obsm["mggm_proba"][:1])


def test_renamed_genes_of_the_reference_are_followed(reference):
    renamed, new = reference.copy(), small(rng=1)
    renamed.var_names = new.var_names = "gene-" + reference.var_names
    assert mggm.tl.predict(new, renamed, copy=True).obs["mggm"].equals(new.obs["true_cluster"])


def test_absent_genes_and_gaps_are_counted_and_equal_each_other(reference):
    new = small(rng=1)
    new.X[:, :2] = new.X[0, 5] = np.nan
    with pytest.warns(mggm.MggmWarning, match=r"2 of the fit's 30 genes \(g0, g1\) and has 1 miss"):
        both = [mggm.tl.predict(x, reference, copy=True) for x in (new, new[:, 2:])]
    np.testing.assert_array_equal(*(x.obsm["mggm_proba"] for x in both))
    assert both[0].obs["mggm"].equals(new.obs["true_cluster"])


def test_too_few_genes_or_values_are_refused(reference):
    new = small(rng=1)
    with pytest.raises(ValueError, match=r"lacks 25 of the fit's 30 genes.*too few"):
        mggm.tl.predict(new[:, :5], reference)
    new.X[3, 2:] = np.nan
    with pytest.raises(ValueError, match=r"1 sample has values for too few.*\(s3\)"):
        mggm.tl.predict(new, reference)
    new.var_names = "other-" + new.var_names
    with pytest.raises(ValueError, match="none of the fit's genes"):
        mggm.tl.predict(new, reference)
    assert "mggm" not in new.obs


@pytest.mark.parametrize("kind", ["versions", "symbols of new", "symbols of the reference"])
def test_genes_are_matched_across_kinds_of_name(reference, kind):
    known, new = reference.copy(), small(rng=1)
    expected = mggm.tl.predict(new, reference, copy=True).obsm["mggm_proba"]
    ids = np.array([f"ENSG{j:011}" for j in range(30)], dtype=object)
    if kind == "versions":
        known.var_names, new.var_names = ids + ".1", ids + ".12"
    else:
        renamed = new if kind == "symbols of new" else known
        renamed.var["symbol"], renamed.var_names = renamed.var_names, ids
    found = mggm.tl.predict(new[:, ::-1], known, copy=True).obsm["mggm_proba"]
    np.testing.assert_array_equal(found, expected)


def test_a_symbol_of_two_genes_is_not_guessed(reference):
    new = small(rng=1)
    new.var["symbol"], new.var_names = ["g1", *new.var_names[1:]], "id-" + new.var_names
    with pytest.warns(mggm.MggmWarning) as caught:
        mggm.tl.predict(new, reference)
    assert "(g1) cannot be matched one to one" in str(caught[0].message)
    assert "lacks 2" in str(caught[1].message)


def test_a_sample_of_no_cluster_is_flagged(reference):
    new = small(rng=1)
    new.X[0] = np.random.default_rng(0).normal(0.75, 2, 30)
    mggm.tl.predict(new, reference)
    assert new.obs["mggm_outlier"].tolist() == [True] + [False] * 109
    assert new.obs["mggm_misfit"].median() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("kind", ["counts", "unlogged"])
@pytest.mark.filterwarnings("ignore:.*a hub can pass for a factor")
def test_the_steps_of_prepare_are_repeated_on_values_as_measured(kind):
    cohort = small(n_genes=40, cluster_sizes=(80, 80), shift=0)
    effects = np.outer(cohort.obs["true_cluster"].cat.codes, np.resize([2, -2], 40))
    cohort.X = 2 ** (8 + cohort.X / 2 + effects)
    cohort.X = np.round(cohort.X) if kind == "counts" else cohort.X
    known = fitted(mggm.pp.prepare(cohort[:100], copy=True, verbose=False))
    new = mggm.tl.predict(cohort[100:], known, copy=True)
    assert mggm.metrics.cluster_errors(new.obs["true_cluster"], new.obs["mggm"]).fsr == 0
    own_scale = mggm.pp.prepare(cohort[100:], copy=True, verbose=False)
    for other in (own_scale, cohort[100:101].copy()):
        mggm.tl.predict(other, known)
        assert other.obs["mggm"].equals(new.obs["mggm"][other.obs_names])
    logged = anndata.AnnData(np.log10(cohort.X[100:]), var=cohort.var[[]])
    mggm.tl.predict(logged, known, align="cohort")
    assert logged.obs["mggm"].tolist() == new.obs["mggm"].tolist()


def test_the_fit_s_layer_is_required():
    adata = small()
    adata.layers["clean"] = adata.X
    with pytest.raises(KeyError, match="transform new in the same way"):
        mggm.tl.predict(small(), fitted(adata, layer="clean"))


def test_an_unseen_batch_is_refused():
    adata = small()
    adata.obs["batch"] = ["a", "b"] * 55
    reference = fitted(adata, covariates="batch")
    adata.obs["batch"] = "c"
    with pytest.raises(ValueError, match=r"never saw \(c\)"):
        mggm.tl.predict(adata, reference)


def test_another_fit_is_not_overwritten(reference):
    with pytest.raises(ValueError, match="fit of its own"):
        mggm.tl.predict(fitted(small(rng=1)), reference)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda x: x / 100, "spread is"),
        (lambda x: x * 2.5, "spread is"),
        (lambda x: x - 3, "mostly downward"),
        (lambda x: (x - x.mean(axis=0)) / x.std(axis=0), "z-scores"),
    ],
)
def test_another_scale_gets_a_warning_that_alignment_cures(change, name):
    known, new = small(), small(rng=1)
    known.X, new.X = known.X + 8, change(new.X + 8)
    known = fitted(known)
    with pytest.warns(mggm.MggmWarning, match=f"not on the scale.*{name}.*align='cohort'"):
        mggm.tl.predict(new, known)
    mggm.tl.predict(new, known, align="cohort")
    assert new.obs["mggm"].equals(new.obs["true_cluster"])


def test_unlogged_values_are_named_and_logged_by_alignment():
    known, new = small(), small(rng=1)
    known.X, new.X = known.X + 8, 2 ** (new.X + 8)
    known = fitted(known)
    with pytest.warns(mggm.MggmWarning) as caught:
        mggm.tl.predict(new, known)
    assert "look unlogged" in str(caught[0].message)
    mggm.tl.predict(new, known, align="cohort")
    assert new.obs["mggm"].equals(new.obs["true_cluster"])


def test_one_subtype_is_fine_on_the_same_scale_but_not_aligned(reference):
    new = small(rng=1)
    new = new[new.obs["true_cluster"] == "1"].copy()
    assert (mggm.tl.predict(new, reference, copy=True).obs["mggm"] == "1").all()
    with pytest.warns(mggm.MggmWarning, match="similar mix of clusters"):
        mggm.tl.predict(new, reference, align="cohort")
    with pytest.raises(ValueError, match="needs 10, not 3"):
        mggm.tl.predict(new[:3], reference, align="cohort")


def test_alignment_removes_the_new_cohort_s_own_batches():
    known, new = small(), small(rng=1)
    known.obs["batch"], new.obs["batch"] = ["a", "b"] * 55, ["c", "d"] * 55
    new.X[::2] += 5
    new.X[np.random.default_rng(0).random(new.shape) < 0.1] = np.nan
    with pytest.warns(mggm.MggmWarning, match="missing values"):
        mggm.tl.predict(new, fitted(known, covariates="batch"), align="cohort")
    assert new.obs["mggm"].equals(new.obs["true_cluster"])


@pytest.mark.parametrize("align", [None, "cohort"])
def test_values_below_detection_are_no_other_scale(align):
    reference, new = (small("band", n_genes=60, shift=1.0, rng=rng) for rng in (0, 1))
    limits = np.quantile(reference.X, 0.4, axis=0)
    for cohort in (reference, new):
        cohort.X[limits > cohort.X] = np.nan
    reference = fitted(reference, groups="true_cluster", missing="low", n_factors=0)
    with pytest.warns(mggm.MggmWarning, match="missing values") as caught:
        mggm.tl.predict(new, reference, align=align)
    assert len(caught) == 1
    assert (new.obs["mggm"] == new.obs["true_cluster"]).mean() > 0.95
    if align is None:
        with pytest.warns(mggm.MggmWarning, match="lacks"):
            one = mggm.tl.predict(new[:1], reference, copy=True)
        np.testing.assert_allclose(one.obsm["mggm_proba"], new.obsm["mggm_proba"][:1])


def test_a_type_that_the_reference_lacks_is_flagged_though_no_one_sample_is_far():
    rng, kinds = np.random.default_rng(0), np.arange(600) % 4
    values = rng.normal(size=(600, 400)) + 1.2 * (np.arange(400) // 30 == kinds[:, None])
    values[kinds == 3, 60:70] += 1.2  # a third of the markers of type 2
    cells = anndata.AnnData(values, {"kind": kinds.astype(str)})
    reference = fitted(cells[:400][kinds[:400] < 3], "auto", groups="kind")
    known = mggm.tl.predict(cells[400:][kinds[400:] < 3], reference, copy=True)
    assert not known.obs["mggm_outlier"].any()
    with pytest.warns(mggm.MggmWarning, match="can't be placed"):
        new = mggm.tl.predict(cells[400:][kinds[400:] != 2], reference, copy=True)
    flagged = new.obs.groupby("kind", observed=True)["mggm_outlier"].mean()
    assert flagged["3"] > 0.8
    assert flagged[["0", "1"]].max() < 0.05
