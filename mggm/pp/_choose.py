"""The ways in which `prepare` chooses the genes to fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.resolve import find_genes
from mggm._input.values import raw_hint
from mggm._user.messages import count, some, warn
from mggm.core.types import Bools
from mggm.pp._screen_survival import screen_survival
from mggm.pp._variable import most_variable


@dataclass(frozen=True)
class Choice:
    genes: Bools
    note: str = ""
    methods: str = ""
    """A sentence for a paper, unless another record in `uns` tells how."""


def gene_names(genes: object) -> list[str]:
    kinds = list, tuple, set, np.ndarray, pd.Index, pd.Series
    if isinstance(genes, kinds) and all(isinstance(name, str) for name in genes):
        return list(dict.fromkeys(map(str, genes)))
    raise ValueError("genes must be a list of the genes' names or symbols")


def by_variance(adata: AnnData, values: Any, n_top: int) -> Choice:
    everything = np.ones(adata.n_vars, dtype=bool)
    if n_top >= adata.n_vars:
        return Choice(everything)
    which = f"{n_top:,} most variable of {adata.n_vars:,} genes"
    chosen = most_variable(values, n_top, everything, raw_hint(adata, None))
    return Choice(chosen, f"Chose the {which} (top_genes=).", f"The {which} were kept.")


def by_name(adata: AnnData, names: list[str]) -> Choice:
    found, chosen = find_genes(adata, names), np.zeros(adata.n_vars, dtype=bool)
    chosen[[place for places in found for place in places]] = True
    absent = [name for name, places in zip(names, found, strict=True) if not places]
    if not chosen.any():
        raise ValueError(
            f"none of the listed genes ({some(names, 3)}) is among those that passed the filters "
            f"({some(adata.var_names, 3)}); list them by the same kind of name"
        )
    if absent:
        warn(
            f"{len(absent):,} of {count(len(names), 'listed gene')} are not in the data or were "
            f"filtered out ({some(absent)})"
        )
    which = count(int(chosen.sum()), "listed gene")
    return Choice(chosen, f"Chose the {which}.", f"The fit was limited to {which}.")


def by_survival(adata: AnnData, **screen: Any) -> Choice:
    screen_survival(adata, **screen)
    chosen = np.asarray(adata.var["survival_selected"])
    warn(
        "the genes were chosen by survival, so the log-rank p-value of these same patients is too "
        "small; test held-out patients with mggm.tl.held_out_survival"
    )
    return Choice(chosen, f"Chose {count(int(chosen.sum()), 'gene')} by their link to survival.")
