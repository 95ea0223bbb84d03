"""The stored model as its analyses read it: values, design and observation. And their results."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from anndata import AnnData

from mggm._input.counts import count_logs
from mggm._input.values import (
    Expression,
    GeneMask,
    expression,
    has_matrix,
    selected_genes,
    source,
    writable,
)
from mggm._store.design import stored_design
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.slots import NOT_FITTED, Slots, stored_fit
from mggm._store.stamp import stamp
from mggm._user import terms
from mggm._user.messages import UnknownKeyError
from mggm.core.counts.latent import Latent, latent_expression
from mggm.core.design import Design
from mggm.core.moments import Moments
from mggm.core.observation import Observation
from mggm.core.stats.least_squares import centred
from mggm.core.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Fitted:
    """The samples of a fit that are still in the object. Each part is read when it is needed."""

    adata: AnnData
    key: str
    columns: Ints
    """The genes: by default the fitted ones that remain."""
    labels: Ints
    """Positions in `clusters`."""
    clusters: list[str]
    params: dict[str, Any]

    @classmethod
    def read(cls, adata: AnnData, key: str, mask_var: GeneMask = None) -> Self:
        params = {"n_factors": 0, **stored_fit(adata, key)["params"]}  # format 1 had none
        labels, clusters = cluster_positions(adata, key), cluster_names(adata, key)
        if (index := Slots(key).index) not in adata.var:
            raise _gone(terms.slot("var", index))
        if mask_var is None:
            mask_var = adata.var[index].to_numpy() != NOT_FITTED
        if not has_matrix(adata, layer := params.get("layer")):
            gone = terms.slot("X") if layer is None else terms.slot("layers", layer)
            raise UnknownKeyError(f"the fit read {gone}, which is gone; restore it")
        return cls(adata, key, selected_genes(adata, mask_var), labels, clusters, params)

    def of_genes(self, columns: Ints) -> Self:
        """The same samples with other genes of the object, fitted or not, in any order."""
        return replace(self, columns=columns)

    @cached_property
    def design(self) -> Design:
        return stored_design(self.adata, self.key)

    @cached_property
    def observation(self) -> Observation:
        """With counts only if the fit modelled them."""
        missing, stored = self.params.get("missing"), self.adata.uns[self.key]
        if "counting_noise" not in stored:
            return Observation(missing)
        if "cohort" not in self.params:
            return Observation(missing, count_logs(self.adata, self.params.get("layer")))
        if not has_matrix(self.adata, layer := stored.get("measured_layer")):
            raise _gone(terms.slot("X") if layer is None else terms.slot("layers", layer))
        if (counts := count_logs(self.adata, layer)) is not None:
            logs = source(self.adata, layer, self.columns).read()
            counts = replace(counts, measured=logs, cohorts=self.design.strata)
        return Observation(missing, counts)

    @cached_property
    def measured(self) -> Floats:
        """Samples × genes as the fit read them, with NaN for a missing value."""
        return source(self.adata, self.params.get("layer"), self.columns).read()

    @cached_property
    def missing(self) -> Bools | None:
        return np.isnan(self.measured) if "missing" in self.params else None

    @cached_property
    def data(self) -> Expression:
        """The fitted genes with their missing values imputed. For pictures, not for tests."""
        layer, chosen = self.params.get("layer"), np.isin(range(self.adata.n_vars), self.columns)
        if "missing" in self.params and (layer := Slots(self.key).imputed) not in self.adata.layers:
            raise _gone(terms.slot("layers", layer))
        lacking = "missing" in self.params
        return expression(self.adata, layer=layer, mask_var=chosen, allow_missing=lacking)

    @property
    def logs(self) -> Floats:
        """As `measured`, but the logs of counts are as they were before cohorts were rescaled."""
        counts = self.observation.counts
        return self.measured if counts is None or counts.measured is None else counts.measured

    def latent(self, labels: Ints) -> Latent | None:
        """The latent expression behind counts, in these groups; None unless the fit had counts.

        No group may span two cohorts. A missing value follows its imputed log.
        """
        if (counts := self.observation.counts) is None:
            return None
        found = latent_expression(self.logs, counts, labels)
        if self.missing is None or not self.missing.any():
            return found
        seen = Moments.of(self.measured, labels)
        units = np.sqrt(found.variances.T * seen.counts / np.maximum(seen.squares, 1e-30))
        imputed = (self.data.values - seen.means[labels]) * units[labels]
        return replace(found, values=np.where(self.missing, imputed, found.values))

    def evidence(self) -> Floats:
        """The values without any imputed ones: NaN for one that is missing at random."""
        return Observation(self.params.get("missing")).limited(self.measured)

    def residuals(self, values: Floats | None = None, *, within: bool = True) -> Floats:
        """The genes, or other `values` of these samples, less the covariates and cohorts.

        They are centred `within` the clusters, or else over all samples. A missing value is 0.
        """
        values = self.evidence() if values is None else values
        if within:
            return self.design.residuals(values, self.labels)
        return np.nan_to_num(centred(self.design.adjusted(values, self.labels)))


def _gone(slot: str) -> UnknownKeyError:
    return UnknownKeyError(f"{slot} is gone; run {terms.function('tl.fit')} again")


def store(
    adata: AnnData, key: str, name: str, result: dict[str, Any], copy: bool
) -> AnnData | None:
    """Put a result inside `uns[key]`, so that it goes when a new fit replaces that."""
    adata = writable(adata, copy=copy)
    adata.uns[key] = {**adata.uns.get(key, {}), name: {**result, "made_from": stamp(adata, key)}}
    return adata if copy else None
