"""The linear model against limma, nlme, SciPy and naive formulas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rscript import ask_r
from scipy import stats

from mggm.core.design import Design
from mggm.core.linear_model import linear_model
from mggm.core.moments import Moments
from mggm.core.source import Source

SIZES = [6, 20, 200]


def genes(rng, n, p=300):
    return rng.normal(size=(n, p)) * np.sqrt(5 / rng.chisquare(5, p))


@pytest.mark.r
def test_it_is_limma_with_a_covariate_missing_values_or_pairs():
    rng, tables, ours = np.random.default_rng(0), {}, []
    for n in SIZES:
        arm, pair, age = np.arange(n) % 2, np.arange(n) // 2, rng.normal(size=n)
        values = genes(rng, n) + arm[:, None] * rng.normal(size=300) + age[:, None]
        paired = values - age[:, None] + 2 * genes(rng, n // 2)[pair]
        values[rng.integers(n, size=50), np.arange(50)] = np.nan
        tables |= {f"y{n}": values, f"z{n}": paired, f"d{n}": {"a": arm, "b": pair, "x": age}}
        adjusted = replace(Design.plain(n), covariates=age[:, None])
        for y, design in ((values, adjusted), (paired, Design.plain(n, pair))):
            found = linear_model(y, arm, design, moderated=True)
            ours.append(np.column_stack([found.estimates, found.margins, found.pvalue]))
    code = """
    one <- function(y, terms, d) {
      fit <- limma::eBayes(limma::lmFit(t(y), model.matrix(terms, d)))
      found <- limma::topTable(fit, "a", Inf, sort.by = "none", confint = TRUE)
      cbind(found$logFC, found$CI.R - found$logFC, found$P.Value)
    }
    do.call(rbind, lapply(c(6, 20, 200), function(n) {
      d <- get(paste0("d", n))
      rbind(one(get(paste0("y", n)), ~ a + x, d), one(get(paste0("z", n)), ~ a + factor(b), d))
    }))
    """
    expected, ours = ask_r(code, **tables).to_numpy(), np.vstack(ours)
    np.testing.assert_allclose(ours[:, :2], expected[:, :2], rtol=1e-5)
    # But for the few genes whose residuals look skewed.
    assert np.isclose(ours[:, 2], expected[:, 2], rtol=1e-4, atol=0).mean() > 0.98
    np.testing.assert_allclose(np.log(ours[:, 2]), np.log(expected[:, 2]), rtol=0.02)


@pytest.mark.r
def test_it_is_nlme_between_and_within_donors():
    rng, tables, ours = np.random.default_rng(1), {}, []
    for n, visits, lost in [(8, 2, 0), (20, 2, 0), (200, 5, 0), (200, 5, 0.2)]:
        donor, time = np.divmod(np.arange(n), visits)
        arm, kept = donor % 2, rng.random(n) >= lost
        y = rng.normal(size=n) + 4 * rng.normal(size=n)[donor] + 0.5 * arm * time
        terms = np.column_stack([arm, time - time.mean(), arm * (time - time.mean())])[kept]
        table = pd.DataFrame(terms, columns=[*"abc"]).assign(y=y[kept], donor=donor[kept])
        tables[f"d{len(tables)}"] = table
        found = linear_model(y[kept, None], terms, Design.plain(n, donor).take(kept))
        ours.append(np.column_stack([found.estimates[0], found.errors[0], found.pvalues[0]]))
    code = """do.call(rbind, lapply(list(d0, d1, d2, d3), function(d) {
      summary(nlme::lme(y ~ a + b + c, d, ~ 1 | donor))$tTable[-1, c(1, 2, 5)]
    }))"""
    expected, ours = ask_r(code, **tables).to_numpy(), np.vstack(ours)
    np.testing.assert_allclose(ours[:9], expected[:9], rtol=1e-3)
    np.testing.assert_allclose(ours[9:, :2], expected[9:, :2], rtol=0.05)


@pytest.mark.parametrize("n_donors", [3, 10, 100])
def test_cells_give_the_t_tests_of_their_donors_means(n_donors):
    rng = np.random.default_rng(n_donors)
    unit = np.repeat(np.arange(2 * n_donors), rng.integers(1, 30, 2 * n_donors))
    values = rng.normal(size=(unit.size, 20)) + rng.normal(size=(2 * n_donors, 20))[unit]
    means = pd.DataFrame(values).groupby(unit).mean().to_numpy()
    for blocks, test in ((unit // 2, stats.ttest_rel), (unit, stats.ttest_ind)):
        found = linear_model(values, unit % 2, Design.plain(unit.size, blocks))
        np.testing.assert_allclose(found.pvalue, test(means[1::2], means[::2]).pvalue, rtol=1e-6)


@given(st.integers(0, 10**6), st.integers(3, 5))
def test_the_f_test_is_scipy_s_among_the_samples_that_have_the_gene(seed, n_groups):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(24) % n_groups)
    values = rng.normal(1e3, 1, (24, 4)) + labels[:, None] * np.arange(4)
    values[rng.integers(24), 1] = values[labels == 0, 2] = np.nan
    values[:, 3] = 0.1
    found = linear_model(values, np.eye(n_groups)[labels, 1:], Design.plain(24))
    for gene in range(3):
        seen = ~np.isnan(values[:, gene])
        test = stats.f_oneway(*(values[seen & (labels == k), gene] for k in set(labels[seen])))
        assert (found.statistic[gene], found.pvalue[gene]) == pytest.approx(tuple(test), rel=1e-6)
    assert np.isnan(found.pvalue[3])


def test_two_donors_are_no_evidence_about_donors():
    values, donor = np.random.default_rng(0).normal(size=(40, 5)), np.arange(40) // 20
    time = np.arange(40.0)[:, None] % 20
    assert np.isnan(linear_model(values, donor, Design.plain(40, donor), time).pvalue).all()


def test_a_few_samples_of_sparse_genes_keep_the_level_far_in_the_tail():
    values = np.log1p(np.random.default_rng(0).poisson(0.03, (400, 5000)))
    found = linear_model(values, np.arange(400) < 8, Design.plain(400), moderated=True)
    assert np.mean(stats.ttest_ind(values[:8], values[8:]).pvalue < 1e-3) > 0.005
    assert np.mean(found.pvalue < 1e-3) < 0.002


@given(st.integers(0, 10**6))
def test_residuals_and_adjusted_values_are_those_of_each_gene_s_own_regression(seed):
    rng = np.random.default_rng(seed)
    labels, cohorts, age = np.arange(30) % 2, np.arange(30) // 15, rng.normal(size=(30, 1))
    values = rng.normal(size=(30, 3))
    values[rng.permutation(30)[:5], 0] = np.nan
    design = replace(Design.plain(30), covariates=np.c_[age, 2 * age], cohorts=cohorts)
    terms = np.column_stack([age, cohorts, labels, np.ones(30)])
    for gene, y in enumerate(values.T):
        effects = np.linalg.lstsq(terms[~np.isnan(y)], y[~np.isnan(y)])[0]
        left = np.nan_to_num(y - terms @ effects)
        np.testing.assert_allclose(design.residuals(values, labels)[:, gene], left, atol=1e-9)
        expected = y - (terms - terms.mean(axis=0))[:, :2] @ effects[:2]
        np.testing.assert_allclose(design.adjusted(values, labels)[:, gene], expected, atol=1e-9)


@given(st.integers(0, 10**6), st.integers(1, 19))
def test_moments_add_up_over_chunks(seed, cut):
    rng = np.random.default_rng(seed)
    values, groups = rng.normal(1e6, 1, (20, 3)), rng.permutation(np.arange(20) % 3)
    values[rng.integers(20, size=3), [0, 1, 1]] = np.nan
    added = Moments.of(values[:cut], groups[:cut], 3) + Moments.of(values[cut:], groups[cut:], 3)
    expected = pd.DataFrame(values).groupby(groups)
    for found in (added, Source.of(values).moments(groups)):
        np.testing.assert_allclose(found.means, expected.mean())
        np.testing.assert_allclose(found.squares / found.df, expected.var(), rtol=1e-6)
