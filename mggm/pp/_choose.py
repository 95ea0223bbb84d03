"""The ways in which `prepare` chooses the genes to fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.listed import listed_genes
from mggm._genes.symbols import gene_labels, gene_symbols, texts
from mggm._input.values import raw_hint, selected_genes
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.stats.measurements import kind_of_values
from mggm.core.types import Bools, Floats
from mggm.pp._cells import excess_variances, mostly_zero
from mggm.pp._layers import some_values
from mggm.pp._screen_survival import screen_survival
from mggm.pp._variable import most_variable, top

SCANPY = "highly_variable"


@dataclass(frozen=True)
class Choice:
    genes: Bools
    note: str = ""
    methods: str = ""
    """A sentence for a paper, unless another record in `uns` tells how."""


def best_probes(adata: AnnData, means: Floats) -> Bools:
    """Of the genes with one name or symbol, the one with the highest mean."""
    symbols, names = gene_symbols(adata), texts(adata.var_names)
    names = names if symbols is None else np.where(symbols == "", names, symbols)
    order, best = np.argsort(-means, kind="stable"), np.zeros(adata.n_vars, dtype=bool)
    best[order] = ~pd.Index(names[order]).duplicated()
    return best


def by_variance(adata: AnnData, values: Any, n_top: int, eligible: Bools, *, told: bool) -> Choice:
    """Unless the user has `told` how many to take, variation near the floor counts for nothing."""
    if n_top >= eligible.sum():
        return Choice(eligible)
    which = f"{n_top:,} most variable of {int(eligible.sum()):,} genes"
    if mostly_zero(values) and kind_of_values(some_values(values)) == "logged":
        chosen = top(excess_variances(values), n_top, eligible)
        which += ", beyond their counting noise,"
    else:
        chosen = most_variable(values, n_top, eligible, raw_hint(adata, None), floored=not told)
    note = f"Chose the {which.rstrip(',')} ({terms.argument('top_genes')})."
    return Choice(chosen, note, f"The {which} were kept.")


def by_name(adata: AnnData, names: list[str]) -> Choice:
    chosen = listed_genes(adata, names, "genes")
    which = count(int(chosen.sum()), "listed gene")
    return Choice(chosen, f"Chose the {which}.", f"The fit was limited to {which}.")


def by_scanpy(adata: AnnData) -> Choice:
    chosen = np.isin(np.arange(adata.n_vars), selected_genes(adata, SCANPY))
    which = f"{count(int(chosen.sum()), 'gene')} marked as highly variable"
    return Choice(chosen, f"Chose the {which}.", f"The {which} were kept.")


def including(choice: Choice, adata: AnnData, names: list[str]) -> Choice:
    added = listed_genes(adata, names, "include", needed=False) & ~choice.genes
    if not added.any():
        return choice
    which = f"{count(int(added.sum()), 'gene')} of interest ({some(gene_labels(adata)[added])})"
    note, methods = f"{choice.note} Added {which}.", f"{choice.methods} To those we added {which}."
    return Choice(choice.genes | added, note.strip(), methods.strip())


def by_survival(adata: AnnData, **screen: Any) -> Choice:
    screen_survival(adata, **screen)
    chosen = np.asarray(adata.var["survival_selected"])
    warn(
        "the genes were chosen by survival, so the log-rank p-value of these same patients is too "
        "small; test held-out patients with " + terms.function("tl.held_out_survival")
    )
    return Choice(chosen, f"Chose {count(int(chosen.sum()), 'gene')} by their link to survival.")
