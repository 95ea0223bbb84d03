"""From samples × genes in any units and order to standardised float32 genes × samples."""

from dataclasses import dataclass

import numpy as np

from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.stats import least_squares
from mggm.core.types import Floats, Ints, Singles

_BLOCK_VALUES = 2**18
_CONSTANT = 1e-12
"""A spread below this share of the gene's size is rounding."""
_EXPLAINED = 1e-6
"""So is a residual below this share of its spread: the input may have been float32."""
_COPY = 1e-10
"""Genes whose correlation is this close to 1 or −1 are copies."""
_KEY_WINDOW = 2e-5
"""The keys of copies differ by √(2 · _COPY) at most."""


@dataclass(frozen=True)
class Genes:
    """Positions of input columns."""

    order: Ints
    """The usable genes, in an order that depends on their values alone."""
    constant: Ints
    copies: Ints
    originals: Ints
    """For each copy, the earlier gene that it repeats."""


@dataclass(frozen=True)
class Scaling:
    """standardised = (values − centre − covariates @ effects) / scale."""

    centre: Floats
    effects: Floats
    scale: Floats

    @property
    def log_volume(self) -> float:
        """What standardising adds to a sample's log density."""
        return float(np.log(self.scale).sum())

    def apply(self, values: Floats, covariates: Floats) -> Floats:
        return (values - self.centre - covariates @ self.effects) / self.scale


@dataclass(frozen=True)
class Standardised:
    data: Singles
    """Genes × samples, with mean 0 and variance 1."""
    scaling: Scaling
    leverage: Floats
    """The degrees of freedom that each sample lost to the covariates."""


def indicators(labels: Ints) -> Floats:
    """Clusters × samples, 1 for a member."""
    return np.asarray(labels == np.arange(labels.max() + 1)[:, None], dtype=np.float64)


def _projection(covariates: Floats, labels: Ints | None) -> tuple[Floats, Floats]:
    """The map from a gene to its covariate effects, and the samples' leverages.

    With labels the effects are those within clusters, so a covariate that is out of balance
    between clusters takes none of their difference away.
    """
    terms, lengths = least_squares.unit_terms(covariates)
    if labels is not None:
        terms = least_squares.residuals(terms, indicators(labels).T)
    inverse = least_squares.projection(terms)[0]
    return inverse / lengths[:, None], np.einsum("ij,ji->i", terms, inverse)


def _residuals(block: Floats, covariates: Floats, projection: Floats) -> tuple[Floats, Scaling]:
    """Standardise some columns. A constant one comes back as zeros, with scale 0."""
    size = np.maximum(np.maximum(block.max(axis=0), -block.min(axis=0)), np.finfo(float).tiny)
    residuals = block / size
    centre = residuals.mean(axis=0)
    residuals -= centre
    spread = scale = np.sqrt(np.einsum("ij,ij->j", residuals, residuals) / len(block))
    effects = projection @ residuals
    if covariates.size:
        residuals -= (covariates - covariates.mean(axis=0)) @ effects
        centre -= covariates.mean(axis=0) @ effects
        scale = residuals.std(axis=0)
    varies = (spread > _CONSTANT) & (scale > _EXPLAINED * spread)
    residuals /= np.where(varies, scale, np.inf)
    return residuals, Scaling(centre * size, effects * size, scale * size * varies)


def _gene_blocks(n_genes: int, n_samples: int) -> list[slice]:
    """Small enough for the cache, and wide enough to read whole lines of it."""
    return blocks(n_genes, max(_BLOCK_VALUES // n_samples, 16))


def usable_genes(values: Floats, covariates: Floats, threads: int = 1) -> Genes:
    """Find constant genes and copies (in any units), and put the rest in a canonical order."""
    n_samples, n_genes = values.shape
    projection, _ = _projection(covariates, None)
    parts, keys, scales = _gene_blocks(n_genes, n_samples), np.empty(n_genes), np.empty(n_genes)

    def squares(part: slice) -> Floats:
        residuals = _residuals(values[:, part], covariates, projection)[0]
        return np.asarray(np.einsum("ij,ij->i", residuals, residuals))

    # A sample's weight goes by its rank in length, so the samples' order has no say.
    lengths = np.sum(map_blocks(squares, parts, threads), axis=0)
    probe = np.random.default_rng(0).standard_normal(int(n_samples))[lengths.argsort().argsort()]
    probe /= np.linalg.norm(probe) * np.sqrt(n_samples)

    def measure(part: slice) -> None:
        residuals, scaling = _residuals(values[:, part], covariates, projection)
        keys[part], scales[part] = np.abs(probe @ residuals), scaling.scale

    map_blocks(measure, parts, threads)
    order = np.argsort(keys, kind="stable")
    order = order[scales[order] > 0]

    original = np.arange(n_genes)
    close = np.diff(keys[order]) < _KEY_WINDOW
    suspects = order[np.r_[close, False] | np.r_[False, close]] if order.size else order
    ends = np.searchsorted(keys[suspects], keys[suspects] + _KEY_WINDOW)
    for part in blocks(suspects.size, 64):
        near = suspects[part.start : ends[part.stop - 1]]
        residuals, _ = _residuals(values[:, near], covariates, projection)
        correlations = residuals[:, : part.stop - part.start].T @ residuals / n_samples
        for same in np.abs(correlations) > 1 - _COPY:
            original[near[same]] = original[near[same]].min()
    copies = np.flatnonzero(original != np.arange(n_genes))
    kept = order[original[order] == order]
    if copies.size:  # they had a say in the order
        kept = np.sort(kept)
        kept = kept[usable_genes(values[:, kept], covariates, threads).order]
    return Genes(kept, np.flatnonzero(scales == 0), copies, original[copies])


def standardise(
    values: Floats | Singles,
    columns: Ints,
    covariates: Floats,
    labels: Ints | None = None,
    threads: int = 1,
) -> Standardised:
    projection, leverage = _projection(covariates, labels)
    data = np.empty((columns.size, len(values)), dtype=np.float32)
    centre, scale = np.empty(columns.size), np.empty(columns.size)
    effects = np.empty((covariates.shape[1], columns.size))
    places = np.argsort(columns)  # neighbours in memory are read together

    def fill(part: slice) -> None:
        rows = places[part]
        block = values[:, columns[rows]].astype(np.float64, copy=False)
        residuals, scaling = _residuals(block, covariates, projection)
        data[rows] = residuals.T
        centre[rows], effects[:, rows], scale[rows] = scaling.centre, scaling.effects, scaling.scale

    map_blocks(fill, _gene_blocks(columns.size, len(values)), threads)
    return Standardised(data, Scaling(centre, effects, scale), leverage)
