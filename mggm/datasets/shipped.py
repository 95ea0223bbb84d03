"""Breast tumours from The Cancer Genome Atlas. Only `tcga_brca` is in the API."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._user import terms
from mggm._user.arguments import choice, flag
from mggm.datasets import _xena

FILES = Path(__file__).parent / "files"
STEPS_PER_UNIT = 2048
"""Values are stored as 16-bit steps; a power of two makes each of them exact in float32."""
OMIC_STEPS = 32
"""For the other omics, whose noise is far larger than such a step."""
OMICS = ("rna", "mirna", "methylation")
STAGES = ["I", "II", "III", "IV"]


def tcga_brca(
    *,
    full: bool = False,
    cache_dir: str | PathLike[str] | None = None,
    omics: Sequence[str] | None = None,
) -> Any:
    """Load primary breast tumours of The Cancer Genome Atlas, with their clinical data.

    Parameters
    ----------
    full
        False loads the 676 tumours × 5,288 genes that come with mggm. True downloads
        the whole cohort from UCSC Xena on first use, and reads it from the cache afterwards.
    cache_dir
        Where `full=True` keeps its files. By default, the folder that the environment variable
        `MGGM_CACHE_DIR` names, or else `mggm` in the system's cache folder.
    omics
        Any of `"rna"`, `"mirna"` (503, as log2(reads per million + 1)) and `"methylation"` (5,000
        genes, as M-values), for the shipped tumours. It needs the package mudata.

    Returns
    -------
    An AnnData of tumours × genes, or with `omics` a MuData, whose `obs` has the clinical data.

    `X`
        log2(normalised RSEM count + 1), as float32.
    `obs["os_time"]`, `obs["os_event"]`
        Days to death or last follow-up; 1 for a death and 0 otherwise.
    `obs["age"]`, `obs["gender"]`, `obs["stage"]`, `obs["pam50"]`
        Years at diagnosis, gender, stage I to IV and molecular subtype. Some are missing.
    `var["entrez_id"]`, `var["added"]`
        In the shipped data only. `added` marks 288 regulators and cancer genes that follow the
        5,000 most variable. Their source kept genes by PAM50, so leave them out of a comparison
        of clusters with PAM50.
    """
    if omics is not None:
        return _as_mudata(*tcga_omics(omics, full))
    if flag("full", full):
        values, patients, genes = _xena.cohort(cache_dir)
    else:
        with np.load(FILES / "expression.npz") as archive:
            values = archive["steps"].astype(np.float32) / np.float32(STEPS_PER_UNIT)
        patients = pd.read_csv(FILES / "patients.csv", index_col=0)
        genes = pd.read_csv(FILES / "genes.csv", index_col=0)
    obs = patients.assign(
        gender=pd.Categorical(patients["gender"]),
        stage=pd.Categorical(main_stage(patients["stage"]), categories=STAGES, ordered=True),
        pam50=pd.Categorical(patients["pam50"]),
    )
    return AnnData(values, obs=obs.rename_axis(None), var=genes.rename_axis(None))


def tcga_omics(omics: Sequence[str], full: bool = False) -> tuple[dict[str, AnnData], pd.DataFrame]:
    """The omics by name, and the clinical data."""
    names = [choice("omics", name, OMICS) for name in np.ravel(omics).tolist()]
    if flag("full", full) or not names:
        raise ValueError(
            f"{terms.argument('omics')} takes one or more of {', '.join(OMICS)}, and is for the "
            f"shipped tumours; leave out {terms.argument('full')}"
        )
    rna, found = tcga_brca(), {}
    samples = rna.obs[[]]
    for name in names:
        if name == "rna":
            found[name] = AnnData(rna.X, obs=samples.copy(), var=rna.var)
            continue
        with np.load(FILES / f"{name}.npz") as archive:
            values = np.ascontiguousarray(archive["steps"].T, np.float32) / np.float32(OMIC_STEPS)
            var = pd.DataFrame(index=archive["names"].astype(object))
        found[name] = AnnData(values, obs=samples.copy(), var=var)
    return found, rna.obs


def _as_mudata(omics: dict[str, AnnData], clinical: pd.DataFrame) -> Any:
    try:
        import mudata
    except ImportError:
        raise ImportError("several omics need the package mudata; pip install mudata") from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a gene has the same name in two omics
        mdata = mudata.MuData(omics)
    mdata.obs = clinical
    return mdata


def main_stage(stages: pd.Series) -> pd.Series:
    """Reduce `Stage IIB` to `II`. `Stage X` and anything else that is no stage becomes missing."""
    spelt = stages.map(str, na_action="ignore").astype(object).str.upper()
    return spelt.str.extract(r"^(?:STAGE )?(IV|I{1,3})[ABC]?$", expand=False)
