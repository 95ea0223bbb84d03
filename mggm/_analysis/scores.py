"""Everything that a fit and its analyses have scored in each sample."""

import numpy as np
from anndata import AnnData

from mggm._store.factors import Factors
from mggm._store.modules import Modules, projection
from mggm._store.regulons import activities
from mggm._store.slots import is_fit, stored_fit
from mggm.core.types import Floats


def sample_scores(adata: AnnData, key: str) -> tuple[list[str], list[str], Floats]:
    """The kinds and ids of the modules, factors and activities, and samples × those."""
    parts, projected = {}, projection(adata, key) is not None
    if projected or "modules" in stored_fit(adata, key):
        modules = Modules.read(adata, key)
        parts["module"] = modules.names, modules.scores
    if is_fit(adata.uns.get(key)):
        factors = Factors.read(adata, key)
        parts |= {"factor": (factors.names, factors.scores), "activity": activities(adata, key)}
    kinds = [kind for kind, (names, _) in parts.items() for _ in names]
    ids = [name for names, _ in parts.values() for name in names]
    return kinds, ids, np.hstack([scores for _, scores in parts.values()])
