"""What the analyses of a fit share: its data, its arguments and a place for their results."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.covariates import Covariates
from mggm._adata.input import Expression, GeneMask, expression, obs_column, writable
from mggm._adata.labels import cluster_names, cluster_positions
from mggm._adata.slots import NOT_FITTED, Slots, stored_fit
from mggm._user.messages import UnknownKeyError
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Fitted:
    """The samples and genes of a fit that are still in the object, as the fit read them."""

    data: Expression
    labels: Ints
    """Positions in `clusters`."""
    clusters: list[str]
    covariates: pd.DataFrame
    params: dict[str, Any]

    @classmethod
    def read(cls, adata: AnnData, key: str, mask_var: GeneMask = None) -> "Fitted":
        params = dict(stored_fit(adata, key)["params"])
        labels, clusters = cluster_positions(adata, key), cluster_names(adata, key)
        if (index := Slots(key).index) not in adata.var:
            raise UnknownKeyError(f"var[{index!r}] is gone; run mggm.tl.fit again")
        if mask_var is None:
            mask_var = adata.var[index].to_numpy() != NOT_FITTED
        layer = params.get("layer")
        if layer is not None and layer not in adata.layers:
            raise UnknownKeyError(f"the fit read layers[{layer!r}], which is gone; restore it")
        names = [str(name) for name in np.atleast_1d(params.get("covariates", []))]
        columns = {name: obs_column(adata, name, "the fit's covariates").array for name in names}
        covariates = pd.DataFrame(columns, index=np.arange(adata.n_obs).astype(str))
        data = expression(adata, layer=layer, mask_var=mask_var)
        return cls(data, labels, clusters, covariates, params)

    def design(self) -> Floats:
        """Return the covariates as numbers: samples × 0 if there are none."""
        names = [name for name, column in self.covariates.items() if column.nunique(False) > 1]
        if not names:
            return np.zeros((len(self.labels), 0))
        samples = AnnData(obs=self.covariates)
        return Covariates.learn(samples, names).matrix(samples)


def store(
    adata: AnnData, key: str, name: str, result: dict[str, Any], copy: bool
) -> AnnData | None:
    """Put a result inside `uns[key]`, so that it goes when a new fit replaces that."""
    adata = writable(adata, copy=copy)
    adata.uns[key] = {**adata.uns.get(key, {}), name: result}
    return adata if copy else None
