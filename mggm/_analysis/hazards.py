"""Hazard ratios of the clusters, programmes and activities, given any covariates."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from mggm._analysis.scores import sample_scores
from mggm._analysis.survival import Patients, cluster_labels
from mggm._genes.symbols import texts
from mggm._input.traits import as_meant
from mggm._input.values import column_names, obs_column
from mggm._store.slots import is_fit
from mggm._user import terms
from mggm._user.messages import some, warn
from mggm.core.stats.fdr import tested_qvalues
from mggm.core.stats.hazards import Hazards, cox_model
from mggm.core.stats.least_squares import basis
from mggm.core.types import Floats

_Z = float(special.ndtri(0.975))
_EVENTS_PER_TERM = 5


def hazard_table(adata: AnnData, key: str, params: Mapping[str, Any]) -> pd.DataFrame:
    """The clusters share one model with the covariates. Each score has its own, with those too.

    The fit's own covariates are in every model, and get no rows.
    """
    names = [name for name in column_names(params.get("covariates"), "covariates") if name != key]
    columns = {name: as_meant(obs_column(adata, name, "covariates")) for name in names}
    labels = cluster_labels(adata, key)
    patients = Patients.read(adata, key, params, {key: labels, **columns})
    outcome, used = patients.outcome, patients.outcome.used

    coded = list(_coded("cluster", key, labels[used]))
    n_clusters = len(coded)
    coded += [
        one for name, column in columns.items() for one in _coded("covariate", name, column[used])
    ]
    design = np.array([values for _, values in coded], dtype=np.float64).reshape(-1, used.sum()).T
    design = np.hstack([design, patients.covariates])
    found = cox_model(design, *patients.follow_up)
    # A cluster that the other terms determine must not take their effect for its own.
    if basis(design).shape[1] < n_clusters + basis(design[:, n_clusters:]).shape[1]:
        found.coefficients[:n_clusters] = np.nan
    rows = [_rows([about for about, _ in coded], found, slice(len(coded)))]
    if names and outcome.event.sum() < _EVENTS_PER_TERM * len(coded):
        warn(
            f"{outcome.event.sum():,} events are few for {len(coded)} terms, so the hazard ratios "
            f"are unsteady; use fewer {terms.argument('covariates')}, or merge their categories"
        )
    if names and (lost := rows[0][rows[0]["hazard_ratio"].isna()]).size:
        warn(
            f"there is no hazard ratio for {some(lost['term'] + ' ' + lost['level'])}: a category "
            "has no events, or other terms determine it; merge categories, or leave it out"
        )
    if is_fit(adata.uns.get(key)):
        kinds, ids, scores = sample_scores(adata, key)
        for kind, name, score in zip(kinds, ids, scores[used].T, strict=True):
            unit = score / (score.std(ddof=1) or 1)
            found = cox_model(np.column_stack([design[:, n_clusters:], unit]), *patients.follow_up)
            rows.append(_rows([(kind, name, "", "per SD")], found, slice(-1, None)))
    table = pd.concat(rows, ignore_index=True)
    qvalues = table.groupby("kind")["pvalue"].transform(lambda p: tested_qvalues(p.to_numpy()))
    table.insert(table.columns.get_loc("pvalue") + 1, "qvalue", qvalues.astype(float))
    return table.assign(n_samples=int(used.sum()), n_events=int(outcome.event.sum()))


def _coded(kind: str, name: str, column: pd.Series) -> Iterator[tuple[tuple[str, ...], Floats]]:
    """A number as it is, and each category against the first."""
    if column.dtype.kind in "mM":
        raise ValueError(f"covariate {name!r} holds dates or durations; convert it to numbers")
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        if not np.isfinite(values := column.to_numpy(np.float64)).all():
            raise ValueError(f"covariate {name!r} has infinite values; make those missing")
        yield (kind, name, "", "per unit"), values
        return
    found = pd.Categorical(column).remove_unused_categories()
    if kind == "covariate" and 2 * len(found.categories) > len(column):
        raise ValueError(
            f"covariate {name!r} has {len(found.categories):,} different texts; if they are "
            "numbers "
            f"convert it, and if they name related samples give it as {terms.keyword('block')}"
        )
    for k, level in enumerate(found.categories[1:], 1):
        yield (kind, name, str(level), str(found.categories[0])), (found.codes == k) * 1.0


def _rows(about: list[Any], model: Hazards, part: slice) -> pd.DataFrame:
    found = Hazards(model.coefficients[part], model.errors[part], model.proportional[part])
    words = {
        n: texts(row[j] for row in about)
        for j, n in enumerate(["kind", "term", "level", "against"])
    }
    with np.errstate(over="ignore", divide="ignore"):
        numbers = {
            "hazard_ratio": np.exp(found.coefficients),
            "ci_low": np.exp(found.coefficients - _Z * found.errors),
            "ci_high": np.exp(found.coefficients + _Z * found.errors),
            "pvalue": 2 * special.ndtr(-np.abs(found.coefficients / found.errors)),
            "proportional_pvalue": found.proportional,
        }
    return pd.DataFrame(words | numbers)
