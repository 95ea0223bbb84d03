"""From the columns that a call names to its `Design`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.blocks import block_codes
from mggm._input.covariates import Covariates, complete_column, obsm_matrix
from mggm._user import terms
from mggm._user.messages import unknown_key
from mggm.core.design import Design
from mggm.core.stats.blocks import Blocks
from mggm.core.types import Floats, Ints


def categories(adata: AnnData, name: str, argument: str) -> tuple[Ints, list[str]]:
    found = pd.Categorical(complete_column(adata, name, argument)).remove_unused_categories()
    names = [str(name) for name in found.categories]
    if len(set(names)) < len(names):
        raise ValueError(
            f"{terms.setting(argument, name)} mixes numbers and text; make it all text"
        )
    return found.codes.astype(np.int64), names


def read_design(adata: AnnData, coding: Covariates, params: Mapping[str, Any]) -> Design:
    """`params` name the `block` and the `cohort`, if there are any."""
    block, cohort = params.get("block"), params.get("cohort")
    return Design(
        coding.matrix(adata),
        Blocks.singletons(adata.n_obs) if block is None else Blocks(block_codes(adata, block)),
        None if cohort is None else categories(adata, cohort, "cohort")[0],
    )


def read_embedding(adata: AnnData, name: Any) -> Floats | None:
    if name is None:
        return None
    if not isinstance(name, str) or name not in adata.obsm:
        raise unknown_key("use_rep", name, terms.slot("obsm", owner="adata"), adata.obsm)
    return obsm_matrix(adata, name, "use_rep")
