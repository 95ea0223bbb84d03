"""The samples as pictures: the heatmap, the map, and how clusters split."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.names import labels_by_id
from mggm._analysis.responses import response
from mggm._analysis.scores import sample_scores
from mggm._genes.symbols import gene_labels, texts
from mggm._store.fitted import Fitted
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.slots import Slots, stored_fit
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.arguments import integer
from mggm._user.messages import UnknownKeyError, unknown_key
from mggm._user.progress import progress_bar
from mggm.core.evidence import Evidence
from mggm.core.runtime.parallel import thread_count
from mggm.core.stats.components import leading_components
from mggm.core.stats.regression import adjusted
from mggm.core.types import Floats, Ints
from mggm.get._asked import Genes, gene_positions
from mggm.get._table import table

_SURE = 0.9
"""A sample is doubtful below this probability of being in its cluster."""
_MAP_CANDIDATES = 10
_STAGE = "Placing the samples"
_APART = 0.1
"""A component sets the clusters apart if they account for this share of its variance."""
_GAP = 0.03
"""Between the clusters of one column of `splits`, as a share of the samples."""


@register("heatmap")
def heatmap(adata: AnnData, key: str, *, genes: Genes = None, n_genes: int = 50) -> pd.DataFrame:
    """A row per cell of the picture, row by row. Of many cells, a sample is shown."""
    fitted, n_genes = Fitted.read(adata, key).sampled(), integer("n_genes", n_genes)
    labels, places = fitted.labels, np.arange(adata.n_obs)[fitted.rows]
    if genes is None:
        data = fitted.data
        scores = _standardised(data.values)
        rows = _markers(scores, labels, n_genes)
        chosen, scores = data.columns[rows], scores[:, rows]
    else:
        chosen = gene_positions(adata, genes)
    measured = fitted.of_genes(chosen).measured
    if genes is not None:
        scores = _standardised(measured)
    order = _sample_order(scores, labels)
    values = np.where(np.isfinite(measured), scores, np.nan)[order].T
    row, column = np.divmod(np.arange(values.size), order.size)
    return pd.DataFrame(
        {
            "gene": texts(adata.var_names)[chosen][row],
            "label": gene_labels(adata)[chosen][row],
            "row": row,
            "sample": texts(adata.obs_names[places[order]])[column],
            "sample_position": places[order][column],
            "column": column,
            "cluster": texts(cluster_names(adata, key))[labels[order]][column],
            "value": values.ravel(),
        }
    )


def _standardised(values: Floats) -> Floats:
    """Gaps, and genes that don't vary, become zero."""
    seen = np.ma.masked_invalid(values)
    varies = (seen.max(axis=0) > seen.min(axis=0)).filled(False)
    return np.asarray(((seen - seen.mean(axis=0)) / seen.std(axis=0)).filled(0) * varies)


def _markers(scores: Floats, labels: Ints, n_genes: int) -> Ints:
    """Let the clusters take turns to pick a gene; list the picks cluster by cluster."""
    means = np.array([scores[labels == k].mean(axis=0) for k in np.unique(labels)])
    if len(means) == 1:  # nothing to set apart, so show the dominant pattern
        means = leading_components(scores, 1)[1].T
    free, picks = means.copy() if len(means) > 1 else np.abs(means), []
    for turn in range(min(n_genes, scores.shape[1])):
        cluster = turn % len(means)
        gene = int(free[cluster].argmax())
        free[:, gene] = -np.inf
        picks.append((cluster, -means[cluster, gene], gene))
    return np.array([gene for *_, gene in sorted(picks)], dtype=np.int64)


def _sample_order(scores: Floats, labels: Ints) -> Ints:
    """Sort by cluster and, inside it, along its first principal component."""
    position = np.zeros(len(scores))
    for cluster in np.unique(labels):
        inside = scores[labels == cluster]
        position[labels == cluster] = leading_components(inside - inside.mean(axis=0), 1)[0][:, 0]
    return np.lexsort((position, labels))


@register("sample_map")
def sample_map(
    adata: AnnData, key: str, *, basis: str | None = None, color: str | None = None
) -> pd.DataFrame:
    """A row per sample, with its place on the map, and its `value` of a programme, gene or
    activity, if `color` is one."""
    labels = cluster_positions(adata, key)
    points, titles = _components(adata, key) if basis is None else _embedding(adata, basis)
    probability = np.asarray(adata.obsm[Slots(key).proba])[np.arange(adata.n_obs), labels]
    return pd.DataFrame(
        {
            "sample": texts(adata.obs_names),
            "x": points[:, 0],
            "y": points[:, 1],
            "cluster": texts(cluster_names(adata, key))[labels],
            "cluster_name": table(adata, "clusters", key=key)["name"].to_numpy()[labels],
            "probability": probability,
            "doubtful": probability < _SURE,
            "x_label": titles[0],
            "y_label": titles[1],
            **({} if color is None or color in list(adata.obs) else _values(adata, key, color)),
        }
    )


def _values(adata: AnnData, key: str, color: str) -> dict[str, object]:
    try:
        kind, name, values = response(adata, key, color, "color")
    except UnknownKeyError:
        where = f"{terms.slot('obs', owner='adata')}, or the programmes, activities or genes"
        known = [*adata.obs, *sample_scores(adata, key)[1], *gene_labels(adata)]
        raise unknown_key("color", color, where, known) from None
    label = f"{name} activity" if kind == "activity" else color
    if kind == "programme":
        label = labels_by_id(adata, key)["module", name]
    return {"value": values, "value_label": label}


