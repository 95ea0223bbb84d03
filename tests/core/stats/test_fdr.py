import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rscript import ask_r
from scipy import stats
from statsmodels.stats.multitest import multipletests

from mggm.core.stats import fdr


def mixed_scores(seed, size=20_000, share=0.03, spread=1.0):
    rng = np.random.default_rng(seed)
    real = rng.random(size) < share
    return spread * rng.normal(size=size) + 5 * spread * real, real


@given(st.lists(st.floats(0, 1), min_size=1, max_size=40))
def test_bh_matches_scipy(pvalues):
    np.testing.assert_allclose(fdr.qvalues(pvalues), stats.false_discovery_control(pvalues))


@pytest.mark.parametrize("level", [0.01, 0.1])
def test_bky_rejects_what_statsmodels_does(level):
    pvalues = fdr.two_sided_pvalues(mixed_scores(0, share=0.3)[0])
    expected = multipletests(pvalues, level, "fdr_tsbky")[0]
    np.testing.assert_array_equal(fdr.qvalues(pvalues, "bky", level) <= level, expected)


@pytest.mark.r
def test_storey_matches_qvalue():
    pvalues = fdr.two_sided_pvalues(mixed_scores(0, share=0.3)[0])
    expected = ask_r("qvalue::qvalue(d$p, lambda = 0.5)$qvalues", d={"p": pvalues}).iloc[:, 0]
    np.testing.assert_allclose(fdr.qvalues(pvalues, "storey"), expected, rtol=1e-3)


@pytest.mark.parametrize("method", fdr.METHODS)
def test_the_histogram_s_cut_agrees_with_the_sorted_scores(method):
    scores, _ = mixed_scores(1)
    test = fdr.HistogramTest(fdr.score_histogram(scores), method, 0.05)
    smallest = np.abs(scores[test.qvalues(scores) <= 0.05]).min()
    assert test.cut() == pytest.approx(smallest, abs=0.02)


@pytest.mark.parametrize("spread", [1.0, 1.3])
def test_the_estimated_null_keeps_the_fdr_and_finds_the_signal(spread):
    rates, recalls = [], []
    for seed in range(5):
        scores, real = mixed_scores(seed, spread=spread)
        found = fdr.qvalues(fdr.two_sided_pvalues(scores), "liang-zhang") <= 0.05
        rates.append(np.mean(~real[found]))
        recalls.append(np.mean(found[real]))
    assert np.mean(rates) < 0.1
    assert np.mean(recalls) > 0.8


@pytest.mark.parametrize("spread", [0.8, 1.0, 1.5])
def test_the_estimated_null_finds_next_to_nothing_without_signal(spread):
    pvalues = [fdr.two_sided_pvalues(mixed_scores(s, share=0, spread=spread)[0]) for s in range(10)]
    assert sum(np.sum(fdr.qvalues(p, "liang-zhang") <= 0.05) for p in pvalues) <= 3
