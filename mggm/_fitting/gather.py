"""From the arguments of `tl.fit` to checked arrays. Nothing is changed here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from anndata import AnnData

from mggm._fitting.options import checked_embedding, is_auto, read_settings
from mggm._fitting.run import Data
from mggm._genes.listed import listed_genes
from mggm._genes.same_gene import omics_of
from mggm._input.blocks import read_blocks
from mggm._input.counts import count_logs
from mggm._input.covariates import Covariates
from mggm._input.design import categories, read_design, read_embedding
from mggm._input.extraneous import doubts
from mggm._input.steps import merged_by, preparation, prepared_input, prepared_missing
from mggm._input.values import (
    Chosen,
    check_anndata,
    column_names,
    selected_genes,
)
from mggm._store.slots import Slots
from mggm._store.write import check_key_is_free
from mggm._user import arguments as check
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.observation import Observation
from mggm.core.settings import MIN_CLUSTER_SIZE, MIN_SPLIT_SIZE, Settings
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Inputs:
    data: Data
    settings: Settings
    coding: Covariates
    slots: Slots
    layer: str | None
    mask_name: str | None
    cohort: str | None

    @classmethod
    def gather(cls, adata: AnnData, given: Mapping[str, Any]) -> Self:
        check_anndata(adata)
        layer, mask_var = prepared_input(adata, given["layer"], given["mask_var"])
        slots = Slots(check.slot_key("key_added", given["key_added"]))
        names, cohort = column_names(given["covariates"], "covariates"), given["cohort"]
        cohort = merged_by(adata) if cohort is None else cohort
        if cohort is not None:
            _check_cohorts(adata, cohort)
        names = [name for name in names if name != cohort]
        groups, group_names = _read_groups(adata, given["groups"], given["n_clusters"])
        check_key_is_free(
            adata, slots.key, "key_added", [*names, given["groups"], given["block"], cohort]
        )

        mask, named = np.zeros(adata.n_vars, dtype=bool), None
        mask[selected_genes(adata, mask_var)] = True
        if given["cluster_genes"] is not None:
            named = listed_genes(adata, given["cluster_genes"], "cluster_genes")
            mask |= named
        missing = prepared_missing(adata, given["missing"], layer)
        if cohort is not None:
            missing = _gaps_of_cohorts(missing)
        changes = {"missing": missing, "cohort": cohort}
        changes |= {"n_clusters": len(group_names)} if group_names else {}
        room = max(adata.n_obs, MIN_CLUSTER_SIZE * len(group_names))
        settings = read_settings({**given, **changes}, room)
        if given["block"] is not None:
            read_blocks(adata, given["block"])
        coding = Covariates.learn(adata, names)
        read = Chosen.of(adata, layer, mask, missing is not None)
        counts = count_logs(adata, layer, given["n_jobs"])
        for note in [*coding.doubts(adata), *([] if preparation(adata) else doubts(adata, layer))]:
            warn(note)
        design = read_design(adata, coding, {"block": given["block"], "cohort": cohort})
        design = replace(design, groups=groups, embedding=_read_embedding(adata, given))
        data = Data(
            read.source,
            read.genes,
            adata.obs_names,
            design,
            Observation(settings.missing, counts, omics_of(adata, read.source.columns)),
            read.check,
            group_names,
            None if named is None else named[mask],
        )
        mask_name = mask_var if isinstance(mask_var, str) else None
        return cls(data, settings, coding, slots, layer, mask_name, cohort)


def _read_embedding(adata: AnnData, given: Mapping[str, Any]) -> Floats | None:
    if (name := given["use_rep"]) is None:
        return None
    for other in ("groups", "cluster_genes"):
        if given[other] is not None:
            raise ValueError(
                f"{terms.keyword('use_rep')} and {terms.keyword(other)} both decide the clusters; "
                "leave out one"
            )
    return checked_embedding(read_embedding(adata, name))


def _gaps_of_cohorts(missing: str | None) -> str:
    """A gene that a cohort lacks, or has constant, is a gap of the random kind."""
    if missing == "low":
        warn("cohorts have no common limit of detection, so their gaps are taken to be random")
    return "random" if missing in {None, "low"} else str(missing)


def _check_cohorts(adata: AnnData, column: str) -> None:
    codes, names = categories(adata, column, "cohort")
    if small := [names[k] for k in np.flatnonzero(np.bincount(codes) < MIN_SPLIT_SIZE)]:
        raise ValueError(
            f"a cohort needs {MIN_SPLIT_SIZE} samples to have a scale of its own, and "
            f"{terms.setting('cohort', column)} has smaller ones ({some(small)}); drop those, or "
            f"adjust for the column with {terms.keyword('covariates')} instead"
        )


def _read_groups(adata: AnnData, column: Any, n_clusters: Any) -> tuple[Ints | None, list[str]]:
    if column is None:
        return None, []
    (codes, names), groups = categories(adata, column, "groups"), terms.setting("groups", column)
    if not is_auto(n_clusters) and not np.array_equal(n_clusters, len(names)):
        raise ValueError(
            f"{terms.setting('n_clusters', n_clusters)} contradicts {groups}, which has "
            f"{count(len(names), 'group')}; leave {terms.argument('n_clusters')} out"
        )
    if np.bincount(codes, minlength=1).max() < MIN_CLUSTER_SIZE or adata.n_obs < 3 * len(names):
        raise ValueError(
            f"too few samples in each group: {groups} has {len(names):,} different values for "
            f"{count(adata.n_obs, 'sample')}; merge groups, or adjust for a measurement with "
            f"{terms.argument('covariates')} instead"
        )
    return codes, names
