"""Every result as a table."""

import inspect
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

import pandas as pd
from anndata import AnnData

from mggm._input.values import check_anndata
from mggm._store.tables import TABLES, Builder
from mggm._user.messages import UnknownKeyError


def table(adata: AnnData, name: str, *, key: str = "mggm", **options: Any) -> pd.DataFrame:
    """Return a result as a table, under the names that genes, clusters and modules have now.

    What subsetting has made stale is computed again if that is quick, and refused otherwise.
    Where `var` has gene symbols, they stand beside the ids.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. It is not changed.
    name
        Of the fit: `"edges"`, `"neighbours"`, `"genes"`, `"samples"`, `"clusters"`, `"factors"`,
        `"loadings"`, `"factor_scores"`, `"selection"`, `"tree"`, `"cohorts"`, `"trace"`. Of the
        later analyses: `"programmes"`, `"modules"`, `"module_genes"`, `"module_scores"`,
        `"markers"`, `"enrichment"`, `"hubs"`, `"heterogeneity"`, `"differential_edges"`,
        `"differential_modules"`, `"regulons"`, `"regulators"`, `"calibration"`, `"consensus"`,
        `"survival"`, `"hazard_ratios"`, `"replication"`, `"contrast"`, `"programme_genes"`.
        Of the search: `"levels"`, `"crossing"`. Of several omics: `"omics"`, `"omic_links"`.
        Against the columns of `obs`: `"associations"`, `"cluster_traits"`, `"names"`. The data
        of each plot are a table too; the error for an unknown name lists them all.
    key
        Which fit.
    **options
        Those of the table, such as `fdr` for `"edges"`, `all` for `"enrichment"`, or `columns`,
        `time` and `event` for `"associations"`.

    Returns
    -------
    A new data frame. docs/results.md lists the columns.
    """
    check_anndata(adata)
    builders = _builders(name)
    if not isinstance(name, str) or name not in builders:
        raise UnknownKeyError(
            f"there is no table called {name!r}; choose from {', '.join(sorted(builders))}"
        )
    known = list(inspect.signature(builders[name]).parameters)[2:]
    if unknown := [option for option in options if option not in known]:
        takes = f"takes {', '.join(known)}" if known else "takes no options"
        raise TypeError(f"the table {name!r} has no option {unknown[0]!r}; it {takes}")
    return builders[name](adata, key, **options).reset_index(drop=True)


def _builders(name: object) -> dict[str, Builder]:
    """An analysis keeps its tables in its own file. Those of `tl` take longest to import."""
    for package in ("get", "_analysis", "tl"):
        if isinstance(name, str) and name in TABLES:
            break
        for module in iter_modules([str(Path(__file__).parents[1] / package)]):
            import_module(f"mggm.{package}.{module.name}")
    return TABLES
