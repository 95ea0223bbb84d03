"""The column of `obs` that groups related samples."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.traits import R_MISSING
from mggm._input.values import obs_column
from mggm._user import terms
from mggm._user.messages import count
from mggm.core.types import Ints

_MIN_BLOCKS = 3


def block_codes(adata: AnnData, name: str) -> Ints:
    """Number the blocks from 0 as they first appear. A sample with no entry has one of its own."""
    column = obs_column(adata, name, "block")
    codes = pd.factorize(column.mask(column.isin([R_MISSING])))[0]
    alone = (codes < 0) | (column.astype(str).str.strip() == "").to_numpy(bool, na_value=True)
    codes[alone] = codes.max(initial=0) + 1 + np.arange(alone.sum())
    return np.asarray(pd.factorize(codes)[0], dtype=np.int64)


def read_blocks(adata: AnnData, name: str) -> Ints:
    codes = block_codes(adata, name)
    if (n_blocks := int(codes.max(initial=-1)) + 1) < _MIN_BLOCKS:
        raise ValueError(
            f"{terms.setting('block', name)} has only {count(n_blocks, 'block')}, too few to learn "
            f"how related their samples are; give it as {terms.keyword('covariates')} instead"
        )
    return codes
