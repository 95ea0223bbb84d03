"""Answers a request from the R package, in a worker or in the process that hosts R.

A request is an R list: the `version` of the R package, the `name` of a function, the `objects`
(as parts) and other `arguments` to pass by name, and the `folder` for new assays that are too large
for memory. The response holds `warnings` and one of `changes`, `parts`, `value`, `error` and
`interrupted`.
"""

import inspect
import traceback
import warnings
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData

import mggm
from mggm._user import terms
from mggm._user.messages import count
from mggm.r import _changes, _decode, _parts, _services
from mggm.r._dialect import RDialect
from mggm.r._encode import encode, texts
from mggm.r._session import RObject

_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
"""Warnings about Python code, which the user of R can do nothing about."""
_ABOUT_THE_INPUT = (ValueError, TypeError, OSError, ImportError, MemoryError)
"""Errors whose message is a sentence. Any other was not foreseen."""
_ONE_TEXT = (str, str | None, "str", "str | None")


def _find(name: str) -> Callable[..., Any]:
    root, path = (_services, name[7:]) if name.startswith("bridge.") else (mggm, name)
    function: Callable[..., Any] = reduce(getattr, path.split("."), root)  # type: ignore[assignment]
    return function


def _argument(value: Any, parameter: inspect.Parameter | None) -> Any:
    """Undo what R can't express: it writes 3 as a double, and a scalar as a vector."""
    if isinstance(value, np.ndarray) and value.ndim == 1:
        if parameter is not None and parameter.annotation in _ONE_TEXT:
            raise ValueError(
                f"{terms.argument(parameter.name)} must be one string, not "
                f"{count(len(value), 'value')}; to mean a column, give its name"
            )
        return [_argument(entry, parameter) for entry in value.tolist()]
    annotation = "" if parameter is None else str(parameter.annotation)
    if isinstance(value, float) and value.is_integer() and "float" not in annotation:
        return int(value)
    return value


def _call(request: dict[str, RObject]) -> dict[str, Any]:
    if (version := _decode.decode(request["version"])) != mggm.__version__:
        raise ImportError(
            f"the R package is version {version} and its Python half is {mggm.__version__}; "
            "unset MGGM_PYTHON if it is set, and run mggm_install()"
        )
    function = _find(_decode.decode(request["name"]))
    parameters = inspect.signature(function).parameters
    arguments = {
        name: _argument(_decode.decode(value), parameters.get(name))
        for name, value in _decode.items(request["arguments"])
    }
    objects = {name: _parts.to_anndata(parts) for name, parts in _decode.items(request["objects"])}
    folder = Path(_decode.decode(request["folder"]))
    if "copy" in parameters:  # the mark of a function that writes to its first argument
        adata = objects[next(iter(parameters))]
        before = _changes.snapshot(adata)
        function(**objects, **arguments)
        return {"changes": _changes.changes(before, adata, folder)}
    result = function(**objects, **arguments)
    if isinstance(result, AnnData):
        return {"parts": _parts.from_anndata(result, folder)}
    return {"value": encode(result)}


def _describe(error: Exception) -> str:
    is_sentence = isinstance(error, _ABOUT_THE_INPUT) and str(error)
    if is_sentence:
        return str(error)
    return (
        f"mggm could not do this ({error}); check the arguments, and if they are right report a "
        "bug, with the error's $python_traceback"
    )


def dispatch(request: RObject) -> RObject:
    """Run the request. Failures are returned as data, since rpy2 would only log them."""
    with terms.spelt_in(RDialect()), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            response = _call(dict(_decode.items(request)))
        except KeyboardInterrupt:
            response = {"interrupted": True}
        except Exception as error:
            response = {"error": _describe(error), "traceback": traceback.format_exc()}
    messages = [str(w.message) for w in caught if not issubclass(w.category, _FOR_DEVELOPERS)]
    return encode({**response, "warnings": texts(dict.fromkeys(messages))})
