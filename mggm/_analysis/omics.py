"""What each omic carries of the subtypes and programmes, and the links between omics."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.kinds import edge_kinds
from mggm._analysis.scores import sample_scores
from mggm._genes.omics import omic_columns
from mggm._store.edges import edge_table
from mggm._store.fitted import Fitted
from mggm._store.slots import Slots
from mggm._store.tables import TABLES, register
from mggm._user.arguments import integer
from mggm._user.messages import UnknownKeyError
from mggm.core.moments import Moments
from mggm.core.stats.least_squares import centred
from mggm.core.types import Bools, Floats, Ints


def _members(fitted: Fitted) -> dict[str, Bools]:
    """Which of the fitted features are each omic's."""
    if not (omics := omic_columns(fitted.adata)):
        raise UnknownKeyError(
            "the fit is of one kind of values; for several omics, fit a MuData or a "
            "MultiAssayExperiment"
        )
    found = {omic: np.isin(fitted.columns, columns) for omic, columns in omics.items()}
    return {omic: members for omic, members in found.items() if members.any()}


@register("omics")
def omics(adata: AnnData, key: str) -> pd.DataFrame:
    """A row per split or programme, and omic: its features' mean R², less that of chance."""
    fitted = Fitted.read(adata, key)
    members, values = _members(fitted), fitted.design.adjusted(fitted.evidence(), fitted.labels)
    rows = []
    for kind, id_, label, explained in (*_splits(fitted, values), *_programmes(fitted, values)):
        means = np.array([max(explained[own].mean(), 0) for own in members.values()])
        shares = means / means.sum() if means.any() else means
        rows += [
            (kind, id_, label, omic, int(own.sum()), mean, share)
            for (omic, own), mean, share in zip(members.items(), means, shares, strict=True)
        ]
    columns = ["kind", "id", "label", "omic", "n_features", "variance_explained", "share"]
    return pd.DataFrame(rows, columns=columns)


def _between(values: Floats, labels: Ints) -> Floats:
    within, total = (Moments.of(values, x) for x in (labels, np.zeros_like(labels)))
    left, whole = (x.squares.sum(0) / np.maximum(x.df.sum(0), 1) for x in (within, total))
    return np.asarray((whole - left) / np.maximum(whole, 1e-300))


def _splits(fitted: Fitted, values: Floats) -> Iterator[tuple[str, str, str, Floats]]:
    """What each level of the tree explains beyond the one above, down to the fit's clusters."""
    labels, names = fitted.labels, np.array(fitted.clusters, dtype=object)
    present, levels = np.unique(labels), np.asarray(fitted.adata.obsm.get(Slots(fitted.key).splits))
    above, explained = np.zeros(names.size, np.int64), np.zeros(values.shape[1])
    for level in [*(levels.T if levels.ndim == 2 else ()), labels]:
        parts = np.zeros_like(above)  # of whole clusters
        parts[present] = [np.bincount(level[labels == k].astype(int)).argmax() for k in present]
        parts = np.unique(above * (parts.max() + 1) + parts, return_inverse=True)[1]
        sides = [present[parts[present] == part] for part in np.unique(parts[present])]
        sides = [own for own in sides if own.size < np.sum(above[present] == above[own[0]])]
        if sides:
            now, label = (
                _between(values, parts[labels]),
                " | ".join(", ".join(names[x]) for x in sides),
            )
            yield "split", label, f"Clusters {label}", now - explained
            above, explained = parts, now


def _programmes(fitted: Fitted, values: Floats) -> Iterator[tuple[str, str, str, Floats]]:
    if "modules" not in fitted.adata.uns[fitted.key]:
        return
    kinds, ids, scores = sample_scores(fitted.adata, fitted.key)
    names = TABLES["names"](fitted.adata, fitted.key).query("kind == 'module'").set_index("id")
    seen, features = ~np.isnan(values), np.nan_to_num(centred(values))
    sizes, squares = seen.sum(axis=0), (features**2).sum(axis=0)
    for kind, id_, score in zip(kinds, ids, np.nan_to_num(scores.T), strict=True):
        if kind == "module":
            spread = score**2 @ seen - (score @ seen) ** 2 / np.maximum(sizes, 1)
            explained = (score @ features) ** 2 / np.maximum(spread * squares, 1e-300)
            adjusted = 1 - (1 - explained) * (sizes - 1) / np.maximum(sizes - 2, 1)
            yield "programme", id_, str(names["label"].get(id_, id_)), adjusted


@register("omic_links")
def omic_links(adata: AnnData, key: str) -> pd.DataFrame:
    """A row per pair of omics, each of which has a false discovery rate of its own."""
    fitted, edges = Fitted.read(adata, key), edge_table(adata, key, None)
    members, rows = _members(fitted), []
    same = edge_kinds(adata, key, edges["row"], edges["column"]) == "same gene"
    seen, negative = ~np.isnan(fitted.measured), edges["partial_corr"].to_numpy() < 0
    for names in combinations_with_replacement(members, 2):
        first, second = (fitted.columns[members[name]] for name in names)
        linked = edges["row"].isin(first) & edges["column"].isin(second)
        linked |= edges["row"].isin(second) & edges["column"].isin(first)
        has_both = np.all([seen[:, members[name]].any(axis=1) for name in names], axis=0)
        n_pairs = (
            first.size * second.size if len(set(names)) > 1 else first.size * (first.size - 1) // 2
        )
        counts = (int(x.sum()) for x in (linked, linked & same, linked & negative))
        rows.append((*names, int(has_both.sum()), n_pairs, *counts))
    counted = ["n_samples", "n_pairs", "n_edges", "n_same_gene", "n_negative"]
    return pd.DataFrame(rows, columns=["source_omic", "target_omic", *counted])


@register("omic_grid")
def omic_grid(adata: AnnData, key: str, *, n_rows: int = 20) -> pd.DataFrame:
    """`omics` for a picture: the splits, and then the broad programmes that explain most."""
    table, n_rows = omics(adata, key), integer("n_rows", n_rows)
    if "modules" in adata.uns[key]:
        programmes = TABLES["programmes"](adata, key)
        finer = programmes.loc[programmes["parent"].fillna("") != "", "id"]
        table = table[(table["kind"] == "split") | ~table["id"].isin(finer)]
    rows = table.groupby(["kind", "id"], sort=False)["variance_explained"].transform("sum")
    table = table.iloc[np.argsort(-rows.mask(table["kind"] == "split", np.inf), kind="stable")]
    table = table.assign(row=pd.factorize(table["kind"] + table["id"])[0])
    return table.assign(column=pd.factorize(table["omic"])[0])[table["row"] < n_rows]
