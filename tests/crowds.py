"""More samples than a fit holds, with known types and edges."""

import anndata
import numpy as np
import pandas as pd
from scipy import sparse

from mggm._fitting import run
from mggm.core.source import Source


def crowd(
    n_samples=5000, n_genes=102, *, counts=False, rare=0, donors=0, batches=0, df=None, seed=0
):
    """Two types and a rare one, two factors, and chains of three genes."""
    rng, truth = np.random.default_rng(seed), np.zeros((n_genes, n_genes), bool)
    x, middles = rng.standard_normal((n_samples, n_genes), np.float32), np.arange(0, n_genes, 3)
    for side in (1, 2):
        x[:, side::3] = 0.5 * x[:, ::3] + 0.85 * x[:, side::3]
        truth[middles, middles + side] = True
    x += rng.normal(size=(n_samples, 2)) @ rng.normal(0, 0.5, (2, n_genes))
    if df:
        x *= np.sqrt(df / rng.chisquare(df, (n_samples, 1)))
    obs = {"type": (rng.random(n_samples) < 0.4).astype(int)}
    obs["type"][rng.choice(n_samples, rare, replace=False)] = 2
    for name, number in (("donor", donors), ("batch", batches)):
        if number:
            obs[name] = rng.integers(number, size=n_samples)
            x += rng.normal(0, 0.4, (number, n_genes))[obs[name]]
    x += (4 * (rng.random((3, n_genes)).argsort() < 15))[obs["type"]]
    if counts:
        depths = rng.lognormal(0, 0.4, (n_samples, 1))
        drawn = rng.poisson(np.exp(0.6 * x + rng.normal(0, 0.7, n_genes)) * depths)
        x = sparse.csr_matrix(np.log1p(drawn / depths), dtype=np.float32)
    obs = pd.DataFrame(obs).astype(str).astype("category").rename(index=str)
    return anndata.AnnData(x, obs=obs, varp={"truth": sparse.csr_matrix(truth | truth.T)})


def in_small_pieces(patch, subsample=600, chunk=60_000):
    parts = Source.parts
    patch.setattr(run, "SEARCH_SAMPLES", subsample)
    patch.setattr(Source, "parts", lambda source, size=None: parts(source, chunk))
