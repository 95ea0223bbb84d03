"""What differs between groups, a row per dot, for the plots."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.names import labels_by_id
from mggm._store.tables import register
from mggm._user.arguments import integer
from mggm.get._table import table

_COLUMNS = ["row", "label", "group", "value", "low", "high", "qvalue", "significant"]


def _long(wide: pd.DataFrame, labels: list[str], prefix: str) -> pd.DataFrame:
    groups = [name.removeprefix(prefix) for name in wide if name.startswith(prefix)]
    groups = [group for group in groups if wide[prefix + group].notna().any()]
    rows = [
        (
            row,
            label,
            group,
            one[prefix + group],
            *_ends(one, group),
            one["qvalue"],
            one["significant"],
        )
        for row, (label, one) in enumerate(zip(labels, wide.to_dict("records"), strict=True))
        for group in groups
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _ends(row: dict[str, float], group: str) -> list[float]:
    return [row.get(f"ci_{end}_{group}", np.nan) for end in ("low", "high")]


@register("module_contrasts")
def _modules(adata: AnnData, key: str, *, n_top: int = 15) -> pd.DataFrame:
    found = table(adata, "differential_modules", key=key).dropna(subset="pvalue")
    found, names = found.head(integer("n_top", n_top)), labels_by_id(adata, key)
    whole = table(adata, "differential_network", key=key).iloc[0]
    caption = f"All {whole['n_edges']:,} edges together: p = {whole['pvalue']:.2g}"
    return _long(
        found, [names.get(("module", m), m) for m in found["module"]], "correlation_"
    ).assign(
        groups=whole["groups"],
        measure="Mean correlation of the module's genes",
        caption=caption if whole["n_edges"] else "",
    )


@register("edge_contrasts")
def _edges(adata: AnnData, key: str, *, n_top: int = 15) -> pd.DataFrame:
    found = table(adata, "differential_edges", key=key).head(integer("n_top", n_top))
    summary = table(adata, "differential_summary", key=key).iloc[0]
    labels = [
        " – ".join(row.get(f"{end}_symbol") or row[end] for end in ("source", "target"))
        for row in found.to_dict("records")
    ]
    return _long(found, labels, "partial_corr_").assign(
        groups=summary["groups"], measure="Partial correlation", caption=summary["note"]
    )
