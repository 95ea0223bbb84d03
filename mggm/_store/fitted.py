"""What the analyses of a fit share: its data, its arguments and a place for their results."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.blocks import block_codes
from mggm._input.covariates import Covariates, covariate_table
from mggm._input.values import Expression, GeneMask, expression, has_matrix, writable
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.slots import NOT_FITTED, Slots, stored_fit
from mggm._store.stamp import stamp
from mggm._user import terms
from mggm._user.messages import UnknownKeyError
from mggm.core.stats.anova import Anova, one_way
from mggm.core.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Fitted:
    """The samples and genes of a fit that are still in the object, as the fit read them."""

    data: Expression
    labels: Ints
    """Positions in `clusters`."""
    clusters: list[str]
    covariates: pd.DataFrame
    params: dict[str, Any]
    missing: Bools | None = None
    """Where `data` holds imputed values."""
    blocks: Ints | None = None
    """Each sample's block, if the fit had them and their column is still there."""
    block_correlation: float = 0.0

    @classmethod
    def read(cls, adata: AnnData, key: str, mask_var: GeneMask = None) -> "Fitted":
        stored = stored_fit(adata, key)
        params = dict(stored["params"])
        labels, clusters = cluster_positions(adata, key), cluster_names(adata, key)
        if (index := Slots(key).index) not in adata.var:
            raise UnknownKeyError(
                f"{terms.slot('var', index)} is gone; run {terms.function('tl.fit')} again"
            )
        if mask_var is None:
            mask_var = adata.var[index].to_numpy() != NOT_FITTED
        layer = params.get("layer")
        if not has_matrix(adata, layer):
            gone = terms.slot("X") if layer is None else terms.slot("layers", layer)
            raise UnknownKeyError(f"the fit read {gone}, which is gone; restore it")
        names = [str(name) for name in np.atleast_1d(params.get("covariates", []))]
        params.setdefault("n_factors", 0)  # format 1 had none
        missing, block = None, params.get("block")
        if "missing" in params:
            missing = np.isnan(
                expression(adata, layer=layer, mask_var=mask_var, allow_missing=True).values
            )
            if (layer := Slots(key).imputed) not in adata.layers:
                raise UnknownKeyError(
                    f"{terms.slot('layers', layer)} is gone; run {terms.function('tl.fit')} again"
                )
        data = expression(adata, layer=layer, mask_var=mask_var, allow_missing=missing is not None)
        if missing is not None:  # the fit imputed only its own genes
            _fill(data.values, np.isnan(data.values), params["missing"])
        blocks = block_codes(adata, block) if block and block in adata.obs else None
        covariates, correlation = covariate_table(adata, names), stored.get("block_correlation", 0)
        return cls(data, labels, clusters, covariates, params, missing, blocks, float(correlation))

    def unimputed(self) -> Floats:
        """Return values whose gaps hold the gene's mean or, if they are low, its least value.

        Test genes on these. Imputed values repeat the chance differences between clusters.
        """
        if self.missing is None:
            return self.data.values
        return _fill(self.data.values.copy(), self.missing, self.params["missing"])

    def anova(self) -> Anova:
        """Compare each gene's cluster means, allowing for the covariates, blocks and gaps."""
        is_low = self.params.get("missing") == "low"
        values = self.unimputed() if is_low else self.measured(np.arange(self.labels.size))
        blocks = self.block_codes() if self.block_correlation else None
        return one_way(values, self.labels, self.design(), blocks, self.block_correlation)

    def measured(self, rows: Ints) -> Floats:
        """Return some samples' values with their gaps open again."""
        values = self.data.values[rows]
        return values if self.missing is None else np.where(self.missing[rows], np.nan, values)

    def block_codes(self) -> Ints:
        """Return each sample's block; without `block=`, each is its own."""
        if self.blocks is None and "block" in self.params:
            raise UnknownKeyError(
                f"the fit read {terms.slot('obs', self.params['block'])}, which is gone; restore it"
            )
        return np.arange(self.labels.size) if self.blocks is None else self.blocks

    def design(self) -> Floats:
        """Return the covariates as numbers: samples × 0 if there are none."""
        names = [name for name, column in self.covariates.items() if column.nunique(False) > 1]
        if not names:
            return np.zeros((len(self.labels), 0))
        samples = AnnData(obs=self.covariates)
        return Covariates.learn(samples, names).matrix(samples)


def _fill(values: Floats, gaps: Bools, kind: str) -> Floats:
    seen = np.ma.MaskedArray(values, gaps)
    stand_ins = seen.min(axis=0) if kind == "low" else seen.mean(axis=0)
    np.copyto(values, stand_ins.filled(0), where=gaps)
    return values


def store(
    adata: AnnData, key: str, name: str, result: dict[str, Any], copy: bool
) -> AnnData | None:
    """Put a result inside `uns[key]`, so that it goes when a new fit replaces that."""
    adata = writable(adata, copy=copy)
    adata.uns[key] = {**adata.uns.get(key, {}), name: {**result, "made_from": stamp(adata, key)}}
    return adata if copy else None
