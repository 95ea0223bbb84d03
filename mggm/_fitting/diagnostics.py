"""What a user should be told about the data before a fit, and about the network after it."""

from collections.abc import Iterator, Sequence

import numpy as np

from mggm._user import terms
from mggm._user.messages import count, some
from mggm.core.network.graph import symmetric
from mggm.core.network.seen import weak_factors_matter
from mggm.core.result import Fit
from mggm.core.runtime.parallel import blocks
from mggm.core.settings import Settings
from mggm.core.stats.measurements import LARGEST_LOG
from mggm.core.stats.scaling import Genes
from mggm.core.types import Floats, Ints

_BLOCK_VALUES = 2**21
_FEW_SAMPLES = 40
_FEW_GENES = 10
"""Among so few, what the genes share with all those left out can't be seen as a factor."""
_FEW_FOR_FACTORS = 100
_SKEWED = 2.0
"""The skewness of an exponential variable."""
_SKEWED_SHARE = 0.2
_EXTREME = 0.5
"""The share of a gene's variance that one sample may hold."""
_EXTREME_SHARE = 0.02
_EXTREME_MIN_SAMPLES = 50
_SHALLOW_LOG = 2.0
"""A mean log count below which Poisson noise is a large part of a gene's variance."""
_SHALLOW_ZEROS = 0.05


def data_notes(values: Floats, names: Sequence[str], genes: Genes) -> Iterator[str]:
    if genes.constant.size:
        yield (
            f"{count(genes.constant.size, 'gene is', 'genes are')} constant, or fully explained "
            f"by covariates, and set aside: {some(names[j] for j in genes.constant)}"
        )
    if genes.copies.size:
        pairs = zip(genes.copies, genes.originals, strict=True)
        yield (
            f"{count(genes.copies.size, 'gene is a copy', 'genes are copies')} of another, and "
            f"set aside: {some(f'{names[copy]} (of {names[first]})' for copy, first in pairs)}"
        )
    if len(values) < _FEW_SAMPLES:
        yield (
            f"{len(values)} samples are very few for a network: most edges will be missed, and "
            "groups among the samples can pass for edges; treat the result as a sketch"
        )
    if genes.order.size < _FEW_GENES:
        yield (
            f"{genes.order.size} genes are too few to trust: whatever moves them together, such as "
            "subtype or purity, passes for an edge however small its q-value; fit them among a few "
            "hundred others, and read their edges from that fit"
        )
    found, counts = np.unique([names[j] for j in genes.order], return_counts=True)
    if (repeated := found[counts > 1]).size:
        yield (
            f"{count(repeated.size, 'gene name is', 'gene names are')} repeated "
            f"({some(repeated)}); each is fitted as a gene of its own, but predicting and making "
            f"a graph go by name, so {terms.unique_names()} first"
        )


def shape_notes(values: Floats, names: Sequence[str], columns: Ints) -> Iterator[str]:
    skewness, extreme = np.empty((2, columns.size))
    counts, zeros = True, 0
    for part in blocks(columns.size, _BLOCK_VALUES // len(values)):
        block = values[:, columns[part]]
        counts = counts and block.min() >= 0 and np.array_equal(block, np.rint(block))
        zeros += int(np.count_nonzero(block == 0))
        block -= block.mean(axis=0)
        block /= np.abs(block).max(axis=0)
        squares = block * block
        variance = squares.mean(axis=0)
        skewness[part] = np.einsum("ij,ij->j", squares, block) / len(values) / variance**1.5
        extreme[part] = 1 / (variance * len(values))
    skewed = np.abs(skewness) > _SKEWED
    spiky = (extreme > _EXTREME) & (len(values) >= _EXTREME_MIN_SAMPLES)
    if counts:
        yield (
            "the values are all whole numbers and look like raw counts, which yield false edges; "
            f"prepare them with {terms.function('pp.prepare')}"
        )
    elif 2 * zeros > len(values) * columns.size and values.max() <= LARGEST_LOG:
        return  # logs of sparse counts: no transform would help, and the test allows for them
    elif skewed.mean() > _SKEWED_SHARE or spiky.sum() > max(1, _EXTREME_SHARE * columns.size):
        worst = np.argsort(-np.abs(skewness))[: np.count_nonzero(skewed | spiky)]
        yield (
            f"{worst.size:,} of {columns.size:,} genes are badly skewed "
            f"({some(names[j] for j in columns[worst])}), which yields false edges; take "
            f"logarithms, or use {terms.function('pp.gaussianize')} and fit the layer that it "
            "writes"
        )


def network_notes(result: Fit, settings: Settings) -> Iterator[str]:
    n_genes, n_factors = result.columns.size, result.factors.shape[1]
    if n_factors and settings.n_factors is None and n_genes < _FEW_FOR_FACTORS:
        yield (
            f"{count(n_factors, 'hidden factor was', 'hidden factors were')} removed, but among "
            f"only {n_genes} genes a hub can pass for a factor, and its edges are then lost; fit "
            f"{_FEW_FOR_FACTORS} genes or more, or compare with {terms.setting('n_factors', 0)}"
        )
    n_samples = result.labels.size
    weak = n_samples >= _FEW_SAMPLES and weak_factors_matter(n_factors, n_samples)
    if settings.n_factors is None and weak:
        yield (
            f"{n_samples} samples show {n_factors} hidden factors, and are too few to show the "
            "weaker ones; the test allows for those, so it finds few edges, but one that moves "
            "only two or three genes still passes for an edge; read the programmes, or rank pairs "
            f"by their confidence with {terms.setting('all_scores', True)}"
        )
    doubtful = _through_shallow(result) if result.reliabilities is None else 0
    if doubtful > settings.fdr * result.network.rows.size:
        yield (
            f"{doubtful:,} of {result.network.rows.size:,} edges join genes that share a neighbour "
            "with low counts; counting noise keeps it from explaining their link, so they may be "
            "indirect however small their q-values; that noise is allowed for where "
            f"raw counts go through {terms.function('pp.prepare')} and the default method"
        )


def _through_shallow(result: Fit) -> int:
    """Count the edges whose genes are both linked to one that is barely counted."""
    rows, columns, size = result.network.rows, result.network.columns, result.columns.size
    graph, shallow = symmetric(size, rows, columns, np.ones(rows.size)), np.zeros(size, dtype=bool)
    for gene in np.flatnonzero(graph.sum(axis=0) > 1):
        values = result.completed[:, result.columns[gene]]
        if values.min() == 0 and values.mean() < _SHALLOW_LOG:
            shallow[gene] = np.mean(values == 0) > _SHALLOW_ZEROS
    paths = graph.multiply(graph[:, shallow] @ graph[shallow])
    return int(paths.count_nonzero()) // 2
