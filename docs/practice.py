"""Write the files that the manual's examples read: python docs/practice.py FOLDER

The tumours are real. The second platform and the three experiments are made up from them, each
with one planted response, and say nothing about biology.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

import mggm

PROLIFERATION = ["MKI67", "BIRC5", "UBE2C", "CEP55", "MELK"]
INTERFERON = ["IFIT1", "ISG15", "MX1", "IFI44L", "OAS2"]


def programme(logs: pd.DataFrame, markers: list[str]) -> np.ndarray:
    """1 for the genes that follow the markers, and 0 for the others."""
    return (logs.corrwith(logs[markers].mean(axis=1)) > 0.6).to_numpy(float)


def design(prefix: str, **levels: list) -> pd.DataFrame:
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return table.set_axis(pd.Index([f"{prefix}{i + 1}" for i in table.index], name="sample"))


def time_course(logs: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sixteen patients on five days. In every second one, a drug slows proliferation."""
    samples = design("T", patient=[f"P{i + 1}" for i in range(16)], day=[0, 2, 4, 6, 8])
    patient = pd.factorize(samples["patient"])[0]
    samples["arm"] = np.where(patient % 2, "treated", "control")
    drift = (logs - logs.mean()).sample(len(samples), random_state=rng).to_numpy()
    response = np.outer(patient % 2 * samples["day"], programme(logs, PROLIFERATION))
    values = logs.to_numpy()[patient] + 0.6 * drift - 0.4 * response
    return pd.DataFrame(values, samples.index, logs.columns), samples


def twelve(logs: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The counts of six controls, and of six samples in which a drug slows proliferation."""
    samples = design("S", treatment=["control", "drug"], replicate=list("abcdef"))
    drift = (logs - logs.mean()).sample(len(samples), random_state=rng).to_numpy()
    response = np.outer(samples["treatment"] == "drug", programme(logs, PROLIFERATION))
    counts = rng.poisson(2 ** (logs.mean().to_numpy() + 0.2 * drift - 1.5 * response))
    return pd.DataFrame(counts, samples.index, logs.columns), samples


def cells(logs: pd.DataFrame, basal: pd.Series, rng: np.random.Generator) -> AnnData:
    """Shallow counts of six donors. Stimulation raises the interferon genes of basal cells only."""
    obs = design(
        "C",
        donor=list("ABCDEF"),
        condition=["control", "stimulated"],
        cell_type=["basal", "luminal"],
        cell=list(range(20)),
    ).drop(columns="cell")
    is_basal = (obs["cell_type"] == "basal").to_numpy()
    centred = (logs - logs.mean()).to_numpy()
    rows = [rng.choice(np.flatnonzero(basal == one), 4) for one in is_basal]
    donors = rng.normal(0, 0.2, (6, logs.shape[1]))[pd.factorize(obs["donor"])[0]]
    response = np.outer(is_basal & (obs["condition"] == "stimulated"), programme(logs, INTERFERON))
    counts = rng.poisson(2 ** (0.7 * centred[rows].mean(axis=1) + donors + 1.5 * response))
    return AnnData(counts.astype(np.float32), obs=obs, var=pd.DataFrame(index=logs.columns))


def write(folder: Path) -> None:
    rng, tumours = np.random.default_rng(0), mggm.datasets.tcga_brca()
    logs = tumours.to_df().rename_axis(index="sample", columns="gene")
    other = logs[1::2] + rng.normal(0, 0.3, logs[1::2].shape)
    course, days = time_course(logs, rng)
    counts, samples = twelve(logs, rng)
    tables = {"expression": logs, "first": logs[::2], "second": 0.6 * other + 3}
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in (tables | {"course": course, "counts": counts}).items():
        table.T.round(4).to_csv(folder / f"{name}.tsv", sep="\t")
    for name, table in {"clinical": tumours.obs, "course": days, "samples": samples}.items():
        table.to_csv(folder / f"{name}.csv")
    cells(logs, tumours.obs["pam50"] == "Basal", rng).write_h5ad(folder / "cells.h5ad")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write(Path(sys.argv[1]))
