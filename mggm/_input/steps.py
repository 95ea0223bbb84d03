"""What `mggm.pp` recorded in `uns`: the transforms that led to a layer, and what to fit."""

from typing import Any

import numpy as np
from anndata import AnnData

from mggm._genes.omics import OMIC
from mggm._input.values import GeneMask, source
from mggm._user import terms
from mggm._user.messages import UnknownKeyError, count, warn
from mggm.core.source import Source

PREPARED = "mggm_prepare"
"""The entry of `uns` that `pp.prepare` writes."""
SELECTED = "mggm_selected"
"""The column of `var` with the genes that it chose."""
MASKED = "masked"
"""The layer in which it marks every gap as NaN."""
MERGED, COHORT = "mggm_merge", "cohort"
"""The entry of `uns` and the column of `obs` that `pp.merge` writes."""
BY_COHORT = "by_cohort"
"""The layer in which `pp.prepare` joins cohorts that it has transformed apart."""
BY_OMIC = "by_omic"
"""The same for omics."""
OMICS_READ = "mggm_omics_read"
"""The entry of `uns` with what came with each omic: its kind of `values` and `size_factors`."""
GAP_KINDS = ("random", "low")
_TRANSFORMS = ("continuize", "log_counts", "log2", "logit", "normalize", "gaussianize")
DROPPED = {
    "missing": ("It had too many missing values.", "See missing and max_missing in preprocessing."),
    "constant": ("It has the same value in every sample.", "Nothing can be learnt of it."),
    "rare": ("It was expressed in too few samples.", "Lower min_fraction in preprocessing."),
    "control": ("It is a control, a decoy or a summary.", "Those are always set aside."),
}
"""Why `prepare` removes a gene, and the cure."""


def transforms(adata: AnnData, layer: str | None) -> tuple[str | None, dict[str, Any]]:
    """Return the layer that they started from, and each later layer's record, first to last."""
    records: dict[str, Any] = {}
    while layer is not None and layer not in records:
        entry = adata.uns.get(layer)
        if not hasattr(entry, "keys") or str(entry.get("step")) not in _TRANSFORMS:
            break
        records[layer] = entry
        layer = entry["params"].get("layer")
    return layer, dict(reversed(records.items()))


def is_derived(adata: AnnData, layer: str) -> bool:
    """Tell whether `mggm.pp` made this layer, so that new samples need not bring their own."""
    return layer in {MASKED, BY_COHORT, BY_OMIC, "filled"} or bool(transforms(adata, layer)[1])


def preparation(adata: AnnData) -> dict[str, Any]:
    """Return the record of `pp.prepare`, which is empty if that was not run."""
    entry = adata.uns.get(PREPARED)
    return dict(entry) if hasattr(entry, "keys") else {}


def prepared_layer(adata: AnnData, layer: str | None) -> str | None:
    """Return the layer that was asked for, or else the one that `pp.prepare` made."""
    if layer is not None or (made := preparation(adata).get("layer")) is None:
        return layer
    if made not in adata.layers:
        raise _gone(terms.slot("layers", made))
    return str(made)


def prepared_input(
    adata: AnnData, layer: str | None, mask_var: GeneMask
) -> tuple[str | None, GeneMask]:
    """Take the layer and the genes from `pp.prepare`, each unless it was given."""
    if mask_var is None and preparation(adata):
        if SELECTED not in adata.var:
            raise _gone(terms.slot("var", SELECTED))
        mask_var = SELECTED
    return prepared_layer(adata, layer), mask_var


def prepared_missing(adata: AnnData, missing: str | None, layer: str | None) -> str | None:
    """Return the kind of gaps that was given, or else the one that `pp.prepare` was told."""
    if OMIC in adata.var:
        return _missing_of_omics(adata, missing, layer)
    told = preparation(adata).get("params", {}).get("missing")
    if not isinstance(missing, str) or missing not in GAP_KINDS:
        return str(told) if missing is None and told in GAP_KINDS else missing
    lost = int(adata.uns.get("filter_genes", {}).get("removed", {}).get("missing", 0))
    if told == "drop" and lost:
        warn(
            f"{terms.function('pp.prepare')} has dropped {count(lost, 'gene')} with missing "
            "values; to fit them, "
            f'give missing="{missing}" to it too'
        )
    for record in transforms(adata, layer)[1].values():
        if (ranked_as := record["params"].get("missing", missing)) != missing:
            warn(
                f'the values were gaussianized with missing="{ranked_as}", and are fitted with '
                f'missing="{missing}"; give both steps the same'
            )
    return missing


def _missing_of_omics(adata: AnnData, missing: str | None, layer: str | None) -> str | None:
    """A patient lacks an omic at random. What is below detection is for `prepare` to settle."""
    if missing == "low":
        raise ValueError(
            f"several omics have no one limit of detection; give {terms.setting('missing', 'low')} "
            f"to {terms.function('pp.prepare')}, for the omics that have one"
        )
    if missing is not None:
        return missing
    fitted = source(adata, layer, np.flatnonzero(adata.var.get(SELECTED, np.ones(adata.n_vars))))
    chunks = (Source.of(fitted.matrix[rows], fitted.columns).read() for rows in fitted.parts())
    return "random" if any(np.isnan(values).any() for values in chunks) else None


def _gone(slot: str) -> UnknownKeyError:
    return UnknownKeyError(
        f"{slot}, which {terms.function('pp.prepare')} made, is gone; run it again, or delete "
        f"{terms.slot('uns', PREPARED)} to use the values as they are"
    )


def merged_by(adata: AnnData) -> str | None:
    """The column of cohorts, if `pp.merge` made the object and it still holds several."""
    several = MERGED in adata.uns and COHORT in adata.obs and adata.obs[COHORT].nunique() > 1
    return COHORT if several else None


def cohort_record(adata: AnnData) -> dict[str, str]:
    """If these are merged samples of one cohort: its known `values` and `size_factors`."""
    known = adata.uns[MERGED].get("known") if MERGED in adata.uns else None
    if known is None or COHORT not in adata.obs or adata.obs[COHORT].nunique() != 1:
        return {}
    own = known[known[COHORT].astype(str) == str(adata.obs[COHORT].iloc[0])].drop(columns=COHORT)
    return {name: str(text) for row in own.to_dict("records") for name, text in row.items() if text}
