"""Missing values, imputed within the model."""

import numpy as np
import pandas as pd
import pytest
from fits import edge_scores, fitted
from sklearn.impute import KNNImputer

import mggm
from mggm.datasets import simulate
from mggm.metrics import evaluate


def with_gaps(kind, seed=0, **options):
    adata = simulate("band", rng=seed, **options)
    adata.layers["truth"] = adata.X.copy()
    by = adata.X if kind == "low" else np.random.default_rng(seed).random(adata.shape)
    adata.X[by < np.quantile(by, 0.2, axis=0)] = np.nan
    return adata


@pytest.mark.parametrize(("kind", "recall"), [("random", 0.8), ("low", 0.9)])
def test_a_fifth_of_the_values_gone_keeps_the_fdr(kind, recall):
    fits = [fitted(with_gaps(kind, seed), 3, missing=kind) for seed in range(3)]
    scores = pd.DataFrame(map(evaluate, fits)).mean()
    assert scores.fdr < 0.07
    assert scores.recall > recall
    assert scores.ari > 0.9


@pytest.mark.parametrize("kind", ["random", "low"])
def test_imputations_beat_nearest_neighbours_and_leave_the_measured_values(kind):
    adata = with_gaps(kind, n_factors=3, shift=1)
    result, gone = fitted(adata, 3, missing=kind), np.isnan(adata.X)
    ours, theirs = result.layers["mggm_imputed"], KNNImputer(n_neighbors=10).fit_transform(adata.X)
    errors = [np.mean((one - adata.layers["truth"])[gone] ** 2) for one in (ours, theirs)]
    assert errors[0] < errors[1]
    np.testing.assert_array_equal(result.X, adata.X)
    np.testing.assert_allclose(ours[~gone], adata.X[~gone], rtol=1e-6)


def test_values_below_detection_are_imputed_below_it():
    adata = with_gaps("low")
    imputed = fitted(adata, 3, missing="low").layers["mggm_imputed"]
    assert np.mean((imputed < np.nanmin(adata.X, axis=0))[np.isnan(adata.X)]) > 0.9


def test_gaps_are_refused_until_their_kind_is_named():
    with pytest.raises(ValueError, match="missing="):
        fitted(with_gaps("random", n_genes=30))


def test_naming_a_kind_changes_nothing_without_gaps():
    adata = simulate("band", n_genes=40, shift=1)
    assert edge_scores(fitted(adata, 3, missing="low")) == edge_scores(fitted(adata, 3))


@pytest.mark.parametrize("kind", ["random", "low"])
def test_the_estimator_fits_and_predicts_with_gaps(kind):
    adata = with_gaps(kind, shift=1)
    model = mggm.MixtureGGM(3, missing=kind).fit(adata.X)
    assert np.mean(model.predict(adata.X) == model.labels_) > 0.98
    whole = adata.layers["truth"][:5]
    beside_gaps = model.score_samples(np.vstack([whole, adata.X[:1]]))[:5]
    np.testing.assert_allclose(beside_gaps, model.score_samples(whole), rtol=1e-5)
