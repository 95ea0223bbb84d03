"""Two arms under parts of a design. Each part would give false findings if it were ignored."""

import numpy as np
import pandas as pd
from anndata import AnnData

PARTS = ("covariates", "blocks", "cohorts", "missing", "counts")
N_SAMPLES, N_GENES, SET = 720, 100, 5
SHIFTED = range(90, 100)
"""The genes whose means differ. The first set of five falls apart in the second arm, the link
between genes 85 and 86 changes its sign, and all else is the same in both."""
FLIPPED = ("g85", "g86")
SETS = {f"set {k}": [f"g{j}" for j in range(SET * k, SET * k + SET)] for k in range(12)}


class Study:
    def __init__(self, parts, seed=0):
        self.parts, self.rng = parts, np.random.default_rng(seed)
        self.unit = np.arange(N_SAMPLES) // (8 if "blocks" in parts else 1)
        self.arm = (np.arange(N_SAMPLES) >= N_SAMPLES / 2).astype(int)
        self.age = self.arm + (1 + self.arm) * self.by_unit()
        self.cohort = (np.arange(N_SAMPLES) // 8 % 5 == 0) ^ self.arm

    def by_unit(self):
        return self.rng.normal(size=N_SAMPLES)[self.unit]

    def null_trait(self):
        """It follows whatever of the design there is, and nothing else."""
        trait = self.by_unit() + 0.7 * self.age * ("covariates" in self.parts)
        return trait + 1.5 * self.cohort * ("cohorts" in self.parts)

    def follow_up(self, effect=0.0):
        times = self.rng.exponential(size=N_SAMPLES)[self.unit]
        risk = 0.5 * self.age * ("covariates" in self.parts) + effect * self.arm
        return times * np.exp(-risk - self.cohort * ("cohorts" in self.parts))

    def _network(self):
        x = self.rng.normal(size=(N_SAMPLES, N_GENES))
        for j in (j for j in range(60) if j % SET):
            slope = np.where((self.arm == 1) & (j < SET), 0, 0.75)
            x[:, j] = slope * x[:, j - 1] + np.sqrt(1 - slope**2) * x[:, j]
        x[:, 86] = 0.7 * (1 - 2 * self.arm) * x[:, 85] + 0.7 * x[:, 86]
        return x

    def samples(self):
        """The data, and the arguments of their fit."""
        rng, x, options = self.rng, self._network(), {"groups": "arm"}
        if "blocks" in self.parts:
            x = 0.8 * x + 0.6 * self._network()[8 * self.unit]
            options["block"] = "donor"
        if "cohorts" in self.parts:
            x = (x + 0.7 * self.cohort[:, None] * rng.normal(size=x.shape)) / np.sqrt(
                1 + 0.49 * self.cohort[:, None]
            )
            x += 0.7 * self.cohort[:, None] * rng.normal(size=N_GENES)
            options["cohort"] = "study"
        if "covariates" in self.parts:
            x += 0.4 * np.outer(self.age - 0.5, rng.normal(size=N_GENES))
            options["covariates"] = "age"
        x[:, SHIFTED] += np.outer(self.arm - 0.5, np.resize([1.2, -1.2], 10))
        obs = {"arm": self.arm.astype(str), "age": self.age, "donor": self.unit}
        obs = pd.DataFrame(obs | {"study": self.cohort.astype(str)}).rename(str)
        if "counts" in self.parts:
            depths = (1 + 3 * self.arm) * rng.lognormal(0, 0.2, N_SAMPLES)
            x = np.log1p(rng.poisson(1.5 * depths[:, None] * np.exp(0.6 * x)) / depths[:, None])
        if "missing" in self.parts:
            x[rng.random(x.shape) < 0.05 + 0.25 * self.arm[:, None]] = np.nan
            options["missing"] = "random"
        genes = pd.DataFrame(index=[f"g{j}" for j in range(N_GENES)])
        return AnnData(x, obs=obs, var=genes), options
