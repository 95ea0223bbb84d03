"""The arguments that `tl.fit` and `MixtureGGM` share, checked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mggm._user import arguments as check
from mggm._user import terms
from mggm._user.messages import count
from mggm.core.settings import METHODS, MIN_CLUSTER_SIZE, Settings
from mggm.core.stats.combine import COMBINATIONS
from mggm.core.stats.fdr import METHODS as FDR_METHODS
from mggm.core.types import Floats

Clusters = int | str | Sequence[int]

_DEFAULT_TESTS = {"refined": "bh", "paper": "liang-zhang"}
_DEFAULT_STARTS = {"refined": 6, "paper": 3}
_GAPS = ("random", "low")


def read_settings(given: Mapping[str, Any], n_samples: int) -> Settings:
    method = check.choice("method", given["method"], METHODS)
    test, n_init, limit = given["fdr_method"], given["n_init"], given["max_neighbors"]
    n_factors, missing, most = given["n_factors"], given["missing"], given["max_clusters"]
    if is_auto(n_factors):
        n_factors = 0 if method == "paper" else None
    elif isinstance(n_factors, str) or n_factors is None:
        raise ValueError(f"n_factors must be 'auto' or a whole number, not {n_factors!r}")
    settings = Settings(
        method=method,
        fdr=check.probability("fdr", given["fdr"]),
        fdr_method=check.choice(
            "fdr_method", _DEFAULT_TESTS[method] if test is None else test, FDR_METHODS
        ),
        combine=check.choice("combine", given["combine"], COMBINATIONS),
        all_scores=check.flag("all_scores", given["all_scores"]),
        n_init=_DEFAULT_STARTS[method] if n_init is None else check.integer("n_init", n_init),
        n_iter=check.integer("n_iter", given["n_iter"]),
        burn_in=check.integer("burn_in", given["burn_in"], minimum=0),
        screen_fdr=check.probability("screen_fdr", given["screen_fdr"]),
        max_neighbors=None if limit is None else check.integer("max_neighbors", limit),
        n_factors=None if n_factors is None else check.integer("n_factors", n_factors, minimum=0),
        missing=None if missing is None else check.choice("missing", missing, _GAPS),
        all_networks=check.flag("all_networks", given["all_networks"]),
        numbers=() if is_auto(given["n_clusters"]) else _numbers(given["n_clusters"], n_samples),
        max_clusters=None if most is None else check.integer("max_clusters", most),
        seed=check.seed(given["rng"]),
    )
    for name, value in [
        ("n_factors", n_factors),
        ("missing", missing),
        ("block", given.get("block")),
        ("cohort", given.get("cohort")),
        ("cluster_genes", given.get("cluster_genes") is not None),
        ("use_rep", given.get("use_rep") is not None),
    ]:
        if method == "paper" and value:
            raise ValueError(
                f"{terms.setting('method', 'paper')} is the algorithm as published, which has "
                f"nothing like {terms.argument(name)}; leave out one or the other"
            )
    if method == "paper" and settings.burn_in >= settings.n_iter:
        raise ValueError(
            f"burn_in={settings.burn_in} leaves none of the n_iter={settings.n_iter} iterations "
            "to average; lower burn_in or raise n_iter"
        )
    _numbers(1, n_samples)
    return settings


def checked_embedding(embedding: Floats | None) -> Floats | None:
    if embedding is not None and not np.ptp(embedding, axis=0).any():
        raise ValueError(
            f"all samples lie at one point of {terms.argument('use_rep')}; give other coordinates"
        )
    return embedding


def is_auto(n_clusters: object) -> bool:
    return isinstance(n_clusters, str) and n_clusters == "auto"


def _numbers(n_clusters: object, n_samples: int) -> tuple[int, ...]:
    listed = n_clusters.tolist() if isinstance(n_clusters, np.ndarray) else n_clusters
    entries = listed if isinstance(listed, list | tuple | range) else [listed]
    try:
        numbers = tuple(sorted({check.integer("n_clusters", entry) for entry in entries}))
    except ValueError:
        numbers = ()
    if not numbers:
        raise ValueError(
            f"{terms.argument('n_clusters')} must be 'auto', a whole number of 1 or more, or a "
            f"list of such numbers to choose from, not {n_clusters!r}"
        )
    if n_samples < MIN_CLUSTER_SIZE * numbers[-1]:
        most = n_samples // MIN_CLUSTER_SIZE
        raise ValueError(
            f"too few samples: {count(n_samples, 'sample')} cannot support "
            f"{count(numbers[-1], 'cluster')}, as each needs {MIN_CLUSTER_SIZE}; "
            + (f"use {terms.setting('n_clusters', most)} or fewer, or " if most else "")
            + "add samples"
        )
    return numbers
