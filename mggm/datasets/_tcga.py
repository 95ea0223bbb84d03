"""Breast tumours from The Cancer Genome Atlas."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._user.arguments import flag
from mggm.datasets import _xena

FILES = Path(__file__).parent / "files"
STEPS_PER_UNIT = 2048
"""Values are stored as 16-bit steps; a power of two makes each of them exact in float32."""
STAGES = ["I", "II", "III", "IV"]


def tcga_brca(*, full: bool = False, cache_dir: str | PathLike[str] | None = None) -> AnnData:
    """Load primary breast tumours of The Cancer Genome Atlas, with their clinical data.

    Parameters
    ----------
    full
        False loads the 676 tumours × 5,288 genes that come with mggm. True downloads
        the whole cohort from UCSC Xena on first use, and reads it from the cache afterwards.
    cache_dir
        Where `full=True` keeps its files. By default, the folder that the environment variable
        `MGGM_CACHE_DIR` names, or else `mggm` in the system's cache folder.

    Returns
    -------
    Tumours × genes.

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


def main_stage(stages: pd.Series) -> pd.Series:
    """Reduce `Stage IIB` to `II`. `Stage X` and anything else that is no stage becomes missing."""
    spelt = stages.map(str, na_action="ignore").astype(object).str.upper()
    return spelt.str.extract(r"^(?:STAGE )?(IV|I{1,3})[ABC]?$", expand=False)
