"""Each analysis under each part of the design and each pair: its level, and its power."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from designs import FLIPPED, N_SAMPLES, PARTS, SETS, SHIFTED, Study
from fits import edge_scores, fitted_quietly
from scipy.stats import norm

import mggm
from mggm._analysis.survival import current_survival
from mggm._user.messages import unwarned
from mggm.tl._refit import Recipe

DESIGNS = [*combinations(PARTS, 1), *combinations(PARTS, 2)]
N_DRAWS = 30
table = mggm.get.table


@pytest.fixture(scope="module", params=DESIGNS, ids="+".join)
def case(request):
    study = Study(request.param)
    adata, options = study.samples()
    return study, fitted_quietly(adata, "auto", **options)


def by_gene(found, column="gene"):
    pvalues = found.set_index(column)["pvalue"]
    planted = [f"g{j}" for j in SHIFTED]
    return pvalues.drop(planted), pvalues[planted]


def markers(_, adata):
    mggm.tl.markers(adata)
    return by_gene(table(adata, "markers").query("cluster == '1'"))


def heterogeneity(_, adata):
    return by_gene(table(adata, "heterogeneity"))


def contrast(_, adata):
    mggm.tl.contrast(adata, "~ arm")
    return by_gene(table(adata, "contrast").query("kind == 'gene'"), "id")


def with_traits(study, adata, cut):
    traits = {f"null {k}": study.null_trait() for k in range(N_DRAWS)}
    traits["planted"] = study.null_trait() + 3 * study.arm
    traits = {name: x > np.median(x) if cut else x for name, x in traits.items()}
    adata.obs = adata.obs.join(pd.DataFrame(traits, adata.obs_names))
    return list(traits)


def cluster_traits(study, adata):
    columns = with_traits(study, adata, cut=True)
    found = table(adata, "cluster_traits", columns=columns)
    pvalues = found.query("cluster == '1' and level == 'True'")["pvalue"].to_numpy()
    return pvalues[:-1], pvalues[-1:]


def associations(study, adata):
    """Of a score that follows the arms."""
    adata.uns["mggm"]["n_factors"] = 1
    adata.obsm["mggm_factors"] = (2 * study.arm + study.by_unit())[:, None]
    adata.varm["mggm_loadings"] = np.zeros((adata.n_vars, 1))
    found = table(adata, "associations", columns=with_traits(study, adata, cut=False))
    pvalues = found.query("type == 'number'")["pvalue"].to_numpy()
    return pvalues[:-1], pvalues[-1:]


def survival(study, adata):
    adata.uns["mggm"]["n_factors"], pvalues = 0, []
    for effect in [0] * N_DRAWS + [2]:
        adata.obs["os_time"], adata.obs["os_event"] = study.follow_up(effect), 1
        pvalues.append(current_survival(adata, "mggm")["pvalue"])
        if len(pvalues) <= 3:
            mggm.tl.survival(adata)
            wald = adata.uns["mggm"]["survival"]["hazard_ratios"]["pvalue"][0]
            assert norm.isf(wald / 2) == pytest.approx(norm.isf(pvalues[-1] / 2), abs=0.2)
    return pvalues[:-1], pvalues[-1:]


def differential_edges(_, adata):
    mggm.tl.differential_edges(adata, n_jobs=1)
    found = table(adata, "differential_edges")
    pvalues = found.set_index(["source", "target"])["pvalue"]
    alike = found["in_network"] & ~found["source"].isin([*SETS["set 0"], *FLIPPED])
    return pvalues[alike.to_numpy()], [pvalues[FLIPPED]]


def differential_modules(_, adata):
    mggm.tl.differential_modules(adata, gene_sets=SETS)
    pvalues = table(adata, "differential_modules").set_index("module")["pvalue"]
    return pvalues.drop("set 0"), [pvalues["set 0"]]


ANALYSES = [markers, heterogeneity, contrast, cluster_traits, associations, survival]
ANALYSES += [differential_edges, differential_modules]


@pytest.mark.parametrize("analysis", ANALYSES)
def test_it_holds_its_level_and_keeps_its_power(case, analysis):
    null, planted = map(np.asarray, analysis(case[0], case[1].copy()))
    assert null.size >= 10
    assert not np.isnan(null).any()
    # Three standard errors above 5%; and the median, which shows a small bias in all.
    assert np.mean(null < 0.05) <= 0.05 + 3 * np.sqrt(0.05 / null.size)
    assert np.median(null) > 0.5 - 1.5 / np.sqrt(null.size)
    assert np.max(planted) < 0.01


def test_a_refit_of_all_samples_is_the_fit(case):
    """So the refits of `hubs`, `resample`, `calibrate` and the rest drop no part."""
    adata = case[1].copy()
    del adata.obs["age"], adata.obs["donor"], adata.obs["study"]
    recipe = Recipe.of(adata, "mggm")
    with unwarned():
        again = recipe.fit(recipe.samples(np.arange(N_SAMPLES)), n_jobs=1)
    assert again.obsm["mggm_design"] == pytest.approx(adata.obsm["mggm_design"])
    assert edge_scores(again) == pytest.approx(edge_scores(adata), rel=1e-3)


def test_groups_that_are_the_cohorts_are_refused_by_name():
    adata, _ = Study(()).samples()
    adata = fitted_quietly(adata, 1, cohort="arm")
    with pytest.raises(ValueError, match="cohort='arm'"):
        mggm.tl.differential_edges(adata, groups="arm")
    with pytest.raises(ValueError, match=r"can't be tested.*cohort="):
        mggm.tl.contrast(adata, "~ arm")


def test_a_joint_fit_has_held_out_survival_subclusters_and_a_table_of_candidates():
    study = Study(("cohorts",))
    adata, _ = study.samples()
    adata.X[:, SHIFTED] += 2 * np.outer(study.arm, np.resize([1, -1], 10))
    adata.obs["os_time"], adata.obs["os_event"] = study.follow_up(), 1
    adata = fitted_quietly(adata[::3].copy(), [1, 2], cohort="study")
    assert table(adata, "selection", n_jobs=1)["bic"].notna().all()
    mggm.tl.held_out_survival(adata, n_folds=2, n_jobs=1)
    assert table(adata, "held_out_survival")["pvalue"][0] > 0.01
    assert "within mggm_fold and study" in table(adata, "log_rank", key="mggm_risk")["caption"][0]
    for _, fold in adata.obs.groupby("mggm_fold"):
        assert pd.crosstab(fold["mggm_risk"], fold["arm"]).max(axis=1).sum() > 0.95 * len(fold)
    mggm.tl.subcluster(adata, "0", 2, n_jobs=1)
    assert adata.obs["mggm_sub"].nunique() == 3
