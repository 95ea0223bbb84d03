"""The clinical columns that the report shows against the clusters."""

from contextlib import suppress
from typing import Any

import pandas as pd

from mggm._analysis.trait_tests import compare_all
from mggm._analysis.traits import read_traits
from mggm._input.values import obs_column
from mggm._user.outputs import TABLES
from mggm.report._analyses import Analysed
from mggm.report._format import Row

_N_SHOWN = 6


def compare(fit: Analysed, chosen: list[str] | None, own: list[str]) -> dict[str, Any]:
    """Test the `chosen` columns, or else all but `own`, which the report shows elsewhere.

    `traits` are the columns that vary, also where there is one cluster.
    """
    adata, key = fit.adata, fit.key
    if chosen is None:
        traits, params = read_traits(adata, key, None, own), fit.stored["params"]
        elsewhere = {key, *own, params.get("groups"), params.get("block")}
        names = [str(name) for name in adata.obs if name not in elsewhere]
        names = [name for name in names if not name.startswith(f"{key}_")]
        names = [name for name in names if name.partition(":")[2] not in adata.obs]  # an omic's
    else:
        traits, names = [], list(dict.fromkeys(chosen))
        for name in names:
            obs_column(adata, name, "clinical")
            with suppress(ValueError):  # it is listed as skipped
                traits += read_traits(adata, key, name, own)
    tested = compare_all(adata, key, traits, obs_column(adata, key, "key").astype("category"))
    n_shown = len(tested)
    if chosen is None:
        tested, n_shown = sorted(tested, key=lambda r: (r.qvalue > 0.05, r.rank)), _N_SHOWN
    cells = [
        (one.name, level, cluster, value, one.n_samples, one.test, one.pvalue, one.qvalue)
        for one in tested
        for (level, cluster), value in one.table.stack().items()
    ]
    fit.keep("clinical", pd.DataFrame(cells, columns=TABLES["clinical"].split()))
    levels: dict[str, dict[str, list[Row]]] = {}
    for row in fit.rows("clinical"):
        levels.setdefault(row["trait"], {}).setdefault(row["level"], []).append(row)
    cards = [
        {"name": one.name, "is_counts": one.is_counts, "rows": list(levels[one.name].values())}
        for one in tested
    ]
    return {
        "shown": cards[:n_shown],
        "others": cards[n_shown:],
        "skipped": [name for name in names if name not in levels],
        "traits": [trait.name for trait in traits],
    }
