"""Checks of plain arguments. Each returns the value as a built-in type, ready to store."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

Seed = int | np.random.Generator | None


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name}={value!r} is unknown; use one of {', '.join(map(repr, options))}")
    return str(value)


def integer(name: str, value: object, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number, {minimum} or more, not {value!r}")
    return int(value)


def probability(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be a number between 0 and 1, such as 0.05, not {value!r}")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def job_count(value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) == 0:
        raise ValueError(f"n_jobs must be a number of cores, or None or -1 for all, not {value!r}")
    return int(value)


def slot_key(name: str, value: object) -> str:
    """Check a name under which results are stored. HDF5 reads `/` as a path."""
    if not isinstance(value, str) or value in {"", ".", "_index"} or "/" in value:
        raise ValueError(f"{name} must be a name without '/', such as 'mggm', not {value!r}")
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
    raise ValueError(
        f"rng must be a whole number of 0 or more, a numpy Generator or None, not {value!r}"
    )


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a number, not {value!r}")
    return float(value)


def share(name: str, value: object) -> float:
    if not 0 <= (found := number(name, value)) <= 1:
        raise ValueError(f"{name} must be a share from 0 to 1, such as 0.1, not {value!r}")
    return found
