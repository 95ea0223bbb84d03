"""The hidden factors of all samples. Those of a subsample would leave errors that show as edges."""

import math
from dataclasses import replace

import numpy as np

from mggm.core.factors.components import Components, most_factors
from mggm.core.factors.joint import Hidden, settle
from mggm.core.factors.whitener import Residual, floored
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import map_blocks
from mggm.core.stream.compressed import fewest_columns
from mggm.core.types import Bools, Floats, Ints, Singles


def without_factors(
    data: Singles, labels: Ints, dofs: Floats, start: Hidden, wanted: int | None, threads: int
) -> tuple[Singles, list[tuple[Bools, Hidden]]]:
    """Clean centred columns, which stand for clusters with these `dofs`; and say which clusters
    lost which factors.

    A cluster that is larger than the subsample shows how its loadings differ from the others', so
    it has factors of its own. The smaller ones lose those of all samples.
    """
    large = dofs > start.tails.size
    groups = [own for own in (*np.diag(large), ~large) if own.any()]
    result = np.empty_like(data)

    def clean(group: Bools) -> Hidden:
        teachers, columns = group | ~large[group].any(), group[labels]
        root = fewest_columns(data.compress(teachers[labels], axis=1), threads)
        root *= np.float32(math.sqrt(root.shape[1] / dofs[teachers].sum()))
        with progress.reporting_to(None):
            found = _refitted(start, root, max(dofs[group].sum(), start.dof), wanted, threads)
        result[:, columns] = found.components.clean(data.compress(columns, axis=1), threads)
        progress.advance()
        return found

    progress.stage("Finding hidden factors in the moments", len(groups))
    if wanted == 0:
        return data.copy(), [(np.ones(dofs.size, bool), start)]
    return result, list(zip(groups, map_blocks(clean, groups, threads), strict=True))


def _refitted(start: Hidden, root: Singles, dof: float, wanted: int | None, threads: int) -> Hidden:
    """From the subsample's model, which has told the factors from the hubs. Given very many
    samples, a network that began afresh would take up the weaker factors."""
    given, most = start.components, most_factors(len(root), min(dof, root.shape[1]))
    whole = start.whitener.scale**2 + (given.loadings**2).sum(axis=1)
    change = np.sqrt(floored(np.vecdot(root, root) / np.float64(root.shape[1])) / whole)
    whitener = replace(start.whitener, scale=start.whitener.scale * change)
    given = replace(given, span=given.span * change.astype(np.float32)[:, None])
    axes = Components.of(root, whitener, given.count, None, threads, given)
    axes = replace(axes, shares=given.shares)
    whitener, found = settle(root, Residual(root, threads), whitener, axes, most, dof, threads)
    if wanted:
        found = Components.of(root, whitener, wanted, None, threads, found)
    return replace(start, whitener=whitener, components=found, dof=dof)
