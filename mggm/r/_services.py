"""What the R package needs from Python beyond the public API. R calls them `bridge.<name>`."""

import inspect
import platform
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

import anndata
import pandas as pd
from anndata import AnnData

import mggm
from mggm._user.arguments import flag
from mggm._user.messages import some, warn
from mggm.r._files import existing_file, replacing
from mggm.r._parts import allow_repeated_names

TWINNED = ("pp", "tl", "get", "pl", "datasets", "report")
"""The modules whose every function has a twin in R."""


def versions() -> dict[str, str]:
    return {
        "Python": platform.python_version(),
        "mggm": mggm.__version__,
        "rpy2": metadata.version("rpy2"),
    }


def signatures() -> dict[str, dict[str, Any]]:
    """List the parameters and defaults of each function that needs a twin, for R's tests."""
    functions: dict[str, Any] = {"read": mggm.read}
    for name in TWINNED:
        module = getattr(mggm, name)
        functions |= {f"{name}.{member}": getattr(module, member) for member in module.__all__}
    return {
        name: {
            "..." if parameter.kind is parameter.VAR_KEYWORD else parameter.name: {}
            if parameter.default is parameter.empty
            else {"is": parameter.default}
            for parameter in inspect.signature(function).parameters.values()
        }
        for name, function in functions.items()
        if inspect.isfunction(function)
    }


def tables(
    adata: AnnData, wanted: Any, colours: bool, key: Any, **options: Any
) -> dict[str, Any]:
    """Make a plot's tables in one call. `wanted` names each, with the `options` that it takes."""
    found: dict[str, Any] = {
        name: mggm.get.table(adata, name, key=key, **{option: options[option] for option in takes})
        for name, takes in dict(wanted).items()
    }
    if colours:
        found["colours"] = mggm.pl.cluster_colors(adata, key=key)
    return found


def _dates_as_text(frame: pd.DataFrame) -> list[str]:
    names = list(frame.select_dtypes(["datetime", "datetimetz"]).columns)
    for name in names:
        frame[name] = pd.Categorical(frame[name].astype(str).where(frame[name].notna()))
    return names


def _nested_dates_as_text(entries: dict[str, Any]) -> None:
    for name, entry in entries.items():
        if isinstance(entry, dict):
            _nested_dates_as_text(entry)
        elif isinstance(entry, pd.DataFrame):
            _dates_as_text(entry)
        elif isinstance(entry, pd.DatetimeIndex):
            entries[name] = entry.astype(str).to_numpy(str)


def _writable(name: str, entry: Any, folder: Path) -> bool:
    try:
        AnnData(uns={name: entry}).write_h5ad(folder / "trial.h5ad")
    except Exception:  # anndata raises all sorts for what HDF5 can't hold
        return False
    return True


def write_h5ad(adata: AnnData, path: str, overwrite: bool) -> None:
    """Write a file, with dates as text and without the metadata that the format can't hold."""
    with (
        replacing(path, overwrite=flag("overwrite", overwrite)) as draft,
        tempfile.TemporaryDirectory() as trial,
    ):
        if dates := _dates_as_text(adata.obs) + _dates_as_text(adata.var):
            warn(f"an .h5ad file has no type for dates, so these are stored as text: {some(dates)}")
        _nested_dates_as_text(adata.uns)
        if odd := [name for name, x in adata.uns.items() if not _writable(name, x, Path(trial))]:
            warn(f"an .h5ad file can't hold this metadata, so it was left out: {some(odd)}")
            adata.uns = {name: entry for name, entry in adata.uns.items() if name not in odd}
        adata.write_h5ad(draft)


def read_h5ad(path: str) -> AnnData:
    file = existing_file(path)
    try:
        with allow_repeated_names():
            return anndata.read_h5ad(file)
    except (OSError, KeyError, TypeError) as cause:
        raise ValueError(f"{file} is not a whole .h5ad file ({cause})") from None
