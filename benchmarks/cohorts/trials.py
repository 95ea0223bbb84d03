"""Each trial asks a method about one cohort, and keeps a few numbers."""

from collections.abc import Callable

import numpy as np
from anndata import AnnData
from scipy import stats
from sklearn.decomposition import FactorAnalysis
from sklearn.metrics import adjusted_rand_score

from benchmarks.cohorts.answer import Answer, Question
from benchmarks.cohorts.data import N_GENES, Cohort, normal_scores
from benchmarks.common.cache import Record
from mggm.core.types import Floats, Ints
from mggm.metrics import average_precision

Method = Callable[[Question], Answer]

N_FITTED = 400
"""Samples, where the rest are held out."""
_N_CLUSTERS = 3
"""As in `mggm demo`."""
_N_SPLITS, _N_LEFT_OUT = 3, 10
_PEER_EDGES = 400
"""The network of a peer that only ranks pairs: about the size of mggm's."""
_ARTEFACT = [
    "HIPK3",
    "REST",
    "LCOR",
    "CCNT1",
    "UHMK1",
    "KLHL11",
    "GTF2A1",
    "ASXL2",
    "DDI2",
    "TAOK1",
]
"""They rise and fall together in TCGA's breast tumours, with little biology in common."""
_HIDDEN_SHARE = 0.1


def links(method: Method, cohort: Cohort, seed: int) -> Record:
    answer = method(Question(normal_scores(cohort.prepared()), "auto", seed))
    known = cohort.known_links()
    record = {"pairs": {kind: int(truth.sum()) // 2 for kind, truth in known.items()}}
    for name in ("ranking", "scores"):
        if (matrix := getattr(answer, name)) is not None:
            record[name] = {kind: average_precision(known[kind], matrix) for kind in known}
    return record | answer.facts


def partial_correlations(values: Floats, n_factors: int) -> Floats:
    """From the plain covariance S, given all other genes and the data's own leading factors.

    With loadings L and noise Ψ, a draw of the factors from their posterior N(V LᵀΨ⁻¹x, V) leaves
    the genes the precision S⁻¹ + Ψ⁻¹L V LᵀΨ⁻¹.
    """
    values = stats.zscore(values)
    precision = np.linalg.inv(values.T @ values / len(values))
    if n_factors:
        model = FactorAnalysis(n_factors, random_state=0).fit(values)
        weighted = model.components_ / model.noise_variance_
        information = np.eye(n_factors) + weighted @ model.components_.T
        precision += weighted.T @ np.linalg.solve(information, weighted)
    scale = np.sqrt(np.diag(precision))
    return -precision / np.outer(scale, scale)


def _agreement(edges: Floats, held_out: Floats) -> Floats:
    """Each edge's held-out partial correlation: positive where it has the edge's sign."""
    chosen = np.triu(edges, 1) != 0
    return np.sign(edges[chosen]) * held_out[chosen]


def signs(method: Method, cohort: Cohort, seed: int) -> Record:
    adata, rows = normal_scores(cohort.prepared()), []
    for rng in np.random.default_rng(seed).spawn(_N_SPLITS):
        fitted, others = np.split(rng.permutation(adata.n_obs), [N_FITTED])
        answer = method(Question(adata[fitted].copy(), _N_CLUSTERS, seed))
        plain = partial_correlations(adata.X[others], 0)
        top = _agreement(answer.top(adata.n_vars), plain)
        row = {"top_changed": np.mean(top < 0), "top_strength": top.mean()}
        if answer.edges is not None:
            hidden = answer.facts["n_factors"] + answer.facts["n_clusters"] - 1
            adjusted = _agreement(answer.edges, partial_correlations(adata.X[others], hidden))
            row |= {"edges": adjusted.size, "changed": np.mean(adjusted < 0), **answer.facts}
            row["plain_changed"] = np.mean(_agreement(answer.edges, plain) < 0)
        rows.append(row)
    return _columns(rows)


def _columns(rows: list[Record]) -> Record:
    return {name: [float(row[name]) for row in rows] for name in rows[0]}


def _network(answer: Answer) -> Floats:
    return answer.top(_PEER_EDGES) if answer.edges is None else answer.edges


def _hubs(edges: Floats, n_top: int) -> Ints:
    return np.lexsort((-np.abs(edges).sum(axis=0), -np.count_nonzero(edges, axis=0)))[:n_top]


def steadiness(method: Method, cohort: Cohort, seed: int) -> Record:
    adata, rows, record = cohort.prepared(), [], {}
    whole = method(Question(adata, _N_CLUSTERS, seed))
    for sample in np.random.default_rng(seed).choice(adata.n_obs, _N_LEFT_OUT, replace=False):
        kept, row = np.arange(adata.n_obs) != sample, {}
        answer = method(Question(adata[kept].copy(), _N_CLUSTERS, seed))
        if whole.labels is not None:
            row["ari"] = adjusted_rand_score(whole.labels[kept], answer.labels)
        if whole.ranking is not None:
            before, after = _network(whole), _network(answer)
            row["lost"] = np.mean(after[before != 0] == 0)
            row["hubs_kept"] = np.intersect1d(_hubs(before, 10), _hubs(after, 10)).size
        rows.append(row)
    if whole.labels is not None:
        basal = (adata.obs["pam50"] == "Basal").to_numpy()
        clusters = [whole.labels == label for label in np.unique(whole.labels)]
        record["basal"] = [max(np.sum(one & basal) / np.sum(one | basal) for one in clusters)]
    if whole.ranking is not None:
        hubs = _hubs(_network(whole), 5)
        artefact = cohort.measured()[:, _ARTEFACT].X.mean(axis=1)
        record["artefact"] = [np.abs(np.corrcoef(artefact, adata.X[:, hubs].T)[0, 1:]).max()]
        record |= {
            "hubs": list(adata.var_names[hubs]),
            "edges": np.count_nonzero(_network(whole)) // 2,
        }
    return _columns(rows) | record


def imputation(method: Method, cohort: Cohort, seed: int) -> Record:
    adata = cohort.measured()
    adata = adata[:, np.isnan(adata.X).mean(axis=0) <= 0.5]
    adata = adata[:, np.sort(np.argsort(-np.nanvar(adata.X, axis=0))[:N_GENES])]
    values = np.array(adata.X)
    hidden = ~np.isnan(values) & (np.random.default_rng(seed).random(values.shape) < _HIDDEN_SHARE)
    shown = AnnData(np.where(hidden, np.nan, values), obs=adata.obs.copy())
    errors = (method(Question(shown, "auto", seed)).imputed - values) / np.nanstd(values, axis=0)
    return {"error": np.sqrt(np.mean(errors[hidden] ** 2)), "gaps": np.isnan(values).mean()}
