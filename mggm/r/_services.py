"""What the R package needs from Python beyond the public API. R calls them `bridge.<name>`."""

import inspect
import platform
from importlib import metadata
from operator import attrgetter
from typing import Any

import anndata
from anndata import AnnData

import mggm
from mggm._input import storable
from mggm._user.arguments import flag
from mggm._user.messages import warn
from mggm.datasets.shipped import tcga_omics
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


def tables(adata: AnnData, wanted: Any, colours: bool, key: Any, **options: Any) -> dict[str, Any]:
    """Make a plot's tables in one call. `wanted` names each, with the `options` that it takes."""
    found: dict[str, Any] = {
        name: mggm.get.table(adata, name, key=key, **{option: options[option] for option in takes})
        for name, takes in dict(wanted).items()
    }
    if colours:
        found["colours"] = mggm.pl.cluster_colors(adata, key=key)
    return found


def of_several(called: str, labels: list[str], **given: Any) -> Any:
    """Call a function that takes several objects by name. They come as arguments, in order."""
    objects = [given.pop(name) for name, one in list(given.items()) if isinstance(one, AnnData)]
    return attrgetter(called)(mggm)(dict(zip(labels, objects, strict=True)), **given)


def tcga_omic(omic: str, full: bool) -> AnnData:
    """One omic of the shipped tumours with their clinical data. R has no need of mudata."""
    omics, clinical = tcga_omics([omic], full)
    omics[omic].obs = clinical
    return omics[omic]


def write_h5ad(adata: AnnData, path: str, overwrite: bool) -> None:
    with replacing(path, overwrite=flag("overwrite", overwrite)) as draft:
        changes = storable.write_h5ad(adata, draft)
    for change in changes:
        warn(change)


def read_h5ad(path: str) -> AnnData:
    file = existing_file(path)
    try:
        with allow_repeated_names():
            return anndata.read_h5ad(file)
    except (OSError, KeyError, TypeError) as cause:
        raise ValueError(f"{file} is not a whole .h5ad file ({cause})") from None
