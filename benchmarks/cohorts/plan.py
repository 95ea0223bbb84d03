"""Which methods run on which cohorts, and the source that their records depend on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from benchmarks.cohorts import ours, peers, trials
from benchmarks.cohorts.data import SHIPPED, Cohort
from benchmarks.common.cache import ROOT, Record, code_digest, imported_files

OURS = "mggm"
RANKERS = {
    "elastic net": partial(peers.nodewise, ridge=0.5),
    "lasso": partial(peers.nodewise, ridge=0),
    "shrinkage": peers.shrinkage,
    "correlation": peers.correlation,
}
CLUSTERERS = {
    "k-means": peers.kmeans,
    "consensus, average": partial(peers.consensus, linkage="average"),
    "consensus, Ward": partial(peers.consensus, linkage="ward.D2"),
}
IMPUTERS = {
    "nearest samples": partial(peers.nearest, among="samples"),
    "nearest genes": partial(peers.nearest, among="genes"),
    "gene's mean": partial(peers.nearest, among=None),
}


@dataclass(frozen=True)
class Part:
    trial: Callable[[trials.Method, Cohort, int], Record]
    peers: dict[str, trials.Method]
    suits: Callable[[Cohort], bool]

    @property
    def methods(self) -> dict[str, trials.Method]:
        return {OURS: ours.fit} | self.peers


def _can_hold_out(cohort: Cohort) -> bool:
    n_samples, n_genes = cohort.prepared().shape
    return n_samples - trials.N_FITTED > 2 * n_genes


PARTS = {
    "links": Part(trials.links, RANKERS, lambda cohort: bool(cohort.known_links())),
    "signs": Part(trials.signs, RANKERS, _can_hold_out),
    "steadiness": Part(trials.steadiness, RANKERS | CLUSTERERS, lambda one: one.name == SHIPPED),
    "imputation": Part(
        trials.imputation, IMPUTERS, lambda cohort: np.isnan(cohort.measured().X).mean() > 0.05
    ),
}


@cache
def source_digest(*, is_ours: bool) -> str:
    names = ["answer", "data", "trials", "ours" if is_ours else "peers"]
    files = {ROOT / "benchmarks" / "cohorts" / f"{name}.py" for name in names}
    engine = imported_files("mggm.tl._fit") if is_ours else {ROOT / "benchmarks/common/peers.R"}
    return code_digest(files | engine)
