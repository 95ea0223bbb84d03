import numpy as np
import pytest

import mggm
from mggm.core.stats.measurements import kind_of_missing, kind_of_values, zeros_are_missing


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (lambda x: x, "logged"),
        (lambda x: x - 6, "logged"),
        (lambda x: (x - 6) * 100, "logged"),
        (lambda x: x * (x > 8), "logged"),
        (lambda x: np.where(x == x.max(), 9999, x), "logged"),
        (lambda x: 2**x, "unlogged"),
        (lambda x: (2**x - 30).round(), "unlogged"),
        (lambda x: (2 ** (x + 18)).round(), "unlogged"),
        (lambda x: (2**x).round(), "counts"),
        (lambda x: (2**x / 100).round(), "counts"),
    ],
)
def test_kind_of_values(values, kind):
    assert kind_of_values(values(np.random.default_rng(0).normal(6, 2, (50, 100)))) == kind


@pytest.mark.parametrize(
    ("values", "share", "expected"),
    [
        (lambda x: 2 ** (x + 18), 0.1, True),
        (lambda x: (2 ** (x + 18)).round(), 0.5, True),
        (lambda x: x + 18, 0.1, True),
        (lambda x: x + 18, 0.9, False),
        (lambda x: x, 0.1, False),
        (lambda x: 2**x, 0.1, False),
        (lambda x: (2 ** (x + 4)).round(), 0.1, False),
    ],
)
def test_zeros_are_missing_only_across_a_gulf(values, share, expected):
    rng = np.random.default_rng(0)
    table = values(rng.normal(6, 2, (50, 100))) * (rng.random((50, 100)) > share)
    assert zeros_are_missing(table) == expected


@pytest.mark.parametrize("graph", ["band", "hub", "random"])
@pytest.mark.parametrize(("noise", "expected"), [(0, "low"), (1, "low"), (1000, "random")])
def test_the_kind_of_missing_under_a_hard_a_soft_and_no_detection_limit(graph, noise, expected):
    values = mggm.datasets.simulate(graph, n_genes=60, rng=1).X.astype(float)
    signal = values + noise * values.std(axis=0) * np.random.default_rng(0).normal(
        size=values.shape
    )
    values[signal < np.quantile(signal, 0.2, axis=0)] = np.nan
    assert kind_of_missing(values) == expected


def test_one_gap_shows_nothing():
    values = np.random.default_rng(0).normal(size=(50, 20))
    values[0, 0] = np.nan
    assert kind_of_missing(values) == kind_of_missing(values[:, :1]) == "unclear"


def test_many_low_gaps_among_weak_correlations_do_not_look_random():
    values = np.random.default_rng(0).normal(size=(300, 200))
    values[:, 1:] += values[:, :-1] / 2
    assert kind_of_missing(np.where(values < -0.25, np.nan, values)) != "random"
