"""The scikit-learn estimator."""

from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from mggm._fitting.options import Clusters, checked_embedding, read_settings
from mggm._fitting.run import Data, run
from mggm._input.blocks import read_blocks
from mggm._input.values import check_finite
from mggm._user import arguments as check
from mggm._user.progress import progress_bar
from mggm.core.cohort.assignment import assign
from mggm.core.counts.logs import CountLogs
from mggm.core.design import Design
from mggm.core.network.graph import embedded, symmetric
from mggm.core.observation import Observation
from mggm.core.source import Source
from mggm.core.types import Floats, Ints


def _read_blocks(block: ArrayLike, n_samples: int) -> Ints:
    labels = np.asarray(block, dtype=object)
    if labels.shape != (n_samples,):
        raise ValueError(f"block must hold a label for each of the {n_samples:,} samples")
    obs = pd.DataFrame({"block": labels}, index=np.arange(n_samples).astype(str))
    return read_blocks(AnnData(obs=obs), "block")


def _read_embedding(use_rep: ArrayLike, n_samples: int) -> Floats | None:
    embedding = check_array(use_rep, dtype=np.float64, input_name="use_rep")
    if len(embedding) != n_samples:
        raise ValueError(f"use_rep must hold a row for each of the {n_samples:,} samples")
    return checked_embedding(embedding)


