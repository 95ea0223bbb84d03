"""Repeating a fit on some of its samples."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from anndata import AnnData

from mggm._store.fitted import Fitted
from mggm._user.messages import MggmWarning
from mggm.core.types import Ints
from mggm.tl._fit import fit


def refit(fitted: Fitted, rows: Ints, *, known_clusters: bool, **options: Any) -> AnnData:
    """Fit some samples afresh, under the key "mggm", with the fit's factors, blocks and gaps."""
    covariates = fitted.covariates.iloc[rows]
    # Prefixed, the covariates' names cannot clash with the columns that are written.
    obs = covariates.loc[:, covariates.nunique(dropna=False) > 1].add_prefix("covariate ")
    names = list(obs.columns) or None
    if known_clusters:
        obs = obs.assign(cluster=pd.Categorical(fitted.labels[rows].astype(str)))
        options["groups"] = "cluster"
    if "block" in fitted.params:
        obs = obs.assign(block=fitted.block_codes()[rows])
        options["block"] = "block"
    options = {name: fitted.params.get(name) for name in ("n_factors", "missing")} | options
    samples = AnnData(fitted.measured(rows), obs=obs)
    samples.var.index = pd.Index(fitted.data.genes)
    fit(samples, covariates=names, progress=False, **options)
    return samples


@contextmanager
def quiet_fits() -> Iterator[None]:
    """Silence fits that would repeat the user's own warnings. Each still lists its own in `uns`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MggmWarning)
        yield
