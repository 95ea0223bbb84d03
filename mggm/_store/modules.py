"""A fit's programmes, under the names that they have now and among the genes that remain."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import texts
from mggm._store.edges import gene_places
from mggm._store.slots import stored_fit
from mggm._store.stamp import StaleError, stored_result
from mggm._user import terms
from mggm.core.types import Floats, Ints

NO_MODULE = -1


def module_column(key: str) -> str:
    return f"{key}_module"


def module_scores(key: str) -> str:
    return f"{key}_module_scores"


def write_scores(adata: AnnData, key: str, names: list[str], scores: Floats) -> None:
    adata.obsm[module_scores(key)] = scores
    columns = [name.replace("/", "_") for name in names]  # HDF5 would take that for a folder
    adata.obsm[f"{key}_programmes"] = pd.DataFrame(scores, adata.obs_names, columns, copy=True)


def projection_slot(key: str) -> str:
    return f"{key}_projection"


def projection(adata: AnnData, key: str) -> pd.DataFrame | None:
    """The table of the programmes that `tl.project` scored, in the order of their scores."""
    found, own = adata.uns.get(projection_slot(key)), adata.uns.get(key)
    if found is None or module_scores(key) not in adata.obsm:
        return None
    if isinstance(own, Mapping) and "modules" in own:
        return None
    table = pd.DataFrame(found["table"]).reset_index(drop=True)
    return table.assign(
        **{name: texts(table[name]) for name in table.select_dtypes(exclude="number")}
    )


def stored_members(stored: Mapping[str, Any]) -> pd.DataFrame:
    """`programme`, `gene` (in the fit's order), `weight` and `correlation` with the score.

    Up to format 3 there was one level, and each gene was in one module.
    """
    if "members" in stored:
        return pd.DataFrame(stored["members"]).reset_index(drop=True)
    genes = stored["genes"].reset_index(drop=True).query(f"label != {NO_MODULE}")
    columns = {"programme": genes["label"], "gene": genes.index}
    columns |= dict.fromkeys(("weight", "correlation"), genes["correlation"])
    return pd.DataFrame(columns).reset_index(drop=True)


def searched_within(stored: Mapping[str, Any]) -> bool:
    """Whether the clusters' differences were left out, as they always were up to format 3."""
    return bool(stored["params"].get("within", True))


def modules_digest(adata: AnnData, key: str) -> str:
    if (stored := stored_fit(adata, key).get("modules")) is None:
        table = projection(adata, key)
        return "none" if table is None else hashlib.sha256(table.to_csv().encode()).hexdigest()[:16]
    found = stored["members"][["programme", "gene"]] if "members" in stored else None
    codes = (stored["genes"]["label"] if found is None else found).to_numpy("<i8")
    return hashlib.sha256(codes.tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class Modules:
    names: list[str]
    """Of the programmes at every level, in the order of the scores: the broad ones first."""
    labels: Ints
    """For each gene of the object, the position in `names` of its module, or NO_MODULE."""
    scores: Floats
    parents: Ints
    """Positions in `names`, or NO_MODULE."""
    members: pd.DataFrame
    """As `stored_members`, with each `gene` as a position in the object. Leading genes first."""

    @property
    def genes(self) -> list[Ints]:
        """Each programme's members, the leading ones first."""
        owners, genes = self.members[["programme", "gene"]].to_numpy(np.int64).T
        return [genes[owners == k] for k in range(len(self.names))]

    @classmethod
    def read(cls, adata: AnnData, key: str) -> Self:
        """A projection has names and scores, and no genes."""
        if (projected := projection(adata, key)) is not None:
            own = pd.Index(projected["id"])
            none = pd.DataFrame(columns=["programme", "gene", "weight", "correlation"], dtype=int)
            scores = _scores(adata, key, "project").reshape(adata.n_obs, own.size)
            labels, parents = np.full(adata.n_vars, NO_MODULE), own.get_indexer(projected["parent"])
            return cls(list(own), labels, scores, parents, none)
        stored, places = stored_result(adata, key, "modules", "modules"), gene_places(adata, key)
        labels, scores = np.full(adata.n_vars, NO_MODULE), _scores(adata, key, "modules")
        labels[places[places >= 0]] = stored["genes"]["label"].to_numpy(np.int64)[places >= 0]
        ids, renamed = texts(np.ravel(stored["names"])), _renamed(adata, key, labels)
        parents = np.ravel(stored.get("parents", [NO_MODULE] * ids.size)).astype(np.int64)
        names = [renamed.get(k, name) for k, name in enumerate(ids)]
        for k in np.flatnonzero(parents != NO_MODULE):
            names[k] = names[parents[k]] + ids[k].removeprefix(ids[parents[k]])
        members = stored_members(stored)
        members = members.assign(gene=places[members["gene"].to_numpy(np.int64)]).query("gene >= 0")
        members = members.iloc[np.lexsort((-members["weight"], members["programme"]))]
        return cls(names, labels, scores.reshape(adata.n_obs, len(names)), parents, members)


def _gone(slot: str, function: str) -> StaleError:
    return StaleError(f"{slot} is gone; run {terms.function('tl.' + function)} again")


def _scores(adata: AnnData, key: str, function: str) -> Floats:
    if module_scores(key) not in adata.obsm:
        raise _gone(terms.slot("obsm", module_scores(key)), function)
    return np.asarray(adata.obsm[module_scores(key)], dtype=np.float64)


def _renamed(adata: AnnData, key: str, labels: Ints) -> dict[int, str]:
    if module_column(key) not in adata.var:
        raise _gone(terms.slot("var", module_column(key)), "modules")
    column = adata.var[module_column(key)]
    given = column.notna().to_numpy()
    pairs = set(zip(labels[given], texts(column[given]), strict=True))
    renamed = dict(pairs)
    moved = (given != (labels != NO_MODULE)).any()
    if moved or not len(pairs) == len(renamed) == len(set(renamed.values())):
        raise StaleError(
            f"genes were moved between the modules in {terms.slot('var', module_column(key))}, "
            "which may only be renamed; keep your own grouping in another column, and run "
            f"{terms.function('tl.modules')} again"
        )
    return renamed
