"""What each command does."""

import time
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import mggm
from mggm._adata.input import obs_column
from mggm._adata.outcome import read_outcome
from mggm._adata.slots import stored_fit
from mggm._adata.steps import SELECTED, preparation
from mggm._adata.storable import storable
from mggm._user.atomic import check_target
from mggm._user.messages import MggmWarning, count, some, warn
from mggm._user.outputs import FIT, PREDICTIONS, REPORT, RESULTS
from mggm.cli._console import Console
from mggm.io import read_fit, read_names
from mggm.pp.replay import KindWarning, repeat_steps

KEY = "mggm"
_N_HUBS = 10
_DEMO_CLUSTERS = 3
_READING = (
    *("clinical", "samples_in", "id_column", "sheet", "clinical_sheet", "assay"),
    *("repeated_genes", "encoding", "decimal", "max_gigabytes"),
)
_PREPARING = (
    *("values", "zeros", "gaussianize", "normalize", "size_factors", "missing", "max_missing"),
    *("min_fraction", "top_genes", "all_genes", "survival_genes", "survival_fdr", "layer"),
    *("time", "event", "covariates"),
)
_FITTING = ("groups", "covariates", "fdr", "method", "combine")


def fit(options: Namespace, console: Console) -> None:
    inputs = [options.expression, options.clinical, options.genes]
    _check_output(options.output, RESULTS, options.force, inputs)
    adata, steps = _read(options, console)
    for name in options.compare or []:
        obs_column(adata, name, "compare")
    adata = _complete_samples(adata, groups=[options.groups], covariates=options.covariates or [])
    for name in options.categorical or []:
        column = obs_column(adata, name, "categorical")
        adata.obs[name] = pd.Categorical(column.convert_dtypes().astype(object))
    _check_follow_up(adata, options)
    for change in storable(adata)[1]:
        warn(change)
    names = read_names(options.genes, options.encoding) if options.genes else None
    _prepare(adata, console, genes=names, rng=options.seed, **_given(options, _PREPARING))
    _fit(
        adata,
        console,
        n_clusters=options.clusters or "auto",
        rng=options.seed,
        n_jobs=options.jobs,
        **_given(options, _FITTING),
    )
    if options.hub_folds:
        console.say(f"Testing the hubs by {options.hub_folds} further fits ...")
        mggm.tl.hubs(adata, n_folds=options.hub_folds, rng=options.seed, n_jobs=options.jobs)
    _show_sizes(adata, KEY, console)
    _show_hubs(adata, console)
    _survival(adata, options.time, options.event, KEY, console)
    settings = {name: vars(options)[name] for name in ("title", "time_unit", "compare")}
    _write(adata, options, console, samples=steps, **settings)


def predict(options: Namespace, console: Console) -> None:
    path = _fit_file(options.fit)
    _check_output(
        options.output, PREDICTIONS, options.force, [path, options.expression, options.clinical]
    )
    reference = read_fit(path, options.key)
    new = _read(options, console)[0]
    _check_follow_up(new, options)
    if (
        new.obs_names.isin(reference.var_names).sum()
        > new.var_names.isin(reference.var_names).sum()
    ):
        raise ValueError(f"{options.expression.name} is the other way round; see --samples-in")
    shared = new.var_names.get_indexer(reference.var_names)
    layer = reference.uns[options.key]["params"].get("layer")
    with _refusing_other_kinds(options):
        values = repeat_steps(new, reference, shared, fitted_layer=layer, layer=options.layer)
    if options.fill_missing:
        values = np.where(np.isnan(values), reference.to_df(layer).median(), values)
    new = AnnData(obs=new.obs, var=reference.var[[]], layers={"ready": values})
    mggm.tl.predict(new, reference, layer="ready", key=options.key)
    _show_sizes(new, options.key, console)
    _survival(new, options.time, options.event, options.key, console)
    mggm.report.write_predictions(
        new, reference, options.output, key=options.key, overwrite=options.force
    )
    console.say(f"Wrote {' and '.join(PREDICTIONS)} in {options.output}")


def report(options: Namespace, console: Console) -> None:
    path = _fit_file(options.fit)
    output = options.output or path.with_name(REPORT)
    output = output / REPORT if output.is_dir() else output
    _check_output(output.parent, [output.name], options.force, [path])
    mggm.report.write(
        read_fit(path, options.key),
        output,
        clinical=options.compare,
        overwrite=options.force,
        **{name: vars(options)[name] for name in ("key", "title", "time", "event", "time_unit")},
    )
    console.say(f"Wrote {output}")


def demo(options: Namespace, console: Console) -> None:
    from sklearn.metrics import adjusted_rand_score

    _check_output(options.output, RESULTS, options.force, [])
    adata = mggm.datasets.tcga_brca()
    source = (
        f"The data are {adata.n_obs} primary breast tumours of the TCGA Research Network, as "
        "log2(normalised RSEM count + 1)."
    )
    console.say(source)
    _prepare(adata, console)
    _fit(adata, console, n_clusters=_DEMO_CLUSTERS)
    table = pd.crosstab(adata.obs[KEY].rename("Cluster"), adata.obs["pam50"].rename(None))
    agreement = adjusted_rand_score(adata.obs["pam50"], adata.obs[KEY])
    console.show(f"\nClusters against PAM50 subtypes (adjusted Rand index {agreement:.2f}):")
    console.show(table.reset_index().to_string(index=False))
    _show_hubs(adata, console)
    _survival(adata, "os_time", "os_event", KEY, console)
    title = "Breast tumours of The Cancer Genome Atlas"
    _write(adata, options, console, samples=[source], title=title, time_unit="days")


def _given(options: Namespace, names: Collection[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := vars(options)[name]) is not None}