def _components(adata: AnnData, key: str) -> tuple[Floats, list[str]]:
    """Two leading components: those that set the clusters apart, else the first.

    The factors stay in. They were fitted within the clusters, so taking them out would shrink any
    cut through a continuum into tight, distant clumps.
    """
    fitted = Fitted.read(adata, key)
    with progress_bar(None):
        evidence = Evidence.of(fitted.imputed, threads=thread_count(None))
        evidence = adjusted(evidence, fitted.design.nuisance, fitted.labels)
        genes = evidence.moments(np.zeros_like(fitted.labels), _STAGE)
        spreads = np.sqrt(np.where(genes.squares > 0, genes.squares / adata.n_obs, np.inf))
        sample = fitted.sampled()
        scores = evidence.recipe.apply(sample.data.values, sample.rows) - genes.means
        scores = np.nan_to_num(scores / spreads) * np.sqrt(sample.weights)[:, None]
        weights = leading_components(scores, _MAP_CANDIDATES)[1] / spreads.T
        points = np.vstack(evidence.add_up(partial(_projected, weights), _STAGE))
    sizes = (points**2).sum(axis=0)
    between = (pd.DataFrame(points).groupby(fitted.labels).transform("mean") ** 2).sum().to_numpy()
    shown = np.sort(np.argsort(-between * (between > _APART * sizes), kind="stable")[:2])
    shares = sizes / (np.isfinite(spreads).sum() * adata.n_obs or 1)
    variance = "adjusted variance" if fitted.design.covariates.size else "variance"
    return points[:, shown], [f"PC {k + 1} ({shares[k]:.0%} of {variance})" for k in shown]


def _projected(weights: Floats, _: slice, values: Floats) -> list[Floats]:
    values[np.isnan(values)] = 0
    return [values @ weights]


def _embedding(adata: AnnData, basis: str) -> tuple[Floats, list[str]]:
    found = [name for name in adata.obsm if name in (basis, f"X_{basis}")]
    if not found:
        raise unknown_key("basis", basis, f"{terms.slot('obsm', owner='adata')}", adata.obsm)
    points = np.asarray(adata.obsm[found[0]])
    if points.ndim != 2 or points.shape[1] < 2 or points.dtype.kind not in "iuf":
        raise ValueError(
            f"{terms.setting('basis', basis)} must hold two or more columns of coordinates"
        )
    return points[:, :2].astype(np.float64), [f"{basis.removeprefix('X_')} {k}" for k in (1, 2)]


@register("splits")
def splits(adata: AnnData, key: str) -> pd.DataFrame:
    """A row per band of samples, from one number of clusters to the next that was tried."""
    stored, tried = stored_fit(adata, key), adata.obsm.get(f"{key}_splits")
    if tried is None or tried.shape[1] < 2:
        raise UnknownKeyError(
            f"the fit under {terms.setting('key', key)} kept the clusters of one number only; fit "
            f"again with {terms.setting('n_clusters', 'auto')} or a list of numbers"
        )
    fitted, names = cluster_positions(adata, key), texts(cluster_names(adata, key))
    numbers = sorted(map(int, tried.columns))
    labels = {number: tried[str(number)].to_numpy(np.int64) for number in numbers}
    # Outwards from the chosen fit, each cluster lies level with where its samples came from.
    selected = int(stored["n_clusters"])
    ranks: dict[int, Ints] = {}
    for number in sorted(numbers, key=lambda number: abs(number - selected)):
        nearest = min(ranks, key=lambda other: abs(other - number), default=None)
        height = pd.Series(fitted if nearest is None else ranks[nearest])
        means = height.groupby(labels[number]).mean().rank(method="first") - 1
        ranks[number] = means[labels[number]].to_numpy(np.int64)

    parts = []
    for number, following in pairwise(numbers):
        samples = pd.DataFrame({"left": ranks[number], "right": ranks[following], "own": fitted})
        samples = samples.assign(cluster=labels[number], next_cluster=labels[following])
        bands = samples.groupby(list(samples)).size().reset_index(name="n_samples")
        parts.append(
            bands[["cluster", "next_cluster", "n_samples"]].assign(
                n_clusters=number,
                next_n_clusters=following,
                start=_stacked(bands, "left", "right"),
                next_start=_stacked(bands, "right", "left"),
                fitted_cluster=names[bands["own"]],
            )
        )
    first = ["n_clusters", "cluster", "next_n_clusters", "next_cluster", "n_samples"]
    columns = [*first, "start", "next_start", "fitted_cluster"]
    return pd.concat(parts)[columns].assign(selected_n_clusters=selected)


def _stacked(bands: pd.DataFrame, side: str, other: str) -> pd.Series:
    """Where each band begins at one end. The columns are centred on each other."""
    ordered = bands.sort_values([side, "own", other])
    gaps = _GAP * bands["n_samples"].sum() * (ordered[side] - ordered[side].max() / 2)
    return ordered["n_samples"].cumsum() - ordered["n_samples"] + gaps
