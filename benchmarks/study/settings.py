"""The data of the study: what is simulated, and what is drawn from the real tumours."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import stats

import mggm

Clusters = int | str | tuple[int, ...]
N_TUMOUR_GENES = 500
_FACTOR_VARIANCE = 0.8
"""As in `datasets.simulate`: what the factors add to a gene of variance 1."""
_MEAN_SD = 0.5
_GAP_SHARE = 0.2


@dataclass(frozen=True)
class Setting:
    name: str
    """Names its folder in the cache."""
    label: str
    load: Callable[[int], AnnData]
    """Makes the data set of a seed."""
    n_clusters: Clusters = 3
    """What the methods are told."""


def _simulate(seed: int, **options: Any) -> AnnData:
    return mggm.datasets.simulate(rng=seed, **options)


def _simulated(name: str, label: str, n_clusters: Clusters = 3, **options: Any) -> Setting:
    return Setting(name, label, partial(_simulate, **options), n_clusters)


def gaussianized(adata: AnnData) -> AnnData:
    """Return a copy with normal scores in `X`, which is what every method reads."""
    adata = mggm.pp.gaussianize(adata, copy=True)
    adata.X = adata.layers.pop("gaussianized")
    return adata


_all_tumours = cache(mggm.datasets.tcga_brca)


@cache
def _tumours() -> AnnData:
    adata = _all_tumours()
    most_variable = np.argsort(-np.var(adata.X, axis=0, dtype=np.float64))[:N_TUMOUR_GENES]
    return gaussianized(adata[:, np.sort(most_variable)])


def _shuffled(seed: int) -> AnnData:
    adata = _tumours().copy()
    adata.X = np.random.default_rng(seed).permuted(adata.X, axis=0)
    return adata


EXAMPLES = {
    (example, p, m): _simulated(
        f"example{example}-p{p}-m{m}",
        f"Example {example}, p = {p}, m = {m}",
        design=f"example{example}",
        n_genes=p,
        shift=m,
    )
    for example in (1, 2)
    for p in (100, 200)
    for m in (0, 0.3, 0.5)
}

BIC_CANDIDATES = (1, 2, 3, 4, 5)
# The paper's two clusters lie at ±0.5, so they are 1 apart.
BIC = {
    (true, p): _simulated(
        f"bic-M{true}-p{p}",
        f"M = {true}, p = {p}",
        BIC_CANDIDATES,
        n_genes=p,
        cluster_sizes=(100,) * true,
        shift=shift,
    )
    for true, shift in [(2, 1.0), (3, 0.5)]
    for p in (100, 200)
}
BIC_CLOSE = _simulated("bic-close", "M = 3, p = 100, m = 0.3", BIC_CANDIDATES, shift=0.3)

AUTO = {
    (true, m): _simulated(
        f"auto-M{true}-m{m}", f"M = {true}, m = {m}", "auto", cluster_sizes=(100,) * true, shift=m
    )
    for true, m in [(1, 0), *((true, m) for m in (0.3, 0.5) for true in (2, 3, 4))]
}

GRAPHS = {
    design: _simulated(design, design, design=design, n_genes=200)
    for design in ("band", "hub", "scale-free", "random", "block")
}
_random = partial(_simulated, design="random", n_genes=200)
HEAVY_TAILS = _random("heavy-tails", "heavy tails (t, 5 df)", df=5)
FLIPPED = _random("flipped", "half the signs flip", flip=0.5)
HARD = [
    *GRAPHS.values(),
    _random("unequal", "clusters of 230, 50, 20", cluster_sizes=(230, 50, 20)),
    _random("wide", "p = 1,000, n = 150", n_genes=1000, cluster_sizes=(50, 50, 50)),
    _random("close", "close means (m = 0.2)", shift=0.2),
    HEAVY_TAILS,
    FLIPPED,
]


def _skewed(seed: int) -> AnnData:
    adata = _simulate(seed, design="random", n_genes=200)
    adata.X = np.exp(adata.X)
    return adata


SKEWED = Setting("skewed", "skewed (exp of each value)", _skewed)
LIMITS = [
    HEAVY_TAILS,
    SKEWED,
    FLIPPED,
    _random("too-few-clusters", "`n_clusters=2` for 3", n_clusters=2),
    _random("too-many-clusters", "`n_clusters=5` for 3", n_clusters=5),
    _random("small", "three clusters of 20", cluster_sizes=(20, 20, 20)),
    _simulated("small-block", "block graph, p = 100, n = 60", 1, design="block", cluster_sizes=60),
]


def _real_factors(adata: AnnData, n_factors: int, rng: np.random.Generator) -> np.ndarray:
    """The leading principal components of as many tumours and genes, picked at random."""
    tumours = _all_tumours().X
    rows, columns = map(rng.permutation, tumours.shape)
    real = stats.zscore(tumours[np.ix_(rows[: adata.n_obs], columns[: adata.n_vars])].astype(float))
    left, sizes, right = np.linalg.svd(real, full_matrices=False)
    factors = (left[:, :n_factors] * sizes[:n_factors]) @ right[:n_factors]
    return factors * np.sqrt(_FACTOR_VARIANCE / factors.var())


def _with_factors(seed: int, design: str, kind: str, n_factors: int) -> AnnData:
    """Each cluster's mean is drawn for each gene, so clusters differ as factors do."""
    drawn = n_factors if kind == "drawn" else 0
    adata = _simulate(seed, design=design, n_genes=200, shift=0, n_factors=drawn)
    rng = np.random.default_rng(seed)
    means = _MEAN_SD * rng.normal(size=(3, adata.n_vars))
    added = means[adata.obs["true_cluster"].cat.codes]
    if n_factors > drawn:
        added += _real_factors(adata, n_factors, rng)
    adata.X += added * np.sqrt(np.diag(np.linalg.inv(adata.varp["true_precision_0"].toarray())))
    return adata


