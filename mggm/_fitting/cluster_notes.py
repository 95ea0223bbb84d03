"""What a user should be told about the clusters of a fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from mggm._user import terms
from mggm._user.messages import count, some
from mggm.core.result import Crossing, Fit
from mggm.core.settings import MIN_CLUSTER_SIZE, STABLE, Settings
from mggm.core.types import Floats

_REPEATED = 0.9


def cluster_notes(result: Fit, settings: Settings, names: Sequence[str]) -> Iterator[str]:
    trial = next(row for row in result.rows if row.selected)
    sizes, auto = np.bincount(result.labels), terms.setting("n_clusters", "auto")
    clusters = names or [str(k) for k in range(sizes.size)]
    if len(settings.numbers) == 1 and sizes.size < settings.numbers[0]:
        yield (
            f"only {sizes.size} of the {settings.numbers[0]} clusters kept any samples, so the "
            f"data don't support more; {auto} chooses the number"
        )
    if result.limited:
        yield (
            f"the data ask for more clusters than {terms.setting('max_clusters', sizes.size)} "
            "allows; raise it, or leave it out"
        )
    elif not settings.numbers and result.separate is not None and not result.separate.any():
        near = trial.n_clusters - 1, trial.n_clusters + 1
        yield (
            f"no gap parts the {sizes.size} clusters: they grade into each other, so their borders "
            "are a matter of degree; read the probabilities, or take another level with "
            + " or ".join(terms.setting("n_clusters", m) for m in near if m in result.levels)
        )
    if tiny := np.flatnonzero(sizes < MIN_CLUSTER_SIZE).tolist():
        yield (
            f"{count(len(tiny), 'cluster has', 'clusters have')} fewer than {MIN_CLUSTER_SIZE} "
            f"samples ({some(clusters[k] for k in tiny)}), too few to bear on the network or to "
            "trust their own estimates; check whether those samples are outliers"
        )
    if trial.stability < STABLE and sizes.size > 1:
        yield (
            f"the {sizes.size} clusters change when the fit is repeated (adjusted Rand index "
            f"{trial.stability:.2f}), so the data don't pin them down; look at the samples' "
            f"probabilities, and try fewer clusters{f' or {auto}' if settings.numbers else ''}"
        )
    elif not result.converged:
        cure = "raise n_iter and burn_in, or try" if settings.method == "paper" else "try"
        yield f"the clusters were still moving when the fit stopped; {cure} fewer clusters"


def crossing_note(split: Crossing, column: str, genes: Sequence[str]) -> str:
    first = ", ".join(genes[j] for j in split.columns[:5])
    return (
        f"a sharp split of {count(int(split.labels.sum()), 'sample')} crosses the clusters, as a "
        f"batch, sex or a treatment does, and shows most in {first}. It made no cluster, and is "
        f"kept in the column {column!r}; to adjust markers and edges for it, fit again with "
        f"{terms.setting('covariates', column)}"
    )


def embedding_note(result: Fit, covariates: Floats) -> str:
    values, held = result.completed[:, result.columns], result.held
    memberships = result.model.memberships(values, covariates[held])
    share = (memberships.argmax(axis=1) == result.labels[held]).mean()
    text = (
        f"the fitted genes give only {share:.0%} of the samples the cluster that they have in "
        f"{terms.argument('use_rep')}, so {terms.function('tl.predict')} will not repeat these "
        "clusters; fit the genes that the embedding was made from"
    )
    return text if share < _REPEATED else ""
