"""Two cohorts and two clusters, in which six regulators drive 20 genes each."""

from functools import cache

import anndata
import numpy as np
import pandas as pd
from fits import fitted_quietly

import mggm
from mggm._user.messages import unwarned

NAMES = [f"TF{k}" for k in range(6)]
LINKS = pd.DataFrame(
    {
        "source": np.repeat(NAMES, 20),
        "target": [f"g{j}" for j in range(120)],
        "weight": np.resize([1.0, 1.0, -1.0], 120),
    }
)


def cohort(seed=0):
    """TF5 acts without a change in its own expression. The clusters differ in all of g120 on."""
    rng = np.random.default_rng(seed)
    activity, group = rng.normal(size=(200, 6)), np.arange(200) % 2
    values = rng.normal(size=(200, 206))
    values[:, :120] += np.repeat(activity, 20, axis=1) * LINKS["weight"].to_numpy()
    values[:, 200:205] = activity[:, :5] + 0.5 * values[:, 200:205]
    values[:, 120:200] += 2 * group[:, None]
    values[:, 120:140] += values[:, 140:160]
    values[:, 200] += 3 * group
    obs = {
        "study": np.repeat(["A", "B"], 100),
        "group": pd.Categorical(group),
        "age": rng.normal(60, 9, 200),
    }
    obs |= {"os_time": rng.exponential(np.exp(-activity[:, 5])), "os_event": rng.random(200) < 0.7}
    adata = anndata.AnnData(values, obs=pd.DataFrame(obs).rename(str), obsm={"activity": activity})
    adata.var_names = [*(f"g{j}" for j in range(200)), *NAMES]
    return adata


@cache
def _analysed():
    adata = fitted_quietly(cohort(), cohort="study", mask_var=np.arange(206) != 199)
    mggm.tl.modules(adata)
    mggm.tl.regulators(adata, prior=LINKS[::2])
    with unwarned():  # two runs are too few to trust
        mggm.tl.calibrate(adata, n_runs=2, n_jobs=1)
    mggm.tl.resample(adata, n_runs=3, n_jobs=1)
    mggm.tl.differential_modules(adata)
    mggm.tl.differential_edges(adata, n_jobs=1)
    mggm.tl.survival(adata, covariates="age")
    return adata


def analysed():
    """With every analysis."""
    return _analysed().copy()
