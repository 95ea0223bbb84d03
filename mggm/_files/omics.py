"""Join several omics of the same patients into one object."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._files.ids import barcode, match_ids
from mggm._genes.omics import OMIC, qualified
from mggm._input.measures import known_kind, known_sizes
from mggm._input.steps import OMICS_READ
from mggm._input.values import stored_matrix
from mggm._user.messages import count, some
from mggm.core.types import Ints

_OURS = "mggm"
"""An omic's own results start so, and are not those of all omics."""


@dataclass(frozen=True)
class Samples:
    names: pd.Index
    rows: dict[str, Ints]
    """For each omic, where its samples are among `names`."""

    @classmethod
    def match(cls, omics: Mapping[str, AnnData]) -> Self:
        """By name, as for clinical files. Each has its name in the first omic that holds it."""
        names, rows = list[str](), dict[str, Ints]()
        for omic, one in omics.items():
            own = [str(name) for name in one.obs_names]
            _check_unique(pd.Index(own), omic, "sample")
            places, taken = np.full(len(own), -1), set[int]()
            pairs = match_ids(own, names).pairs.items()
            for i, j in sorted(pairs, key=lambda p: (own[p[0]] != names[p[1]], own[p[0]])):
                if j not in taken and _is_normal(own[i]) == _is_normal(names[j]):
                    places[i] = j
                    taken.add(j)
            new = np.flatnonzero(places < 0)
            places[new], rows[omic] = len(names) + np.arange(new.size), places
            names += [own[i] for i in new]
        held = np.bincount(np.concatenate(list(rows.values())))
        for omic, places in reversed(rows.items() if len(rows) > 1 else ()):
            if held[places].max(initial=0) < 2:
                others = np.delete(np.array(names, dtype=object), places)
                raise ValueError(
                    f"the omic {omic!r} ({some(omics[omic].obs_names, 3)}) has no sample in common "
                    f"with the others ({some(others, 3)}); give a patient one name in all of them"
                )
        return cls(pd.Index(names, dtype=object), rows)


def _is_normal(name: str) -> bool:
    """A patient's barcode means the tumour, so healthy tissue must not join it."""
    return (code := barcode(name)) is not None and code.sample_type[:1] == "1"


def _check_unique(names: pd.Index, omic: str, what: str) -> None:
    if (repeated := names[names.duplicated()].unique()).size:
        raise ValueError(
            f"in the omic {omic!r}, {count(repeated.size, f'{what} name is', f'{what} names are')} "
            f"repeated ({some(repeated)}), so they can't be told apart; give each its own name"
        )


def join(omics: Mapping[str, AnnData], samples: Samples, layers: Collection[str] = ()) -> AnnData:
    """A patient who lacks an omic has NaN there. An omic without one of `layers` gives its X."""
    if bad := [name for name in omics if not name or set(name) & set(":/")]:
        raise ValueError(f"an omic can't be called {bad[0]!r}; give it a name without : or /")
    tables = []
    for omic, one in omics.items():
        _check_unique(names := qualified(omic, one.var_names), omic, "feature")
        own = [name for name in one.var if not str(name).startswith(_OURS)]
        tables.append(one.var[own].set_axis(names))
    var = pd.concat([table.astype(object) for table in tables])
    for name in var:
        is_flag = all(table[name].dtype == bool for table in tables if name in table)
        var[name] = var[name].eq(True) if is_flag else _plain(var[name])
    sizes = [one.n_vars for one in omics.values()]
    var[OMIC] = pd.Categorical.from_codes(np.repeat(np.arange(len(omics)), sizes), list(omics))

    joined = AnnData(_values(omics, samples, None), obs=_annotations(omics, samples), var=var)
    for layer in layers:
        joined.layers[layer] = _values(omics, samples, layer)
    joined.uns[OMICS_READ] = {
        omic: _known(omic, one, samples) for omic, one in omics.items() if one.X is not None
    }
    return joined


def _plain(column: pd.Series) -> pd.Series:
    """Numbers as numbers, and anything else as categories, which files can hold with NaN."""
    numbers = column.infer_objects()
    if numbers.dtype.kind in "iuf":
        return numbers
    return column.map(str, na_action="ignore").astype("category")


def _known(omic: str, one: AnnData, samples: Samples) -> dict[str, Any]:
    sizes = known_sizes(one, None, "auto")
    known: dict[str, Any] = {
        "values": known_kind(one, None),
        "size_factors": sizes in one.obs and f"{omic}:{sizes}",
    }
    known["n_renamed"] = int((samples.names[samples.rows[omic]] != one.obs_names).sum())
    return {name: value for name, value in known.items() if value}


def _values(omics: Mapping[str, AnnData], samples: Samples, layer: str | None) -> Any:
    parts = [stored_matrix(one, layer if layer in one.layers else None) for one in omics.values()]
    places, n_samples = samples.rows.values(), samples.names.size
    if any(map(sparse.issparse, parts)) and all(rows.size == n_samples for rows in places):
        ordered = (sparse.csr_matrix(x)[np.argsort(r)] for x, r in zip(parts, places, strict=True))
        return sparse.hstack(list(ordered), format="csr")
    ends = np.cumsum([0, *(part.shape[1] for part in parts)])
    dtype = np.result_type(np.float32, *(part.dtype for part in parts))
    values = np.full((n_samples, ends[-1]), np.nan, dtype)
    for part, rows, start, stop in zip(parts, places, ends, ends[1:], strict=False):
        values[rows, start:stop] = part.toarray() if sparse.issparse(part) else part
    return values


def _annotations(omics: Mapping[str, AnnData], samples: Samples) -> pd.DataFrame:
    """Each column as `omic:name`, and under its plain name if the omics agree on it."""
    columns, versions = dict[str, pd.Series](), dict[str, list[pd.Series]]()
    for omic, one in omics.items():
        table = one.obs.set_axis(samples.names[samples.rows[omic]]).reindex(samples.names)
        for name, column in table.items():
            columns[f"{omic}:{name}"] = _plain(column) if column.dtype == object else column
            if not str(name).startswith(_OURS):
                versions.setdefault(str(name), []).append(columns[f"{omic}:{name}"])
    shared = {name: agreed(own) for name, own in versions.items()}
    return pd.DataFrame({n: x for n, x in shared.items() if x is not None} | columns, samples.names)


def agreed(versions: list[pd.Series]) -> pd.Series | None:
    """One column from several that have gaps, unless they contradict each other."""
    table = pd.concat([column.astype(object) for column in versions], axis=1)
    if len(versions) > 1 and (table.nunique(axis=1) > 1).any():
        return None
    whole, cells = max(versions, key=lambda column: column.count()), table.to_numpy()
    known = pd.Series(cells[np.arange(len(cells)), pd.notna(cells).argmax(axis=1)], table.index)
    return whole if whole.count() == known.count() else _plain(known)
