"""Several omics as named files: `mggm fit rna=rna.tsv protein=protein.tsv`."""

from argparse import Namespace
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._files.omics import Samples, join
from mggm._genes.omics import omic_columns
from mggm._input.steps import OMICS_READ

_BY_OMIC = ("values", "missing", "top_genes")


def joined(omics: dict[str, AnnData], layer: str | None) -> AnnData:
    adata = join(omics, Samples.match(omics), [] if layer is None else [layer])
    repeated = [
        f"{omic}:{name}" for omic, one in omics.items() for name in one.obs if name in adata.obs
    ]
    used = {known.get("size_factors") for known in adata.uns[OMICS_READ].values()}
    adata.obs = adata.obs.drop(columns=[name for name in repeated if name not in used])
    records = [one.uns["mggm_read"] for one in omics.values()]
    adata.uns["mggm_read"] = {"path": ", ".join(record["path"] for record in records)} | {
        part: np.concatenate([record[part] for record in records]) for part in ("notes", "warnings")
    }
    return adata


def by_omic(options: Namespace, adata: AnnData) -> dict[str, Any]:
    """The arguments of `prepare` that were set for single omics, beside those set for all."""
    found = {}
    for name in _BY_OMIC:
        if own := dict(vars(options).get(f"omic_{name}") or []):
            general = vars(options)[name]
            found[name] = dict.fromkeys(omic_columns(adata) if general else (), general)
            found[name] |= {omic: int(x) if x.isdecimal() else x for omic, x in own.items()}
    return found
