import numpy as np
import pytest
from scipy import integrate, stats

from mggm.core.counts.clusters import merged_overlaps
from mggm.core.counts.draws import draw_counts
from mggm.core.counts.latent import Counts
from mggm.core.counts.lognormal import SPREADS, Lognormal, log_likelihoods
from mggm.core.counts.logs import CountLogs


def read(counts, depths, labels=None):
    form = CountLogs(depths, np.e)
    labels = np.zeros(len(counts), int) if labels is None else labels
    return Counts.of(form.logs(counts), np.arange(counts.shape[1]), form, labels, 1)


def drawn(means, spread, n_samples=3000):
    rng = np.random.default_rng(0)
    levels, depths = (
        rng.normal(0, spread, (n_samples, len(means))),
        rng.lognormal(0, 0.5, n_samples),
    )
    return rng.poisson(means * depths[:, None] * np.exp(levels - spread**2 / 2)), depths, levels


@pytest.mark.parametrize("place", [4, 13, 20])
@pytest.mark.parametrize(("log_mean", "count"), [(-4, 0), (-4, 2), (0, 1), (2, 0), (2.5, 19)])
def test_the_tables_match_quadrature(place, log_mean, count):
    spread = SPREADS[place]

    def moment(power):
        def term(x):
            rate = np.exp(log_mean + x - spread**2 / 2)
            return x**power * stats.poisson.pmf(count, rate) * stats.norm.pdf(x, scale=spread)

        grid = np.linspace(-9 * spread, 9 * spread, 4001)
        return integrate.simpson(term(grid), x=grid)

    counts, rates, depths = np.full((1, 1), count, np.float32), np.exp([log_mean]), np.ones(1)
    found = log_likelihoods(counts, rates, depths)[0, place]
    assert found == pytest.approx(np.log(moment(0)), abs=1e-3)
    model = Lognormal(rates, np.array([float(place)]))
    mean = model.scores(counts, depths)[0] * np.sqrt(model.reliabilities(depths))
    assert mean == pytest.approx(moment(1) / moment(0), abs=1e-3)


@pytest.mark.parametrize("spread", [0.4, 1.0])
def test_a_reliability_is_the_squared_correlation_with_the_true_level(spread):
    counts, depths, truth = drawn(np.geomspace(0.1, 60, 30), spread)
    found = read(counts, depths)
    assert np.median(found.latent().spreads) == pytest.approx(spread, rel=0.1)
    levels = found.latent()
    squares = stats.pearsonr(levels.values, truth).statistic ** 2
    np.testing.assert_allclose(levels.reliabilities[:, 0], squares, atol=0.07)


def test_levels_follow_the_depth_neither_in_mean_nor_in_spread():
    counts, depths, _ = drawn(np.full(40, 0.5), 0.6)
    levels, deep = read(counts, depths).latent().values, depths > np.median(depths)
    assert abs(levels[deep].mean() - levels[~deep].mean()) < 0.02 * levels.std()
    assert levels[deep].std() == pytest.approx(levels[~deep].std(), rel=0.03)


def test_dividing_by_the_total_does_not_link_the_deepest_genes():
    counts = drawn(np.r_[np.full(4, 40), np.full(60, 2)], 0.6)[0]
    by_total = read(counts, counts.mean(axis=1))
    before, after = (
        np.corrcoef(one.latent().values[:, :4].T)[np.triu_indices(4, 1)].mean()
        for one in (by_total, by_total.with_free_depths())
    )
    assert before < -0.1
    assert abs(after) < 0.03


def test_clusters_that_overlap_are_merged():
    sure, doubtful = np.eye(3)[:, [0, 1, 2] * 20], np.array([[0.5], [0], [0.5]])
    assert merged_overlaps(np.hstack([sure, doubtful])).tolist() == [0, 1, 2]
    assert merged_overlaps(np.hstack([sure, *[doubtful] * 10])).tolist() == [0, 1, 0]


def test_drawn_counts_keep_the_means_the_spreads_and_the_effect_of_the_design():
    rng = np.random.default_rng(1)
    counts, depths, _ = drawn(np.geomspace(0.5, 20, 20), 0.6)
    treated, labels = rng.integers(2, size=(len(counts), 1)), rng.integers(2, size=len(counts))
    counts = rng.binomial(counts, np.where(treated, 1, 0.6) * np.where(labels, 1, 0.5)[:, None])
    real = read(counts, depths, labels)
    again = draw_counts(real, treated * 1.0, rng.normal(size=counts.shape), rng)
    twin = read(again, depths, labels)
    np.testing.assert_allclose(twin.totals, real.totals, rtol=0.15)
    assert twin.latent().spreads.mean() == pytest.approx(real.latent().spreads.mean(), rel=0.1)
    assert again[treated[:, 0] == 0].mean() / again[treated[:, 0] == 1].mean() == pytest.approx(
        0.6, abs=0.06
    )