@contextmanager
def _refusing_other_kinds(options: Namespace) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if options.same_scale else "error", KindWarning)
            yield
    except KindWarning as found:
        raise ValueError(f"{found}; if they are on it, add --same-scale") from None


def _fit_file(path: Path) -> Path:
    return path / FIT if path.is_dir() else path


def _check_output(
    folder: Path, names: Collection[str], force: bool, inputs: list[Path | None]
) -> None:
    """Fail before the work, not after it."""
    for output in (folder / name for name in names):
        if output.exists() and any(p and p.exists() and p.samefile(output) for p in inputs):
            raise ValueError(f"{output} is an input and would be replaced; choose another output")
    check_target(folder, names, force)


def _read(options: Namespace, console: Console) -> tuple[AnnData, list[str]]:
    """Return the samples to use, and a sentence for the methods on how they were chosen."""
    console.say(f"Reading {options.expression} ...")
    adata = mggm.read(options.expression, **_given(options, _READING), verbose=False)
    for note in adata.uns["mggm_read"]["notes"]:
        console.say(note)
    steps = []
    for name in dict.fromkeys(name for name, _ in options.keep):
        column, kept = obs_column(adata, name, "keep"), np.zeros(adata.n_obs, dtype=bool)
        values = [value for other, value in options.keep if other == name]
        for value in values:
            found = column.notna() & (column.astype(str) == value)
            if pd.api.types.is_numeric_dtype(column):
                found |= column == pd.to_numeric(value, errors="coerce")
            if not found.any():
                known = some(map(repr, column.dropna().unique().tolist()), 12)
                raise ValueError(f"--keep: no sample has {name} {value!r}; choose from {known}")
            kept |= found.to_numpy(bool)
        steps.append(
            f"Of {count(adata.n_obs, 'sample')}, the {kept.sum():,} with {name} "
            f"{' or '.join(values)} were kept."
        )
        console.say(steps[-1])
        adata = adata[kept].copy()
    return adata, steps


def _complete_samples(adata: AnnData, **columns: list[str | None]) -> AnnData:
    for argument, names in columns.items():
        for name in filter(None, names):
            if name in adata.obsm and name not in adata.obs:
                continue
            missing = obs_column(adata, name, argument).isna().to_numpy()
            if missing.all():
                raise ValueError(f"--{argument}: no sample has a value in column {name!r}")
            if missing.any():
                warn(
                    f"left out {missing.sum():,} of {count(adata.n_obs, 'sample')} with no "
                    f"{name} ({some(adata.obs_names[missing])})"
                )
                adata = adata[~missing].copy()
    return adata


def _check_follow_up(adata: AnnData, options: Namespace) -> None:
    """Read the follow-up first, so that a mistyped column costs no fit."""
    if options.time is None:
        return
    if adata.obs.columns.empty:
        raise ValueError("--time and --event name clinical columns; give their file as --clinical")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MggmWarning)
        read_outcome(adata, options.time, options.event, {})


def _prepare(adata: AnnData, console: Console, **arguments: Any) -> None:
    mggm.pp.prepare(adata, verbose=False, **arguments)
    for note in preparation(adata)["notes"]:
        console.say(note)


def _fit(adata: AnnData, console: Console, **arguments: Any) -> None:
    n_genes = int(adata.var[SELECTED].sum())
    console.say(f"Fitting {count(adata.n_obs, 'sample')} and {count(n_genes, 'gene')} ...")
    start = time.perf_counter()
    mggm.tl.fit(adata, progress=False if console.quiet else None, **arguments)
    stored = stored_fit(adata, KEY)
    if codings := list(stored.get("covariate_coding", [])):
        console.say(f"Adjusted for {', '.join(codings)}.")
    console.say(f"Fitted in {time.perf_counter() - start:.0f} s.")
    console.show(
        f"{count(int(stored['n_clusters']), 'cluster')}, and "
        f"{count(len(stored['edges']), 'edge')} at an FDR of {stored['params']['fdr']:g}"
    )


def _show_sizes(adata: AnnData, key: str, console: Console) -> None:
    for name, size in adata.obs[key].value_counts(sort=False).items():
        console.show(f"  cluster {name}: {count(size, 'sample')}")


def _show_hubs(adata: AnnData, console: Console) -> None:
    network = abs(mggm.get.adjacency(adata))
    links, strength = np.diff(network.indptr), np.ravel(network.sum(axis=1))
    top = [j for j in np.lexsort((-strength, -links))[:_N_HUBS] if links[j]]
    if top:
        hubs = ", ".join(f"{adata.var_names[j]} ({links[j]})" for j in top)
        console.show(f"\nTop hubs (links): {hubs}")


def _survival(
    adata: AnnData, time: str | None, event: str | None, key: str, console: Console
) -> None:
    if time is None or event is None:
        return
    console.say("Comparing survival ...")
    mggm.tl.survival(adata, time=time, event=event, key=key)
    if (result := adata.uns[key]["survival"])["df"]:
        console.show(f"\nSurvival by cluster: log-rank p = {result['pvalue']:.3g}")


def _write(adata: AnnData, options: Namespace, console: Console, **record: object) -> None:
    """Keep with the fit what only the command knows, so that a later report can tell it too."""
    record["genes"] = [choice] if (choice := preparation(adata).get("choice")) else []
    record["warnings"] = console.warnings
    adata.uns[KEY]["command"] = {
        name: np.array(value, dtype=object) if isinstance(value, list) else value
        for name, value in record.items()
        if value
    }
    console.say("Writing the results ...")
    mggm.io.write_results(adata, options.output, overwrite=options.force)
    console.say(f"Wrote {', '.join(RESULTS)} in {options.output}")
    console.show(f"\nOpen {options.output / REPORT} in a browser.")