@cache
def _factors(design: str, kind: str, n_factors: int) -> Setting:
    label = f"{design}, {n_factors} {kind}" if n_factors else f"{design}, none"
    load = partial(_with_factors, design=design, kind=kind, n_factors=n_factors)
    return Setting("factors-" + label.replace(", ", "-").replace(" ", "-"), label, load)


FACTOR_KINDS = ("drawn", "real")
FACTOR_COUNTS = (0, 1, 3, 5, 15)
FACTORS = {
    (design, kind, n_factors): _factors(design, kind if n_factors else "drawn", n_factors)
    for design in GRAPHS
    for kind in FACTOR_KINDS
    for n_factors in (FACTOR_COUNTS if design == "random" else (0, 5))
}

BLOCKS = [
    _random(f"blocks-{share}", label, block_sizes=(1, 2, 3, 4, 5), block_correlation=share)
    for share, label in [(0.5, "families that share half"), (0.95, "replicates that share 95%")]
]


def _with_gaps(seed: int, design: str, noise: float) -> AnnData:
    """Hide the values that are lowest in their gene once `noise`, in its SDs, has been added."""
    adata = GRAPHS[design].load(seed)
    keys = stats.zscore(adata.X) + noise * np.random.default_rng(seed).normal(size=adata.shape)
    adata.X[keys < np.quantile(keys, _GAP_SHARE, axis=0)] = np.nan
    return adata


_GAP_KINDS = {"random": ("at random", 1e9), "low": ("lowest", 0), "soft": ("soft limit", 0.5)}
GAPS = {
    (design, kind): Setting(
        f"{design}-gaps-{kind}",
        f"{design}, {label}",
        partial(_with_gaps, design=design, noise=noise),
    )
    for design in ("band", "random")
    for kind, (label, noise) in _GAP_KINDS.items()
    if design == "band" or kind != "soft"
}


def _one_gaussian(seed: int) -> AnnData:
    adata, rng = _tumours().copy(), np.random.default_rng(seed)
    root = np.linalg.cholesky(np.cov(adata.X.T))
    adata.X = rng.normal(size=adata.shape) @ root.T
    return adata


AUTO_WITH_FACTORS = [
    Setting("one-gaussian", "M = 1, with the tumours' covariance", _one_gaussian, "auto"),
    _simulated("auto-factors", "M = 3, m = 0.5, five factors", "auto", n_factors=5),
]
SHUFFLED_AUTO = Setting("tumours-shuffled-auto", '`"auto"`', _shuffled, "auto")
SHUFFLED = Setting("tumours-shuffled-3", "3", _shuffled)
