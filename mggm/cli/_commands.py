"""What each command does."""

import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData

import mggm
from mggm._analysis.survival import shared_block
from mggm._genes.gene_sets import SHIPPED
from mggm._input.steps import SELECTED, is_derived, preparation
from mggm._input.storable import write_h5ad
from mggm._input.values import source
from mggm._user.atomic import staged
from mggm._user.messages import count, warn
from mggm._user.outputs import (
    FIT,
    PREDICTIONS,
    PROJECTED,
    REPLICATION,
    REPLICATION_REPORT,
    REPORT,
    RESULTS,
)
from mggm.cli import _analyses, _summary
from mggm.cli._analyses import KEY
from mggm.cli._console import Console
from mggm.cli._contrast import contrast as contrast
from mggm.cli._input import check_output, fit_file, given, read_samples
from mggm.cli._omics import by_omic
from mggm.cli._project import write_projection
from mggm.io import read_fit, read_gene_sets, read_names, read_prior
from mggm.pp.replay import KindWarning

_DEMO_CLUSTERS = 3
_PICTURES = (".pdf", ".svg", ".png")
_PREPARING = (
    *("values", "zeros", "gaussianize", "normalize", "size_factors", "missing", "max_missing"),
    *("min_fraction", "top_genes", "all_genes", "survival_genes", "survival_fdr", "layer"),
    *("time", "event", "covariates", "include", "collapse"),
)
_FITTING = (
    "groups",
    "covariates",
    "block",
    "n_factors",
    "fdr",
    "method",
    "combine",
    "cohort",
    "max_clusters",
    "use_rep",
)


def fit(options: Namespace, console: Console) -> None:
    inputs = [*options.expression, *(options.clinical or []), options.genes, options.prior]
    check_output(options.output, RESULTS, options.force, inputs)
    if options.gene_sets not in (None, *SHIPPED):
        read_gene_sets(options.gene_sets)
    names, cluster_genes, regulators = (
        read_names(path, options.encoding) if isinstance(path, Path) else None
        for path in (options.genes, options.cluster_genes, options.regulators)
    )
    adata, steps = read_samples(options, console)
    if options.prior:
        read_prior(options.prior, adata, sign_column=options.sign_column)
    preparing = given(options, _PREPARING) | by_omic(options, adata)
    _prepare(adata, console, genes=names, rng=options.seed, **preparing)
    running, follow_up = _running(options), given(options, ("time", "event"))
    settings = given(options, _FITTING) | {"cluster_genes": cluster_genes}
    _fit(adata, console, options.clusters or "auto", **running, **settings)
    if options.hub_folds:
        console.say(f"Testing the hubs by {options.hub_folds} further fits ...")
        with _analyses.optional("the test of the hubs"):
            mggm.tl.hubs(adata, n_folds=options.hub_folds, **running)
    console.show(_summary.sizes(adata, KEY))
    _analyses.interpret(adata, console, options.gene_sets, options.seed, options.within)
    _analyses.further(adata, options, console, regulators)
    if follow_up:
        adjusted = {"covariates": options.adjust, "strata": options.strata}
        _analyses.survival(adata, KEY, console, **follow_up, **adjusted)
    if options.held_out:
        console.say("Testing survival in held-out patients, by further fits ...")
        with _analyses.optional("held-out survival"):
            mggm.tl.held_out_survival(adata, **follow_up, **running)
            result = adata.uns[KEY]["held_out_survival"]
            console.show(_summary.log_rank("Survival of held-out patients", result))
    _record(adata, KEY, console, samples=steps, **given(options, ("title", "time_unit", "compare")))
    _write(adata, options, console)


def predict(options: Namespace, console: Console) -> None:
    new, reference = _cohorts(options, console, PREDICTIONS)
    with _refusing_other_kinds(options):
        mggm.tl.predict(new, reference, align=_alignment(options), key=options.key)
    console.show(_summary.sizes(new, options.key))
    if follow_up := given(options, ("time", "event")):
        block = shared_block(new, reference, options.key)
        _analyses.survival(new, options.key, console, block=block, **follow_up)
    _write_cohort(new, reference, options)
    console.say(f"Wrote {' and '.join(PREDICTIONS)} in {options.output}")


def project(options: Namespace, console: Console) -> None:
    write_projection(*_cohorts(options, console, PROJECTED), options, console)


def replicate(options: Namespace, console: Console) -> None:
    new, reference = _cohorts(options, console, REPLICATION)
    console.say("Testing the edges and clusters ...")
    settings = given(options, ("time", "event", "covariates", "block", "fdr", "key"))
    with _refusing_other_kinds(options):
        mggm.tl.replicate(
            new, reference, align=_alignment(options), **settings, **_running(options)
        )
    console.show(_summary.sizes(new, options.key))
    console.show(_summary.replication(new.uns[f"{options.key}_replication"]))
    if result := new.uns.get(options.key, {}).get("survival"):
        console.show(_summary.log_rank("Survival by cluster", result))
    _record(new, options.key, console, **given(options, ("title", "time_unit", "compare")))
    _write_cohort(new, reference, options)
    console.show(f"\nOpen {options.output / REPLICATION_REPORT} in a browser.")


def report(options: Namespace, console: Console) -> None:
    path = fit_file(options.fit)
    output = options.output or path.with_name(REPORT)
    output = output / REPORT if output.is_dir() else output
    check_output(output.parent, [output.name], options.force, [path])
    mggm.report.write(
        read_fit(path, options.key),
        output,
        clinical=options.compare,
        overwrite=options.force,
        **{name: vars(options)[name] for name in ("key", "title", "time", "event", "time_unit")},
    )
    console.say(f"Wrote {output}")


