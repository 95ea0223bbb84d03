"""Patients of two types, with the RNA, proteins, methylation and copy number of 24 genes."""

import warnings

import mudata
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

GENES = """ESR1 GATA3 FOXA1 PGR ERBB2 GRB7 MKI67 CCNB1 KRT5 KRT14 EGFR MYC TP53 PTEN CDH1 VIM
    CD8A CD4 COL1A1 FN1 BRCA1 RB1 AKT1 MDM2""".split()  # noqa: SIM905


def as_mudata(omics):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mudata.MuData(omics)


def omics(seed=0, n=160):
    """A gene's protein follows its RNA, and that follows its segment of three genes. The types
    differ in the first 12 genes' methylation alone. The last 30 patients lack proteins."""
    rng = np.random.default_rng(seed)
    kind, patients = np.arange(n) % 2, pd.Index([f"P{i}" for i in range(n)])
    copies = rng.normal(0, 0.4, (n, 8)).repeat(3, axis=1)
    rna = 1.2 * copies + 0.5 * rng.normal(size=(n, 24))
    shifts = np.outer(kind - 0.5, np.r_[np.resize([2, -2], 12), np.zeros(12)])
    values = {
        "rna": rna + 8,
        "protein": rna + 0.4 * rng.normal(size=(n, 24)) + 20,
        "methylation": special.expit(shifts + rng.normal(0, 0.5, (n, 24)) + np.linspace(-2, 2, 24)),
        "cna": copies,
    }
    found = {name: AnnData(pd.DataFrame(x, patients, GENES)) for name, x in values.items()}
    found["rna"].obs = pd.DataFrame(
        {"type": kind.astype(str), "os_time": rng.exponential(1 + kind), "os_event": 1}, patients
    )
    return found | {"protein": found["protein"][:-30][::-1].copy()}
