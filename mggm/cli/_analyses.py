"""The analyses that follow a fit. None of them may cost the user the fit."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from anndata import AnnData

import mggm
from mggm._genes.gene_sets import UnmatchedGenesError
from mggm._store.slots import stored_fit
from mggm._user.messages import warn
from mggm.cli import _summary
from mggm.cli._console import Console

KEY = "mggm"


@contextmanager
def optional(what: str) -> Iterator[None]:
    """Whatever stops an analysis, the fit that it came after is still to be written."""
    try:
        yield
    except Exception as error:
        why = error if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        warn(f"left out {what}: {why}")


def interpret(
    adata: AnnData, console: Console, gene_sets: str | None, seed: int, within: bool = False
) -> None:
    console.show(_summary.hubs(adata, KEY))
    console.say("Finding programmes, markers and enriched gene sets ...")
    with optional("modules"):
        mggm.tl.modules(adata, rng=seed, within=within)
    if int(stored_fit(adata, KEY)["n_clusters"]) > 1:
        with optional("markers"):
            mggm.tl.markers(adata)
    if "modules" not in adata.uns[KEY]:
        return
    with optional("gene sets"):
        try:
            mggm.tl.enrich(adata, gene_sets, verbose=False)
        except UnmatchedGenesError as error:
            if gene_sets is not None:
                raise
            console.say(f"No gene sets were tested: {error}")
    with optional("the list of modules"):
        console.show(_summary.modules(adata, KEY))


def survival(adata: AnnData, key: str, console: Console, **follow_up: Any) -> None:
    if follow_up:
        console.say("Comparing survival ...")
        with optional("survival"):
            mggm.tl.survival(adata, key=key, **follow_up)
            console.show(_summary.log_rank("Survival by cluster", adata.uns[key]["survival"]))


def calibrate(adata: AnnData, console: Console, **running: Any) -> None:
    console.say("Checking the FDR and the power on data like these ...")
    with optional("the calibration"):
        mggm.tl.calibrate(adata, **running)
        console.show(f"\n{mggm.get.table(adata, 'calibration_summary')['note'][0]}")


def further(
    adata: AnnData, options: Namespace, console: Console, regulators: list[str] | None
) -> None:
    running = {"rng": options.seed, "n_jobs": options.jobs}
    if options.calibrate:
        calibrate(adata, console, **running)
    if options.resample:
        console.say("Repeating the fit on subsamples ...")
        with optional("the subsamples"):
            mggm.tl.resample(adata, **running)
    if options.subcluster is not None:
        with optional("the subclusters"):
            mggm.tl.subcluster(adata, options.subcluster, **running)
            console.show(f"\n{adata.uns[f'{KEY}_sub']['table'].to_string(index=False)}")
    if options.regulators or options.prior:
        console.say("Ranking regulators ...")
        with optional("the regulators"):
            reading = {"sign_column": options.sign_column, "verbose": not console.quiet}
            mggm.tl.regulators(adata, regulators, options.prior, rng=options.seed, **reading)
    if options.differential:
        console.say("Comparing the groups' modules and edges ...")
        groups = None if options.differential is True else options.differential
        with optional("the comparison of groups"):
            mggm.tl.differential_modules(adata, groups=groups, rng=options.seed)
            mggm.tl.differential_edges(adata, groups=groups, n_jobs=options.jobs)
            console.show(f"\n{mggm.get.table(adata, 'differential_summary')['note'][0]}")