def gene(options: Namespace, console: Console) -> None:
    path, output = fit_file(options.fit), options.output
    if output is not None:
        if output.suffix.lower() not in _PICTURES:
            raise ValueError(f"{output} must end in one of {', '.join(_PICTURES)}")
        check_output(output.parent, [output.name], options.force, [path])
    adata, asked = read_fit(path, options.key), {"n_top": options.n_top, "key": options.key}
    console.show(repr(mggm.get.gene(adata, options.gene, **asked)))
    if output is not None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7.4, 2.2 + 0.5 * options.n_top), layout="constrained")
        mggm.pl.gene(adata, options.gene, **asked, ax=figure.subplots())
        with staged(output.parent, [output.name], options.force) as stage:
            figure.savefig(stage / output.name, dpi=300)
        console.say(f"Wrote {output}")


def demo(options: Namespace, console: Console) -> None:
    check_output(options.output, RESULTS, options.force, [])
    adata = mggm.datasets.tcga_brca()
    source = (
        f"The data are {adata.n_obs} primary breast tumours of the TCGA Research Network, as "
        "log2(normalised RSEM count + 1)."
    )
    console.say(source)
    _prepare(adata, console)
    _fit(adata, console, _DEMO_CLUSTERS)
    console.show(_summary.subtypes(adata, KEY))
    _analyses.interpret(adata, console, gene_sets=None, seed=0)
    console.say("Ranking regulators ...")
    with _analyses.optional("the regulators"):
        mggm.tl.regulators(adata)
    _analyses.calibrate(adata, console)
    _analyses.survival(
        adata, KEY, console, time="os_time", event="os_event", covariates=["age", "stage"]
    )
    title = "Breast tumours of The Cancer Genome Atlas"
    _record(adata, KEY, console, samples=[source], title=title, time_unit="days")
    _write(adata, options, console)


def _running(options: Namespace) -> dict[str, Any]:
    return {"rng": options.seed, "n_jobs": options.jobs}


def _alignment(options: Namespace) -> str | None:
    return None if options.align == "none" else str(options.align)


def _prepare(adata: AnnData, console: Console, **arguments: Any) -> None:
    mggm.pp.prepare(adata, verbose=False, **arguments)
    for note in preparation(adata)["notes"]:
        console.say(note)


def _fit(adata: AnnData, console: Console, n_clusters: Any, **arguments: Any) -> None:
    n_genes = int(adata.var[SELECTED].sum())
    console.say(f"Fitting {count(adata.n_obs, 'sample')} and {count(n_genes, 'gene')} ...")
    start = time.perf_counter()
    mggm.tl.fit(adata, n_clusters, progress=False if console.quiet else None, **arguments)
    if codings := list(adata.uns[KEY].get("covariate_coding", [])):
        console.say(f"Adjusted for {', '.join(codings)}.")
    console.say(f"Fitted in {time.perf_counter() - start:.0f} s.")
    console.show(_summary.fit(adata, KEY))


def _record(adata: AnnData, key: str, console: Console, **record: object) -> None:
    """Keep with the result what only the command knows, so that a later report can tell it too."""
    record["warnings"] = console.warnings
    adata.uns.setdefault(key, {})["command"] = {
        name: np.array(value, dtype=object) if isinstance(value, list) else value
        for name, value in record.items()
        if value
    }


def _write(adata: AnnData, options: Namespace, console: Console) -> None:
    console.say("Writing the results ...")
    try:
        mggm.report.write_results(adata, options.output, overwrite=options.force)
    except Exception:
        with suppress(Exception):  # the first error is the one to tell
            _rescue(adata, options.output)
        raise
    console.say(f"Wrote {FIT}, the tables, network.graphml and {REPORT} in {options.output}")
    console.show(f"\nOpen {options.output / REPORT} in a browser.")


def _rescue(adata: AnnData, folder: Path) -> None:
    name = time.strftime("rescued-%Y%m%d-%H%M%S.h5ad")
    with staged(folder, [name], overwrite=False) as stage:
        write_h5ad(adata, stage / name)
    warn(f"the results could not be written, but the fit is safe in {folder / name}")


def _cohorts(
    options: Namespace, console: Console, outputs: tuple[str, ...]
) -> tuple[AnnData, AnnData]:
    """Return the new samples, with only their values as measured, and the fit."""
    path = fit_file(options.fit)
    check_output(
        options.output,
        outputs,
        options.force,
        [path, *options.expression, *(options.clinical or [])],
    )
    reference = read_fit(path, options.key)
    read = read_samples(options, console)[0]
    as_genes, as_samples = (
        n.isin(reference.var_names).sum() for n in (read.var_names, read.obs_names)
    )
    if as_samples > as_genes:
        raise ValueError(f"{options.expression[0].name} is the other way round; see --samples-in")
    new = AnnData(source(read, options.layer).matrix, read.obs, read.var, obsm=dict(read.obsm))
    new.uns["mggm_read"] = read.uns["mggm_read"]
    layer = reference.uns[options.key]["params"].get("layer")
    if layer is not None and not is_derived(reference, layer):
        new.layers[layer] = new.X
    return new, reference


@contextmanager
def _refusing_other_kinds(options: Namespace) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if options.same_scale else "error", KindWarning)
            yield
    except KindWarning as found:
        raise ValueError(f"{found}; if they are on it, add --same-scale") from None


def _write_cohort(new: AnnData, reference: AnnData, options: Namespace) -> None:
    mggm.report.write_predictions(
        new, reference, options.output, key=options.key, overwrite=options.force
    )
