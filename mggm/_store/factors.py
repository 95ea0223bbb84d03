"""A fit's hidden factors, as the analyses read them."""

from dataclasses import dataclass

import numpy as np
from anndata import AnnData

from mggm._store.fitted import Fitted
from mggm._store.slots import stored_fit
from mggm._user import terms
from mggm._user.messages import UnknownKeyError
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Factors:
    scores: Floats
    loadings: Floats
    """A row for every gene of the object."""

    @classmethod
    def read(cls, adata: AnnData, key: str) -> "Factors":
        if not int(stored_fit(adata, key).get("n_factors", 0)):
            return cls(np.empty((adata.n_obs, 0)), np.empty((adata.n_vars, 0)))
        scores, loadings = f"{key}_factors", f"{key}_loadings"
        if scores not in adata.obsm or loadings not in adata.varm:
            raise UnknownKeyError(
                f"{terms.slot('obsm', scores)} or {terms.slot('varm', loadings)} is gone; run "
                f"{terms.function('tl.fit')} again"
            )
        return cls(np.asarray(adata.obsm[scores], float), np.asarray(adata.varm[loadings], float))

    @property
    def names(self) -> list[str]:
        return [f"F{k + 1}" for k in range(self.scores.shape[1])]

    def standardised(self, adata: AnnData, key: str) -> tuple[Ints, Floats]:
        """The fitted genes, and their loadings in units of their standard deviations."""
        data = (fitted := Fitted.read(adata, key).sampled()).data
        shares = fitted.weights / fitted.weights.sum()
        spread = np.sqrt(shares @ (data.values - shares @ data.values) ** 2)[:, None]
        return data.columns, self.loadings[data.columns] / np.where(spread > 0, spread, np.inf)
