"""A fit's clusters under the names that they have now.

Probabilities, means and precision matrices keep the fit's order, whatever a user has since called
the clusters in `obs` and however their categories are sorted.
"""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._store.slots import Slots, stored_fit
from mggm._user import terms
from mggm._user.messages import UnknownKeyError
from mggm.core.types import Ints


def cluster_names(adata: AnnData, key: str) -> list[str]:
    """Name the clusters in the fit's order. Each sample's likeliest cluster shows a renaming."""
    stored = [str(name) for name in np.ravel(stored_fit(adata, key)["clusters"])]
    proba = adata.obsm.get(Slots(key).proba)
    if key not in adata.obs or proba is None or adata.obs[key].isna().any():
        return stored
    pairs = set(zip(np.asarray(proba).argmax(axis=1), map(str, adata.obs[key]), strict=True))
    renamed = dict(pairs)
    names = [renamed.get(k, name) for k, name in enumerate(stored)]
    one_to_one = len(renamed) == len(pairs) and len(set(names)) == len(names)
    return names if one_to_one else stored


def cluster_positions(adata: AnnData, key: str) -> Ints:
    """Return each sample's position in `cluster_names`."""
    names = cluster_names(adata, key)
    if key not in adata.obs:
        raise UnknownKeyError(
            f"{terms.slot('obs', key)} is gone; run {terms.function('tl.fit')} again"
        )
    positions = pd.Index(names).get_indexer(adata.obs[key].astype(str))
    if (positions < 0).any():
        raise ValueError(
            f"{terms.slot('obs', key)} no longer holds the fit's {len(names)} clusters; to analyse "
            f"clusters of your own, fit with {terms.keyword('groups')} first"
        )
    return np.asarray(positions, dtype=np.int64)
