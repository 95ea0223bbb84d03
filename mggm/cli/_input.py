"""Read what a command is given, and fail before the work rather than after it."""

import warnings
from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import mggm
from mggm._input.outcome import read_outcome
from mggm._input.storable import storable
from mggm._input.values import obs_column
from mggm._user.atomic import check_target
from mggm._user.messages import MggmWarning, count, some, warn
from mggm._user.outputs import FIT
from mggm.cli import _omics
from mggm.cli._console import Console

_READING = (
    *("samples_in", "id_column", "sheet", "clinical_sheet", "assay"),
    *("repeated_genes", "encoding", "decimal", "max_gigabytes"),
    *("name_column", "value_columns", "skip_rows"),
)


def given(options: Namespace, names: Collection[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := vars(options).get(name)) is not None}


def fit_file(path: Path) -> Path:
    return path / FIT if path.is_dir() else path


def check_output(
    folder: Path, names: Collection[str], force: bool, inputs: list[Path | None]
) -> None:
    """Fail before the work, not after it."""
    for output in (folder / name for name in names):
        if output.exists() and any(p and p.exists() and p.samefile(output) for p in inputs):
            raise ValueError(f"{output} is an input and would be replaced; choose another output")
    check_target(folder, names, force)


def read_samples(options: Namespace, console: Console) -> tuple[AnnData, list[str]]:
    """Return the samples to use, and sentences for the methods on how they were chosen."""
    files, clinical = options.expression, options.clinical or [None]
    clinical = clinical if len(clinical) == len(files) else clinical[-1:] * len(files)
    cohorts = [_read(*pair, options, console) for pair in zip(files, clinical, strict=True)]
    if options.omics:
        adata = _omics.joined(dict(zip(options.omics, cohorts, strict=True)), options.layer)
    else:
        adata = cohorts[0] if len(files) == 1 else _merged(files, cohorts, options)
    adata, steps = _kept(adata, options, console)
    for argument, names in given(options, ("compare", "adjust", "strata", "differential")).items():
        for name in [] if names is True else np.ravel(names).tolist():
            obs_column(adata, name, argument)
    for block in given(options, ["block"]).values():
        obs_column(adata, block, "block")
    for argument, names in given(
        options, ("groups", "cohort", "categorical", "covariates")
    ).items():
        for name in np.ravel(names).tolist():
            adata = _complete(adata, name, argument)
    for name in vars(options).get("categorical") or []:
        column = obs_column(adata, name, "categorical")
        adata.obs[name] = pd.Categorical(column.convert_dtypes().astype(object))
    _check_follow_up(adata, options)
    for change in storable(adata)[1]:
        warn(change)
    return adata, steps


def _read(path: Path, clinical: Path | None, options: Namespace, console: Console) -> AnnData:
    console.say(f"Reading {path} ...")
    adata = mggm.read(path, clinical=clinical, **given(options, _READING), verbose=False)
    for note in adata.uns["mggm_read"]["notes"]:
        console.say(note)
    return adata


def _merged(files: list[Path], cohorts: list[AnnData], options: Namespace) -> AnnData:
    """Each cohort is named after its file."""
    if single := [path for path, one in zip(files, cohorts, strict=True) if one.n_obs < 2]:
        raise ValueError(
            f"{single[0]} holds one sample, and several files are joined as cohorts; for a file "
            "per sample, give their folder, or their pattern in quotes"
        )
    names = [path.name.partition(".")[0] for path in files]
    names = names if len(set(names)) == len(names) else [str(k + 1) for k in range(len(files))]
    merged = mggm.pp.merge(dict(zip(names, cohorts, strict=True)), layer=options.layer)
    options.layer = None  # it is X now
    return merged


def _kept(adata: AnnData, options: Namespace, console: Console) -> tuple[AnnData, list[str]]:
    steps = []
    for name in dict.fromkeys(name for name, _ in options.keep):
        column, kept = obs_column(adata, name, "keep"), np.zeros(adata.n_obs, dtype=bool)
        values = [value for other, value in options.keep if other == name]
        for value in values:
            found = column.notna() & (column.astype(str) == value)
            if pd.api.types.is_numeric_dtype(column):
                found |= column == pd.to_numeric(value, errors="coerce")
            if not found.any():
                known = some(map(repr, column.dropna().unique().tolist()), 12)
                raise ValueError(f"--keep: no sample has {name} {value!r}; choose from {known}")
            kept |= found.to_numpy(bool)
        steps.append(
            f"Of {count(adata.n_obs, 'sample')}, the {kept.sum():,} with {name} "
            f"{' or '.join(values)} were kept."
        )
        console.say(steps[-1])
        adata = adata[kept].copy()
    return adata, steps


def _complete(adata: AnnData, name: str, argument: str) -> AnnData:
    if name in adata.obsm and name not in adata.obs:
        return adata
    missing = obs_column(adata, name, argument).isna().to_numpy()
    if missing.all():
        raise ValueError(f"--{argument}: no sample has a value in column {name!r}")
    if not missing.any():
        return adata
    warn(
        f"left out {missing.sum():,} of {count(adata.n_obs, 'sample')} with no {name} "
        f"({some(adata.obs_names[missing])})"
    )
    return adata[~missing].copy()


def _check_follow_up(adata: AnnData, options: Namespace) -> None:
    if options.time is None:
        return
    if adata.obs.columns.empty:
        raise ValueError("--time and --event name clinical columns; give their file as --clinical")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MggmWarning)
        read_outcome(adata, options.time, options.event, {})
