"""What the programmes mean, cut down to what a plot can show."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.names import labels_by_id
from mggm._genes.symbols import texts
from mggm._input.values import Columns
from mggm._store.modules import Modules
from mggm._store.slots import stored_fit
from mggm._store.tables import register
from mggm._user.arguments import choice, flag, integer
from mggm._user.palette import module_palette
from mggm.get._table import table

_LEVEL = 0.05
_MAX_COLUMNS = 30
_KINDS = ("module", "factor", "cluster")
_DIRECTIONS = {"up": ("#b2182b", " (high)"), "down": ("#2166ac", " (low)")}
_SMALLEST_Q = 1e-300


@register("trait_grid")
def trait_grid(
    adata: AnnData, key: str, *, traits: Columns = None, n_rows: int = 20
) -> pd.DataFrame:
    """A row per cell. Of too many programmes or traits, those with the strongest links stay."""
    n_rows, tests = integer("n_rows", n_rows), table(adata, "associations", key=key, columns=traits)
    if (tests["kind"] == "module").any():
        tests = tests[tests["kind"] != "factor"].copy()
    tests["significant"] = tests["qvalue"] <= _LEVEL
    strength = tests["correlation"].abs().fillna(0) + tests["significant"]
    # Nearly all programmes differ between the clusters, which says little about any of them.
    of_rows = strength.where(tests["type"] != "cluster", strength / 2)
    of_columns = strength.where(tests["type"].isin(["category", "number"]), np.inf)
    rows = tests.groupby(["kind", "id"], sort=False).ngroup()
    columns = tests.groupby(["type", "trait", "level"], sort=False).ngroup()
    shown = _among_top(of_rows, rows, n_rows) & _among_top(of_columns, columns, _MAX_COLUMNS)
    tests, labels = tests[shown], labels_by_id(adata, key)
    heading = tests["trait"].mask(tests["type"] == "cluster", "Cluster")
    heading = heading.mask(tests["type"] == "survival", "Hazard (survival)")
    return pd.DataFrame(
        {
            "programme": tests["id"],
            "label": texts(
                labels.get(pair, f"{pair[1]} activity")
                for pair in zip(tests["kind"], tests["id"], strict=True)
            ),
            "row": rows[shown].factorize()[0],
            "trait": tests["trait"],
            "level": tests["level"],
            "trait_label": (heading + " " + tests["level"]).str.rstrip(),
            "column": columns[shown].factorize()[0],
            "effect": tests["correlation"],
            "qvalue": tests["qvalue"],
            "significant": tests["significant"],
        }
    )


def _among_top(strength: pd.Series, groups: pd.Series, number: int) -> pd.Series:
    return groups.isin(strength.groupby(groups).max().nlargest(number).index)


@register("top_sets")
def top_sets(
    adata: AnnData,
    key: str,
    *,
    of: str | None = None,
    n_sets: int = 2,
    n_groups: int = 15,
    wider: bool = False,
) -> pd.DataFrame:
    """A row per gene set: the best few of the first groups that have any."""
    n_sets, n_groups = integer("n_sets", n_sets), integer("n_groups", n_groups)
    found = table(adata, "wider_enrichment" if flag("wider", wider) else "enrichment", key=key)
    if of is None:
        of = next((kind for kind in _KINDS if (found["kind"] == kind).any()), _KINDS[0])
    found = found[found["kind"] == choice("of", of, _KINDS)]
    found = found.assign(number=found.groupby(["id", "direction"], sort=False).ngroup())
    found = found[found["number"] < n_groups].sort_values(["number", "pvalue"], kind="stable")
    found = found.groupby("number").head(n_sets)

    ids = Modules.read(adata, key).names if "modules" in stored_fit(adata, key) else []
    colors = dict(zip(ids, module_palette(len(ids)), strict=True))
    pairs = list(zip(found["id"], found["direction"], strict=True))
    styles = [(colors[id_], "") if of == "module" else _DIRECTIONS[way] for id_, way in pairs]
    prefix = "Cluster " if of == "cluster" else ""
    return pd.DataFrame(
        {
            "group": found["id"],
            "group_label": prefix + found["id"] + texts(suffix for _, suffix in styles),
            **{name: found[name] for name in ("set", "overlap", "fold", "qvalue")},
            "evidence": -np.log10(found["qvalue"].clip(lower=_SMALLEST_Q)),
            "color": texts(color for color, _ in styles),
        }
    )
