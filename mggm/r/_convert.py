"""AnnData to and from SummarizedExperiment, in memory and in `.rds` files."""

from os import PathLike

from anndata import AnnData

from mggm._input.values import check_anndata
from mggm._user.arguments import flag
from mggm._user.messages import warn
from mggm.r import _decode, _parts
from mggm.r._encode import encode
from mggm.r._files import existing_file, replacing
from mggm.r._session import RObject, package, plain_messages, rinterface


def call_package(name: str, *arguments: object, error: type[Exception] = ValueError) -> RObject:
    """Call a function of the R package; its warnings and errors become Python's."""
    with plain_messages():
        functions = package()
        outcome = dict(_decode.items(functions["outcome_of"](name, encode_all(arguments))))
    for message in _decode.texts(outcome["warnings"]):
        warn(message)
    if "interrupted" in outcome:
        raise KeyboardInterrupt
    if "error" in outcome:
        missing = _decode.decode(outcome["missing_package"])
        raise (ImportError if missing else error)(_decode.decode(outcome["error"]))
    return outcome["value"]


def encode_all(values: tuple[object, ...]) -> RObject:
    return rinterface().ListSexpVector([encode(value) for value in values])


def to_summarized_experiment(adata: AnnData) -> RObject:
    """Convert an AnnData to a SummarizedExperiment, with its network and other results.

    Parameters
    ----------
    adata
        Samples × genes. It is copied and left as it is.

    Returns
    -------
    An rpy2 object of genes × samples that the R package's functions accept. `X` becomes the assay
    `"X"`, or `uns["X_name"]`; docs/r.md lists where the other slots go. What R has no type for is
    left out, with a warning.
    """
    check_anndata(adata)
    return call_package("assemble", _parts.from_anndata(adata))


def from_summarized_experiment(experiment: RObject, *, assay: str | None = None) -> AnnData:
    """Convert a SummarizedExperiment to an AnnData, with its network and other results.

    Parameters
    ----------
    experiment
        An rpy2 object: a SummarizedExperiment, a ranged one, a SingleCellExperiment or a matrix
        of genes × samples.
    assay
        The assay that becomes `X`; the others become layers. It may be left out if there is only
        one, if one is called `"X"`, or if the object holds a fit, whose assay is then taken.

    Returns
    -------
    Samples × genes, sharing no memory with R. What an AnnData has no type for is left out, with a
    warning.
    """
    if not isinstance(experiment, rinterface().Sexp):
        raise TypeError(
            f"experiment must be an R object from rpy2, not {type(experiment).__name__}; "
            "to load a file, use mggm.r.read_rds"
        )
    return _parts.to_anndata(call_package("export_parts", experiment, assay))


def read_rds(path: str | PathLike[str], *, assay: str | None = None) -> AnnData:
    """Read a SummarizedExperiment, or a matrix or data frame of genes × samples, saved by R.

    Loading an `.rds` file can run code that it holds, so read only files that you trust.

    Parameters
    ----------
    path
        A file written by `saveRDS` or `write_rds`.
    assay
        As in `from_summarized_experiment`.

    Returns
    -------
    Samples × genes.
    """
    return _parts.to_anndata(call_package("read_parts", existing_file(path), assay))


def write_rds(adata: AnnData, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Save an AnnData as a SummarizedExperiment, for `readRDS`.

    Parameters
    ----------
    adata
        Samples × genes, converted as by `to_summarized_experiment`.
    path
        The file to write.
    overwrite
        Replace the file if it exists.
    """
    with replacing(path, overwrite=flag("overwrite", overwrite)) as draft:
        call_package("saveRDS", to_summarized_experiment(adata), draft, error=OSError)
