"""R values to Python. They come from `as_plain` in the R package, so only base types occur."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from mggm.r._session import RObject, base

NA_INTEGER = np.iinfo(np.int32).min
"""What R stores for a missing integer or logical value."""
SECONDS_PER_DAY = 86_400
_KINDS = {"NILSXP": "NULL", "LGLSXP": "logical", "INTSXP": "integer", "REALSXP": "double"}
_KINDS |= {"STRSXP": "character", "VECSXP": "list"}
"""A stored fit has thousands of small entries, and a call of R takes far longer than a look."""


def kind(value: RObject) -> str:
    """Name the storage type, as R's `typeof` does."""
    return _KINDS.get(value.typeof.name) or str(base("typeof", value)[0])


def attribute(value: RObject, name: str) -> RObject | None:
    try:
        return None if kind(value) == "NULL" else value.do_slot(name)
    except LookupError:
        return None


def inherits(value: RObject, name: str) -> bool:
    classes = attribute(value, "class")
    return classes is not None and name in tuple(classes)


def texts(value: RObject) -> NDArray[np.object_]:
    """Read a character vector, with None for NA, as one block of UTF-8 whatever the locale."""
    block = base("writeBin", base("as.vector", value), base("raw"), useBytes=True)
    entries = _memory(block, np.uint8).tobytes().decode(errors="replace").split("\0")[:-1]
    result = np.array(entries, dtype=object)
    if "NA" in entries:  # as which NA is written too
        result[_memory(base("is.na", value), np.int32) == 1] = None
    return result


def items(value: RObject) -> list[tuple[str, RObject]]:
    """List the names and elements of a named R list."""
    names = attribute(value, "names")
    return [] if names is None else list(zip(texts(names), value, strict=True))


def _memory(value: RObject, dtype: type[np.generic]) -> NDArray[Any]:
    """Copy a vector's bytes: a view would write through to R, and dangle once R frees it."""
    if len(value) == 0:
        return np.empty(0, dtype)
    return np.asarray(value).flatten(order="F").view(dtype)


def _flat(value: RObject) -> NDArray[Any]:
    """Read any atomic vector. Integers and logicals become floats if some are NA."""
    storage = kind(value)
    if storage == "character":
        return texts(value)
    if storage == "double":
        numbers = _memory(value, np.float64)
        numbers[np.isnan(numbers)] = np.nan  # R's NA is a signalling NaN, at which NumPy warns
        return numbers
    whole = _memory(value, np.int32)
    if (missing := whole == NA_INTEGER).any():
        return np.where(missing, np.nan, whole)
    return whole.astype(bool if storage == "logical" else np.int64)


def array(value: RObject) -> NDArray[Any]:
    shape = attribute(value, "dim")
    values = _flat(value).reshape(len(value) if shape is None else tuple(shape), order="F")
    dtype = attribute(value, "numpy_dtype")
    return values if dtype is None else values.astype(dtype[0])


def _times(value: RObject) -> pd.DatetimeIndex:
    seconds = _flat(value).astype(np.float64)
    is_date = inherits(value, "Date")
    # In nanoseconds, pandas' default, 9999-12-31 and other stand-ins for "never" would overflow.
    ticks = np.rint(seconds * (SECONDS_PER_DAY if is_date else 1) * 1e6)
    known = np.abs(ticks) < 2.0**63
    microseconds = np.where(known, ticks, 0).astype(np.int64).view("datetime64[us]")
    times = pd.DatetimeIndex(np.where(known, microseconds, np.datetime64("NaT", "us")))
    if is_date:
        return times
    instants = times.tz_localize("UTC")
    zone = attribute(value, "tzone")
    try:
        return instants.tz_convert(zone[0]) if zone is not None and zone[0] else instants
    except KeyError:  # a zone that only R knows; the instants are the same
        return instants


def column(value: RObject) -> Any:
    """Read a vector as the pandas type that holds its values and its NAs."""
    if inherits(value, "factor"):
        codes = _memory(value, np.int32).astype(np.int64)
        return pd.Categorical.from_codes(
            np.where(codes == NA_INTEGER, -1, codes - 1),
            categories=list(texts(attribute(value, "levels"))),
            ordered=inherits(value, "ordered"),
        )
    if inherits(value, "Date") or inherits(value, "POSIXct"):
        return _times(value)
    values, storage = _flat(value), kind(value)
    if storage == "double" or not pd.isna(values).any():
        return values
    if storage == "character":
        return pd.Categorical(values)  # an .h5ad file can't hold other text with gaps
    return pd.array(values, dtype="boolean" if storage == "logical" else "Int64")


def table(value: RObject, index: pd.Index) -> pd.DataFrame:
    """Read a list of columns, whose names may repeat."""
    columns = items(value)
    frame = pd.DataFrame({i: column(entry) for i, (_, entry) in enumerate(columns)}, index=index)
    frame.columns = pd.Index([name for name, _ in columns], dtype=None if columns else object)
    return frame


def _data_frame(value: RObject) -> pd.DataFrame:
    rows, name = attribute(value, "row.names"), attribute(value, "index_name")
    if rows is None or kind(rows) != "character":
        return table(value, pd.RangeIndex(0 if rows is None else len(rows)))
    return table(value, pd.Index(texts(rows), name=None if name is None else texts(name)[0]))


def _sparse(value: RObject) -> sparse.csc_matrix:
    parts = {name: _flat(entry) for name, entry in items(value)}
    return sparse.csc_matrix((parts["x"], parts["i"], parts["p"]), shape=tuple(parts["dim"]))


def decode(value: RObject) -> Any:
    """Convert a value. A vector of length one is a scalar, unless R marks it with `I()`."""
    storage = kind(value)
    if storage == "NULL":
        return None
    if inherits(value, "mggm_sparse"):
        return _sparse(value)
    if inherits(value, "data.frame"):
        return _data_frame(value)
    if storage == "list":
        if attribute(value, "names") is None:
            return [decode(entry) for entry in value]
        return {name: decode(entry) for name, entry in items(value)}
    if any(inherits(value, name) for name in ("factor", "Date", "POSIXct")):
        return column(value)
    values = array(value)
    return values.item() if values.shape == (1,) and not inherits(value, "AsIs") else values
