"""Checks of plain arguments. Each returns the value as a built-in type, ready to store."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from mggm._user import terms

Seed = int | np.random.Generator | None


def _refusal(name: str, wanted: str, value: object) -> ValueError:
    return ValueError(f"{terms.argument(name)} must be {wanted}, not {terms.literal(value)}")


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        known = ", ".join(map(terms.literal, options))
        raise ValueError(f"{terms.setting(name, value)} is unknown; use one of {known}")
    return str(value)


def integer(name: str, value: object, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise _refusal(name, f"a whole number, {minimum} or more", value)
    return int(value)


def probability(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise _refusal(name, "a number between 0 and 1, such as 0.05", value)
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refusal(name, f"{terms.literal(True)} or {terms.literal(False)}", value)
    return bool(value)


def job_count(value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) == 0:
        raise _refusal(
            "n_jobs", f"a number of cores, or {terms.literal(None)} or -1 for all", value
        )
    return int(value)


def slot_key(name: str, value: object) -> str:
    """Check a name under which results are stored. HDF5 reads `/` as a path."""
    if not isinstance(value, str) or value in {"", ".", "_index"} or "/" in value:
        raise _refusal(name, "a name without '/', such as 'mggm'", value)
    return str(value)


def seed(value: object) -> int:
    """Reduce `rng` to one integer that repeats the run and that R and HDF5 can both hold."""
    limit = 2**31
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0:
        if int(value) < limit:
            return int(value)
        value = np.random.default_rng(int(value))
    if value is None or isinstance(value, np.random.Generator):
        return int(np.random.default_rng(value).integers(limit))
    others = terms.phrase(", a numpy Generator or None", r=", or NULL", shell="")
    raise _refusal("rng", f"a whole number of 0 or more{others}", value)


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise _refusal(name, "a number", value)
    return float(value)


def share(name: str, value: object) -> float:
    if not 0 <= (found := number(name, value)) <= 1:
        raise _refusal(name, "a share from 0 to 1, such as 0.1", value)
    return found
