"""The clinical columns that the report shows against the clusters."""

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd
from anndata import AnnData

from mggm._analysis.trait_tests import Comparison, compare_all
from mggm._analysis.traits import read_traits
from mggm._input.values import obs_column
from mggm._store.slots import stored_fit

_N_SHOWN = 6


@dataclass(frozen=True)
class Comparisons:
    shown: list[Comparison]
    others: list[Comparison]
    skipped: list[str]
    traits: list[str]
    """The columns that vary, also where there is one cluster."""


def compare(
    adata: AnnData, key: str, labels: pd.Series, chosen: list[str] | None, own: list[str]
) -> Comparisons:
    """Test the `chosen` columns, or else all but `own`, which the report shows elsewhere."""
    if chosen is None:
        traits, params = read_traits(adata, key, None, own), stored_fit(adata, key)["params"]
        elsewhere = {key, *own, params.get("groups"), params.get("block")}
        names = [str(name) for name in adata.obs if name not in elsewhere]
        names = [name for name in names if not name.startswith(f"{key}_")]
    else:
        traits, names = [], chosen
        for name in chosen:
            obs_column(adata, name, "clinical")
            with suppress(ValueError):  # it is listed as skipped
                traits += read_traits(adata, key, name, own)
    tested = compare_all(adata, key, traits, labels)
    n_shown = len(tested)
    if chosen is None:
        tested, n_shown = sorted(tested, key=lambda r: (r.qvalue > 0.05, r.rank)), _N_SHOWN
    skipped = [name for name in names if name not in {result.name for result in tested}]
    return Comparisons(tested[:n_shown], tested[n_shown:], skipped, [t.name for t in traits])