class MixtureGGM(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """Cluster the rows of a matrix and learn one network among its columns.

    The parameters are those of `mggm.tl.fit`, with `random_state` for `rng`.

    Attributes
    ----------
    n_clusters_, labels_, weights_
        The number of clusters, each sample's cluster and the clusters' shares.
    means_, precisions_
        Clusters × genes, and a sparse matrix per cluster. Constant genes and copies have empty
        rows in the matrices.
    adjacency_, partial_correlations_, qvalues_
        The edges, as sparse symmetric matrices. The first is boolean.
    n_factors_, factors_, loadings_
        The number of hidden factors, their values (samples × factors) and their effects (genes ×
        factors).
    scores_, confidence_
        Signed z-scores, and the best ranking of pairs: on the edges, or dense with `all_scores`.
    selection_
        The table of the numbers of clusters that were tried.
    converged_, n_iter_
        Whether the clusters had settled, and after how many iterations.
    """

    def __init__(
        self,
        n_clusters: Clusters = "auto",
        *,
        method: str = "refined",
        fdr: float = 0.05,
        n_factors: int | str = "auto",
        missing: str | None = None,
        all_scores: bool = False,
        all_networks: bool = False,
        combine: str = "stouffer",
        fdr_method: str | None = None,
        max_clusters: int | None = None,
        n_init: int | None = None,
        n_iter: int = 20,
        burn_in: int = 10,
        screen_fdr: float = 0.2,
        max_neighbors: int | None = None,
        progress: bool | None = None,
        random_state: check.Seed | np.random.RandomState = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.fdr = fdr
        self.n_factors = n_factors
        self.missing = missing
        self.all_scores = all_scores
        self.all_networks = all_networks
        self.combine = combine
        self.fdr_method = fdr_method
        self.max_clusters = max_clusters
        self.n_init = n_init
        self.n_iter = n_iter
        self.burn_in = burn_in
        self.screen_fdr = screen_fdr
        self.max_neighbors = max_neighbors
        self.progress = progress
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing is not None
        return tags

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        *,
        block: ArrayLike | None = None,
        use_rep: ArrayLike | None = None,
    ) -> Self:
        """Fit samples × genes. `y` is ignored. For each sample, `block` has a label, and `use_rep`
        a row of coordinates in which to search for clusters."""
        matrix = self._validated(X, ensure_min_samples=2, ensure_min_features=2)
        n_samples, n_genes = matrix.shape
        given = self.get_params() | {
            "block": block is not None,
            "use_rep": use_rep,
            "rng": self._seed(),
        }
        settings, n_jobs = read_settings(given, n_samples), check.job_count(self.n_jobs)
        progress = None if self.progress is None else check.flag("progress", self.progress)
        blocks = None if block is None else _read_blocks(block, n_samples)
        source, rows = Source.of(matrix), [f"row {i}" for i in range(n_samples)]
        design = Design.plain(n_samples, blocks)
        if use_rep is not None:
            design = replace(design, embedding=_read_embedding(use_rep, n_samples))
        with progress_bar(progress):
            observation = Observation(settings.missing, CountLogs.find(source))
            data = Data(source, self._names(), rows, design, observation, self._check)
            result = run(data, settings, n_jobs)

        network, places = result.network, result.columns
        self._limits = np.full(places.size, np.nan)
        if self.missing is not None:
            values = source.read()
            if self.missing == "low":
                self._limits = np.nanmin(values[:, places], axis=0)
            values[:, places] = result.completed[:, places]
            source = Source.of(values)
        ends = n_genes, places[network.rows], places[network.columns]
        self._model, self._columns = result.model, places
        self.n_clusters_, self.labels_ = len(result.precisions), result.labels
        self.weights_ = result.model.mixture.weights
        self.means_ = source.means(result.labels)
        self.precisions_ = [embedded(matrix, places, n_genes) for matrix in result.precisions]
        self.adjacency_ = symmetric(*ends, np.ones(network.rows.size)).astype(bool)
        self.partial_correlations_ = symmetric(*ends, result.partial_correlations)
        self.qvalues_ = symmetric(*ends, network.qvalues)
        self.scores_ = network.score_matrix(places, n_genes)
        self.confidence_ = network.confidence_matrix(places, n_genes)
        self.n_factors_, self.factors_ = result.factors.shape[1], result.factors
        self.loadings_ = np.zeros((n_genes, self.n_factors_))
        self.loadings_[places] = result.loadings
        self.selection_ = pd.DataFrame([asdict(row) for row in result.rows])
        self.converged_, self.n_iter_ = result.converged, max(1, len(result.trace))
        return self

    def predict(self, X: ArrayLike) -> Ints:
        """Each sample's most probable cluster."""
        return np.asarray(self.predict_proba(X).argmax(axis=1))

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Membership probabilities, samples × clusters."""
        return self._assign(X)[0]

    def score_samples(self, X: ArrayLike) -> Floats:
        """Each sample's log density."""
        return self._assign(X)[1]

    def score(self, X: ArrayLike, y: object = None) -> float:
        """The mean log density. `y` is ignored."""
        return float(self.score_samples(X).mean())

    def sample(self, n_samples: int = 1) -> tuple[Floats, Ints]:
        """Draw samples × genes from the fitted model, and their clusters."""
        check_is_fitted(self, "labels_")
        rng, size = np.random.default_rng(self._seed()), check.integer("n_samples", n_samples)
        labels = rng.choice(self.n_clusters_, size, p=self.weights_)
        values = self.means_[labels]
        values[:, self._columns] = self._model.sample(labels, np.empty((size, 0)), rng)
        return values, labels

    def _seed(self) -> int:
        state = self.random_state
        return check.seed(
            state.randint(2**31) if isinstance(state, np.random.RandomState) else state
        )

    def _assign(self, X: ArrayLike) -> tuple[Floats, Floats]:
        check_is_fitted(self, "labels_")
        self._check(values := Source.of(self._validated(X, reset=False)).read())
        values = values[:, self._columns]
        gaps, design, scaling = np.isnan(values), np.empty((len(values), 0)), self._model.scaling
        if not gaps.any():
            return self._model.assign(values, design)
        if (empty := np.flatnonzero(gaps.all(axis=1))).size:
            raise ValueError(f"row {empty[0]} of X has no value of any fitted gene; drop it")
        limits = scaling.apply(np.where(gaps, self._limits, np.nan), design)
        found = assign(self._model.mixture, scaling.apply(values, design), limits)
        return found.memberships, found.log_density - ~gaps @ np.log(scaling.scale)

    def _validated(self, X: ArrayLike, **options: Any) -> Any:
        return validate_data(self, X, accept_sparse="csr", ensure_all_finite=False, **options)

    def _names(self) -> list[str]:
        numbered = [f"column {j}" for j in range(self.n_features_in_)]
        return list(getattr(self, "feature_names_in_", numbered))

    def _check(self, values: Floats) -> None:
        try:
            check_finite(values, self._names(), allow_missing=self.missing is not None)
        except ValueError as error:
            raise ValueError(f"X contains NaN or infinity: {error}") from None
