"""Several omics in one object: their features side by side, each named `omic:name`."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm.core.types import Ints

OMIC = "mggm_omic"
"""The column of `var` that says which omic a feature belongs to."""
SEGMENT = "mggm_segment"
"""For copy number: the feature that stands for this one and the others of its segment."""


def omic_columns(adata: AnnData) -> dict[str, Ints]:
    """The positions of each omic's features. It is empty for an object of one kind of values."""
    if OMIC not in adata.var:
        return {}
    codes, names = pd.factorize(adata.var[OMIC], sort=True)
    return {str(name): np.flatnonzero(codes == k) for k, name in enumerate(names)}


def omic_codes(adata: AnnData) -> Ints | None:
    """For each feature, its place among `omic_columns`."""
    return pd.factorize(adata.var[OMIC], sort=True)[0] if OMIC in adata.var else None


def qualified(omic: str, names: pd.Index) -> pd.Index:
    return pd.Index(
        [f"{omic}:{str(name).removeprefix(f'{omic}:')}" for name in names], dtype=object
    )


def own_features(adata: AnnData, omic: str, columns: Ints) -> AnnData:
    """One omic's features under their own names, with its own annotations and no samples."""
    var = adata.var.iloc[columns].drop(columns=[OMIC, SEGMENT], errors="ignore")
    var = var.loc[:, [c.any() if c.dtype == bool else c.notna().any() for _, c in var.items()]]
    features = AnnData(var=var.reset_index(drop=True).rename(str))
    features.var.index = pd.Index([str(name).removeprefix(f"{omic}:") for name in var.index])
    return features
