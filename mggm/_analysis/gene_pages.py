"""What `get.gene` says of one gene, for thousands at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.kinds import near_regulators
from mggm._genes.omics import OMIC
from mggm._genes.resolve import gene_keys
from mggm._genes.same_gene import segment_leaders
from mggm._store.fitted import Fitted
from mggm._store.modules import Modules, searched_within
from mggm._store.regulons import Regulons
from mggm._store.slots import stored_fit
from mggm.core.runtime.parallel import blocks, thread_count
from mggm.core.types import Floats, Ints

N_TOP = 5
_BLOCK_VALUES = 2**21

Page = dict[str, list[Any]]


def gene_pages(adata: AnnData, key: str, genes: Ints) -> list[Page]:
    """For each of these positions in `var`, lists of rows with numbers to two decimals.

    `clusters` has a mean and SD for each. `programmes`, `coexpressed` and `omics` have a position
    and a correlation. `regulators` has a name, a signed score, and whether it is in the prior and
    a neighbour.
    """
    fitted, stored = Fitted.read(adata, key), stored_fit(adata, key)
    clusters = fitted.of_genes(genes).source.moments(fitted.labels, thread_count(None))
    sample = fitted.of_genes(np.union1d(genes, fitted.columns)).sampled().of_genes(fitted.columns)
    deviations = np.sqrt(clusters.squares / np.where(clusters.df > 0, clusters.df, np.nan))
    spreads = np.stack([clusters.observed_means, deviations]).T[:, np.unique(fitted.labels)]
    others = sample.profiles()
    modules = Modules.read(adata, key) if "modules" in stored else None
    pages: list[Page] = []
    for part in blocks(genes.size, max(_BLOCK_VALUES // max(others.shape), 1)):
        own, spread = sample.of_genes(genes[part]), spreads[part]
        follows = own.profiles().T @ others
        follows[own.columns[:, None] == fitted.columns] = np.nan
        parts = {
            "clusters": np.where(np.isnan(spread), None, spread.round(2)).tolist(),  # type: ignore[call-overload]
            "coexpressed": _strongest(follows, np.abs(follows), fitted.columns),
        }
        if modules is not None and modules.names:
            parts["programmes"] = _programmes(own, modules, searched_within(stored["modules"]))
        pages += [dict(zip(parts, rows, strict=True)) for rows in zip(*parts.values(), strict=True)]
    for name, rows in (
        ("regulators", _regulators(adata, key, genes) if "regulators" in stored else ()),
        ("omics", _omics(sample, genes) if OMIC in adata.var else ()),
    ):
        for k, row in rows:
            pages[k].setdefault(name, []).append(row)
    return pages


def _first(ranks: Floats) -> Ints:
    """In each row, the columns of the highest values, with NaN last."""
    most = min(N_TOP, ranks.shape[1])
    top = np.sort(np.argpartition(-ranks, most - 1, axis=1)[:, :most], axis=1)
    order = np.argsort(-np.take_along_axis(ranks, top, axis=1), axis=1, kind="stable")
    return np.take_along_axis(top, order, axis=1)


def _strongest(values: Floats, ranks: Floats, names: Ints) -> list[list[Any]]:
    top, values = _first(ranks), np.where(values == 0, np.nan, values)  # 0 is of a constant gene
    found = names[top].tolist(), np.take_along_axis(values, top, axis=1).round(2).tolist()
    return [
        [pair for pair in zip(*row, strict=True) if not np.isnan(pair[1])]
        for row in zip(*found, strict=True)
    ]


def _programmes(own: Fitted, modules: Modules, within: bool) -> list[list[Any]]:
    """Those that a gene is in come first."""
    genes, scores = (
        own.profiles(values, within=within)
        for values in (own.observation.evidence(own.measured), modules.scores[own.rows])
    )
    follows = genes.T @ scores
    member = np.column_stack([np.isin(own.columns, members) for members in modules.genes])
    return _strongest(follows, np.abs(follows) + 2 * member, np.arange(len(modules.names)))


def _regulators(adata: AnnData, key: str, genes: Ints) -> Iterator[tuple[int, list[Any]]]:
    found = Regulons.read(adata, key)
    scores = found.scores[genes]
    columns = _first(scores)
    rows, ranks = np.nonzero(~np.isnan(np.take_along_axis(scores, columns, axis=1)))
    columns = columns[rows, ranks]
    signs = np.where(found.evidence[genes[rows], columns] < 0, -1, 1)
    about = (
        found.names[columns],
        (signs * scores[rows, columns]).round(2),
        (found.prior[genes[rows], columns] != 0).astype(int),
        near_regulators(adata, key, genes[rows], found.names[columns]).astype(int),
    )
    for k, *row in zip(rows.tolist(), *(column.tolist() for column in about), strict=True):
        yield k, row


def _omics(fitted: Fitted, genes: Ints) -> Iterator[tuple[int, list[Any]]]:
    """The other features of the same gene; for copy number, its segment."""
    keys = gene_keys(fitted.adata)
    features = pd.DataFrame({"key": keys, "other": segment_leaders(fitted.adata)})
    asked = pd.DataFrame({"key": keys[genes], "own": genes, "k": range(genes.size)})
    pairs = asked.merge(features.drop_duplicates()).query("own != other")
    pairs = pairs.sort_values(["k", "other"])
    for part in blocks(len(pairs), max(_BLOCK_VALUES // fitted.labels.size, 1)):
        some = pairs.iloc[part]
        own, other = (
            pd.DataFrame(fitted.design.adjusted(fitted.of_genes(at).evidence(), fitted.labels))
            for at in some[["own", "other"]].to_numpy(np.int64).T
        )
        with np.errstate(all="ignore"):
            found = own.corrwith(other).round(2)
        for k, position, value in zip(some["k"], some["other"], found, strict=True):
            if not np.isnan(value):
                yield k, [position, value]
