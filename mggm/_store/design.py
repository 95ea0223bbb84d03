"""A fit's design, kept with its samples, so that later changes to `obs` don't reach it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._input.covariates import Covariates
from mggm._input.design import read_design
from mggm._store.slots import is_fit
from mggm.core.design import Design
from mggm.core.stats.blocks import Blocks
from mggm.core.types import Floats


def design_slot(key: str) -> str:
    return f"{key}_design"


def design_matrix(design: Design, params: Mapping[str, Any]) -> Floats:
    """The covariates' terms, and then the codes of any blocks and cohorts."""
    codes = {"block": design.blocks.codes, "cohort": design.strata}
    return np.column_stack([design.covariates, *(codes[p] for p in codes if p in params)])


def stored_design(adata: AnnData, key: str, without: str | None = None) -> Design:
    """For the samples that are there now. Labels that are no fit's have a plain design.

    The column that is named in `without` is left out, as when it is itself tested.
    """
    if not is_fit(stored := adata.uns.get(key)):
        return Design.plain(adata.n_obs)
    params, coding = stored["params"], Covariates.from_arrays(stored["model"])
    owners = np.array([*coding.owners, *(params[p] for p in ("block", "cohort") if p in params)])
    matrix = np.asarray(adata.obsm.get(design_slot(key), []), dtype=np.float64)
    if matrix.size != adata.n_obs * owners.size:  # formats 1 to 3 have only the columns' names
        matrix = design_matrix(read_design(adata, coding, params), params)
    terms, rest = np.hsplit(matrix.reshape(adata.n_obs, owners.size), [len(coding.owners)])
    codes = rest.astype(np.int64)
    blocks = Blocks(
        codes[:, 0] if "block" in params else np.arange(adata.n_obs),
        float(stored.get("block_correlation", 0)),
        bool(stored.get("blocks_merged", False)),
    )
    design = Design(terms[:, [name != without for name in coding.owners]], blocks)
    if params.get("cohort", without) != without:
        design = replace(design, cohorts=codes[:, -1])
    return design.take(np.arange(adata.n_obs))
