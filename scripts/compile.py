"""Compile the fits' kernels into their cache, so that steps that run at once don't each do it."""

import warnings

import numpy as np

import mggm

warnings.simplefilter("ignore", mggm.MggmWarning)
adata = mggm.datasets.simulate()
for method in ("paper", "refined"):
    mggm.tl.fit(adata, 3, method=method, progress=False)
mggm.tl.modules(adata)

cells = adata.copy()
cells.X = np.random.default_rng(0).poisson(np.exp(adata.X / 2))
mggm.pp.prepare(cells, verbose=False)
mggm.tl.fit(cells, 3, progress=False)

adata.X[::7, ::3] = np.nan
for missing in ("random", "low"):
    mggm.tl.fit(adata, 3, missing=missing, progress=False)
