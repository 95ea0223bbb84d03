"""A small cohort with planted modules, for the tests of what comes after the fit."""

from functools import cache

import numpy as np
import pandas as pd
from anndata import AnnData
from fits import fitted_quietly

import mggm

T_CELL = [f"CD{n}" for n in (2, "3D", "3E", "3G", "8A", "8B", 27, 28)]
T_CELL += ["LCK", "ZAP70", "ITK", "IL7R"]
COLLAGEN = [f"COL{n}" for n in ("1A1", "1A2", "3A1", "5A1", "5A2", "11A1", "12A1", "14A1")]
COLLAGEN += ["LUM", "MMP2", "LOX"]
HOX = [f"HOXA{n}" for n in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11)]
OTHERS = [f"ZNF{n}" for n in range(550, 575)] + [f"SLC25A{n}" for n in range(10, 32)]
PLANTED = [T_CELL, COLLAGEN, HOX]
PAIRS = [*zip(OTHERS[2:14], OTHERS[14:26], strict=True), ("HOXA1", "HOXA2"), ("CD2", "LCK")]
"""Direct links, beside what the programmes explain."""
GENES = [*T_CELL, *COLLAGEN, *HOX, *OTHERS]


def cohort(n=160, seed=0):
    """Two subtypes that differ in the last 20 genes; the T cells go with age and early death."""
    rng = np.random.default_rng(seed)
    values = pd.DataFrame(rng.normal(size=(n, len(GENES))), [f"s{i}" for i in range(n)], GENES)
    drivers = rng.normal(size=(3, n))
    for genes, driver in zip(PLANTED, drivers, strict=True):
        values[genes] += 1.3 * driver[:, None]
    for first, second in PAIRS:
        values[second] += values[first]
    basal = np.arange(n) < 0.4 * n
    values.loc[basal, GENES[-20:-10]] += 2.5
    values.loc[basal, GENES[-10:]] -= 2.5
    obs = {
        "subtype": pd.Categorical(np.where(basal, "Basal", "Luminal")),
        "age": 60 + 5 * drivers[0] + 5 * rng.normal(size=n),
        "os_time": np.ceil(50 * rng.exponential(np.exp(-drivers[0]))),
        "os_event": rng.integers(2, size=n),
    }
    return AnnData(values, obs=pd.DataFrame(obs, values.index))


@cache
def _analysed():
    adata = fitted_quietly(cohort())
    mggm.tl.modules(adata)
    mggm.tl.markers(adata)
    mggm.tl.enrich(adata, verbose=False)
    return adata


def analysed():
    return _analysed().copy()


def module_of(adata, gene):
    return adata.var.loc[gene, "mggm_module"]


def name_of(adata, gene):
    """What the gene's module is called."""
    return mggm.get.table(adata, "modules").set_index("module").loc[module_of(adata, gene), "name"]
