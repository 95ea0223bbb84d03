"""The stored model as its analyses read it: values, design and observation. And their results."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from anndata import AnnData

from mggm._input.counts import count_logs
from mggm._input.large import check_room, rows_of
from mggm._input.values import (
    Expression,
    GeneMask,
    check_finite,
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
from mggm.core.counts.logs import CountLogs
from mggm.core.design import Design
from mggm.core.evidence import Evidence
from mggm.core.moments import Moments
from mggm.core.observation import Observation
from mggm.core.resample import representatives
from mggm.core.runtime.parallel import thread_count
from mggm.core.source import Source, is_sparse
from mggm.core.stats.correlation import unit_columns
from mggm.core.stats.least_squares import centred
from mggm.core.types import Bools, Floats, Ints

Part = TypeVar("Part")

SAMPLE_SIZE = 5000
"""Of more cells, so many stand for all in pictures and in correlations that describe."""
_HELD_VALUES = 2**25
"""A sample with more dense values holds only the genes that it was drawn with."""
_COPIES = 9
"""Of the values, that an analysis of all at once may hold."""


@dataclass(frozen=True)
class Fitted:
    """The samples of a fit that are still in the object. Each part is read when it is needed.

    `stream` gives the values in chunks. The other ways hold them whole, or refuse.
    """

    adata: AnnData
    key: str
    columns: Ints
    """The genes: by default the fitted ones that remain."""
    labels: Ints
    """Positions in `clusters`."""
    clusters: list[str]
    params: dict[str, Any]
    chosen: Ints | None = None
    """The rows of a `sampled` one."""
    _shared: dict[Any, Any] = field(default_factory=dict, repr=False)
    """What is the same for any genes."""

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

    def sampled(self, size: int = SAMPLE_SIZE, seed: int = 0, strata: Ints | None = None) -> Self:
        """All samples or, of more than `size`, about so many, in which small clusters remain."""
        if self.labels.size <= size:
            return self
        strata = self.labels if strata is None else strata
        rows = representatives(strata, size, np.random.default_rng(seed))
        weights = np.bincount(strata)[strata[rows]] / np.bincount(strata[rows])[strata[rows]]
        shared = {"weights": weights, "genes": np.unique(self.columns)}
        return replace(self, labels=self.labels[rows], chosen=rows, _shared=shared)

    @property
    def rows(self) -> Ints | slice:
        """Where its samples are in the object."""
        return slice(None) if self.chosen is None else self.chosen

    @property
    def weights(self) -> Floats:
        """For how many of the object's samples each one stands."""
        return self._once("weights", lambda: np.ones(self.labels.size))

    @property
    def design(self) -> Design:
        def read() -> Design:
            whole = stored_design(self.adata, self.key)
            return whole if self.chosen is None else whole.take(self.chosen)

        return self._once("design", read)

    @property
    def source(self) -> Source:
        return self._source(self.params.get("layer"))

    def stream(self, groups: Ints | None = None, *, corrected: bool = True) -> Evidence:
        """What tests read, each of the `groups` by itself; if `corrected`, less depth's effect."""
        counts = self._counts(lambda logs: logs) if corrected else None
        return Evidence.of(
            self.source, self.params.get("missing"), counts, groups, thread_count(None)
        )

    @cached_property
    def observation(self) -> Observation:
        """With counts only if the fit modelled them."""
        return Observation(self.params.get("missing"), self._counts(_whole))

    def _counts(self, read: Callable[[Source], Any]) -> CountLogs | None:
        stored, layer = self.adata.uns[self.key], self.params.get("layer")
        if "counting_noise" not in stored:
            return None
        is_joint = "cohort" in self.params
        if is_joint and not has_matrix(self.adata, layer := stored.get("measured_layer")):
            raise _gone(terms.slot("X") if layer is None else terms.slot("layers", layer))
        if (counts := self._once("counts", lambda: count_logs(self.adata, layer))) is None:
            return None
        counts = replace(counts, depths=counts.depths[self.rows])
        if not is_joint:
            return counts
        return replace(counts, measured=read(self._source(layer)), cohorts=self.design.strata)

    def _source(self, layer: str | None) -> Source:
        whole = self._once(("whole", layer), lambda: source(self.adata, layer).matrix)
        if (rows := self.chosen) is None:
            return Source(whole, self.columns)
        if is_sparse(whole) or rows.size * whole.shape[1] <= _HELD_VALUES:
            return Source(self._once(("rows", layer), lambda: rows_of(whole, rows)), self.columns)
        if not np.isin(self.columns, held := self._shared["genes"]).all():
            return Source.of(rows_of(whole, rows, self.columns))
        values = self._once(("rows", layer), lambda: rows_of(whole, rows, held))
        return Source(values, np.searchsorted(held, self.columns))

    def _once(self, name: object, read: Callable[[], Part]) -> Part:
        if name not in self._shared:
            self._shared[name] = read()
        found: Part = self._shared[name]
        return found

    @cached_property
    def measured(self) -> Floats:
        """Samples × genes as the fit read them, with NaN for a missing value."""
        return _whole(self.source)

    @cached_property
    def missing(self) -> Bools | None:
        return np.isnan(self.measured) if "missing" in self.params else None

    @property
    def imputed(self) -> Source:
        """The genes with their missing values imputed. For pictures, not for tests."""
        layer = self.params.get("layer")
        if "missing" in self.params and (layer := Slots(self.key).imputed) not in self.adata.layers:
            raise _gone(terms.slot("layers", layer))
        return self._source(layer)

    @cached_property
    def data(self) -> Expression:
        """The `imputed` values, with the genes in the object's order."""
        if not (columns := np.unique(self.columns)).size:
            raise ValueError("there is nothing to analyse: none of the fitted genes is left")
        values = _whole(replace(self.imputed, columns=columns))
        genes = [str(name) for name in self.adata.var_names[columns]]
        check_finite(values, genes, allow_missing="missing" in self.params)
        return Expression(values, genes, columns)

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

    def profiles(self, values: Floats | None = None, *, within: bool = True) -> Floats:
        """The `residuals` in a form whose products are the correlations in the whole object."""
        left, weights = self.residuals(values, within=within), self.weights
        if self.chosen is not None:
            left = (left - weights @ left / weights.sum()) * np.sqrt(weights)[:, None]
        return unit_columns(left)


def _whole(values: Source) -> Floats:
    cure = "run it on fewer samples, such as one cluster or a random part, or fit fewer genes"
    check_room("this analysis", values.shape, _COPIES, cure)
    return values.read()


def _gone(slot: str) -> UnknownKeyError:
    return UnknownKeyError(f"{slot} is gone; run {terms.function('tl.fit')} again")


def store(
    adata: AnnData, key: str, name: str, result: dict[str, Any], copy: bool
) -> AnnData | None:
    """Put a result inside `uns[key]`, so that it goes when a new fit replaces that."""
    adata = writable(adata, copy=copy)
    adata.uns[key] = {**adata.uns.get(key, {}), name: {**result, "made_from": stamp(adata, key)}}
    return adata if copy else None
