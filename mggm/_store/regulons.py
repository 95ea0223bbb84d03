"""The regulators' activities and targets, as the analyses read them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from anndata import AnnData
from scipy import special

from mggm._genes.resolve import find_genes
from mggm._genes.symbols import Texts, texts
from mggm._store.edges import gene_places
from mggm._store.modules import modules_digest
from mggm._store.slots import stored_fit
from mggm._store.stamp import stored_result
from mggm.core.types import Bools, Floats, Ints

_KNOWN, _LIKELY = 2.0, 3.0
"""What the prior adds to a link's score, and the score from which a pair stands out."""
_N_LEADING, _LEVEL = 3, 0.05


def activity_slot(key: str) -> str:
    return f"{key}_activity"


def activities(adata: AnnData, key: str) -> tuple[list[str], Floats]:
    """Their names, and samples × regulators; none without a prior."""
    if "regulators" not in stored_fit(adata, key) or activity_slot(key) not in adata.obsm:
        return [], np.empty((adata.n_obs, 0))
    table = stored_fit(adata, key)["regulators"]["table"]
    names = [str(name) for name in table["regulator"][table["n_prior"] > 0]]
    return names, np.asarray(adata.obsm[activity_slot(key)], np.float64).reshape(-1, len(names))


def programme_evidence(adata: AnnData, key: str) -> Floats | None:
    """Programmes and then factors × regulators, signed. None unless it is of these programmes."""
    stored = stored_fit(adata, key).get("regulators")
    if stored is None or str(stored["modules"]) != modules_digest(adata, key):
        return None
    return np.reshape(stored["programmes"], (-1, len(stored["table"])))


def leading_regulators(adata: AnnData, key: str, n_programmes: int) -> list[list[str]]:
    """For each programme, the first few that rise with it, and stand out among so many."""
    if (evidence := programme_evidence(adata, key)) is None:
        return [[] for _ in range(n_programmes)]
    names = texts(adata.uns[key]["regulators"]["table"]["regulator"])
    least = max(_LIKELY, -special.ndtri(_LEVEL / names.size))
    return [
        [names[k] for k in np.argsort(-row, kind="stable")[:_N_LEADING] if row[k] >= least]
        for row in evidence[:n_programmes]
    ]


@dataclass(frozen=True)
class Regulons:
    """Genes of the object × regulators."""

    names: Texts
    evidence: Floats
    """Signed, from the data alone; NaN for a gene that was not fitted, or is the regulator."""
    prior: Floats
    """The links' weights: 0 for none, and NaN where the sign is unknown."""
    own: Ints
    """For each gene, the regulator that it is, or −1."""

    @classmethod
    def read(cls, adata: AnnData, key: str) -> Self:
        stored, places = (
            stored_result(adata, key, "regulators", "regulators"),
            gene_places(adata, key),
        )
        names, links = texts(stored["table"]["regulator"]), stored["links"]
        # One more row takes the genes that are gone.
        evidence = np.full((adata.n_vars + 1, names.size), np.nan)
        evidence[places], prior = (
            np.reshape(stored["scores"], (-1, names.size)),
            np.zeros_like(evidence),
        )
        prior[places[links["gene"].to_numpy(int)], links["regulator"].to_numpy(int)] = links[
            "weight"
        ]
        genes = np.full(adata.n_vars, -1)
        for k, own in enumerate(find_genes(adata, names)):
            genes[own], evidence[own, k] = k, np.nan
        return cls(names, evidence[:-1], prior[:-1], genes)

    @property
    def scores(self) -> Floats:
        """A known link starts ahead, unless the data give it the other sign."""
        opposed = self.evidence * self.prior < 0
        known = np.where(opposed, -np.abs(self.evidence), np.abs(self.evidence)) + _KNOWN
        return np.where(self.prior != 0, known, np.abs(self.evidence))

    @property
    def likely(self) -> Bools:
        return self.scores >= _LIKELY

    def linked(self, rows: Ints, columns: Ints, *, known: bool) -> Bools:
        """Whether one of each pair is a `known`, or else a likely, target of the other."""
        likely = np.pad(self.prior != 0 if known else self.likely, ((0, 0), (0, 1)))
        return np.asarray(likely[rows, self.own[columns]] | likely[columns, self.own[rows]])
