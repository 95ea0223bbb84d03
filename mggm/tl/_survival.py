"""Survival by cluster."""

from collections.abc import Mapping, Sequence

from anndata import AnnData

from mggm._analysis.survival import compare_survival
from mggm._input.values import check_anndata
from mggm._store.fitted import store
from mggm._user.arguments import flag, slot_key
from mggm._user.messages import warn


def survival(
    adata: AnnData,
    *,
    time: str | Sequence[str] = "os_time",
    event: str = "os_event",
    strata: str | None = None,
    block: str | None = None,
    key: str = "mggm",
    copy: bool = False,
) -> AnnData | None:
    """Estimate each cluster's Kaplan-Meier curve, and compare them by the log-rank test.

    The results are those of R's `survfit` and `survdiff`. If the genes were chosen for their link
    to survival in these same patients, the p-value is optimistic: use `held_out_survival`.

    Parameters
    ----------
    adata
        Samples with cluster labels, from `mggm.tl.fit` or `mggm.tl.predict`.
    time, event
        The `obs` columns of follow-up, read as by `mggm.pp.screen_survival`.
    strata
        An `obs` column, such as stage. The test then compares patients within its categories.
    block
        An `obs` column that says which samples are related; by default the fit's. The test is then
        the robust one of `coxph(cluster=)`. The counts and the curves' intervals are still those
        of samples, so for those keep one sample of each patient.
    key
        The fit, or any other `obs` column of labels.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `uns[key]["survival"]` holds:

    `statistic`, `df`, `pvalue`
        The log-rank test. With a single cluster there is none: NaN, 0 and NaN.
    `table`
        A row per `cluster`: `n_samples`, `observed` and `expected` events, `median` survival.
    `curves`
        A row per `cluster` and `time`: `at_risk`, `events`, `censored`, `survival`, and the
        `lower` and `upper` ends of its 95% interval.
    `params`
        `time`, `event`, `strata` and `block`.
    """
    check_anndata(adata)
    key, copy = slot_key("key", key), flag("copy", copy)
    if not isinstance(adata.uns.get(key, {}), Mapping):
        raise ValueError(f"the result goes inside uns[{key!r}], which is not a dict; rename it")
    result = compare_survival(adata, time, event, strata, key, block)
    if not result["df"]:
        warn("there is no log-rank test: no two clusters have patients at risk together")
    return store(adata, key, "survival", result, copy)
