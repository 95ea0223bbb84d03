"""Why a gene that was measured is not in a fit, and what to do about it."""

from collections.abc import Sequence

import numpy as np
from anndata import AnnData

from mggm._genes.resolve import find_genes
from mggm._genes.same_gene import segment_leaders
from mggm._genes.symbols import gene_labels
from mggm._input.steps import DROPPED, preparation
from mggm._input.values import source
from mggm._store.edges import fitted_genes
from mggm._store.slots import stored_fit
from mggm._user import terms
from mggm._user.messages import UnknownKeyError
from mggm.core.types import Ints
from mggm.get._asked import gene_positions


def why_unfitted(adata: AnnData, key: str, position: int) -> str:
    params, label = stored_fit(adata, key)["params"], gene_labels(adata)[position]
    values = source(adata, params.get("layer"), np.array([position])).read()
    start, seen = f"{label} was measured but not fitted:", values[np.isfinite(values)]
    if np.unique(seen).size < 2:
        return f"{start} it has no two different values, so nothing can be learnt of it"
    if (leader := segment_leaders(adata)[position]) != position:
        return f"{label} lies in {gene_labels(adata)[leader]}, which stands for it"
    again = f"{terms.function('tl.fit')} again"
    mask = params.get("mask_var")
    if not isinstance(mask, str) or mask not in adata.var:
        return (
            f"{start} it was outside {terms.argument('mask_var')}, or the fit set it aside and "
            f"warned of that; to have its links, put it in the mask and run {again}"
        )
    if adata.var[mask].iloc[position]:
        return (
            f"{start} it was chosen after the fit, or the fit set it aside and warned of that (as "
            f"it does with a copy of another gene); run {again} and read the warnings"
        )
    include = terms.setting("include", [str(adata.var_names[position])])
    prepare = f"run {terms.function('pp.prepare')} with {include}, and {again}"
    return f"{start} it was not among the chosen genes; to have its links, " + terms.phrase(
        prepare, shell=f"fit again with {include}"
    )


def why_absent(adata: AnnData, name: str, cure: str) -> str:
    if (dropped := preparation(adata).get("dropped")) is not None:
        named = dropped[["gene", "symbol"]].map(str.casefold) == name.casefold()
        for reason in dropped["reason"][named.any(axis=1)]:
            return f"{name} was measured but not fitted. {' '.join(DROPPED[reason])}"
    return f"{name} is not in the data; {cure}"


def fitted_positions(adata: AnnData, key: str, genes: str | Sequence[str]) -> Ints:
    """Find genes by id or symbol, and refuse one that has no fitted row."""
    positions, fitted = gene_positions(adata, genes), fitted_genes(adata, key)
    for found in find_genes(adata, [genes] if isinstance(genes, str) else genes):
        if not np.isin(found, fitted).any():
            raise UnknownKeyError(why_unfitted(adata, key, found[0]))
    return positions[np.isin(positions, fitted)]
