"""Which genes work together."""

from numbers import Real

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._store.edges import gene_places
from mggm._store.fitted import Fitted, store
from mggm._store.modules import NO_MODULE, module_column, projection_slot, write_scores
from mggm._user import terms
from mggm._user.arguments import Seed, flag, integer, seed
from mggm._user.messages import count, warn
from mggm._user.progress import progress_bar
from mggm.core.programmes.find import MIN_UNITS, NONE, find_programmes
from mggm.core.programmes.scores import Scores
from mggm.core.runtime.parallel import serial_blas
from mggm.core.stats.least_squares import basis
from mggm.core.stats.regression import adjusted
from mggm.core.types import Ints

_SEARCHED = 10_000


def modules(
    adata: AnnData,
    *,
    resolution: float = 1.0,
    min_size: int = 10,
    key: str = "mggm",
    rng: Seed = 0,
    copy: bool = False,
    within: bool = False,
) -> AnnData | None:
    """Find the programmes: genes that rise and fall together, in broad groups and finer ones.

    A programme is a community of genes that share their nearest neighbours by correlation. Finer
    ones lie inside the broad ones, and a gene may be in several. A programme is kept if most of ten
    halves of the samples find it again, and it then passes a test in the other half: that share is
    its `stability`. After a fit with `block`, the blocks are what is halved and tested.

    Of more than 10,000 cells, so many are searched, with all small clusters among them. Every cell
    is then scored.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. The fit's covariates and cohorts are taken out.
    resolution
        Higher gives more and smaller programmes.
    min_size
        The fewest genes that make a programme.
    key
        The fit.
    rng
        The seed of the halves and of the search.
    copy
        Return a changed copy and leave `adata` alone.
    within
        Leave out what differs between the clusters while searching. The scores still show it.

    Returns
    -------
    None, or the copy. `mggm.get.table` has `"programmes"`, `"programme_genes"` and
    `"module_scores"`, and relates the scores to clusters, clinical columns and survival in
    `"associations"`. `"modules"` and `"module_genes"` count each gene once, in its module.

    `var[f"{key}_module"]`
        The broad programme that a gene follows best: `"M1"`, `"M2"`, … by falling size, or missing.
        The finer ones inside M1 are M1.1, M1.2, …. You may rename the categories.
    `obsm[f"{key}_programmes"]`
        A data frame of samples × programmes, the broad ones first. A score is the weighted sum of
        the standardised genes, with mean 0 and SD 1.
    `obsm[f"{key}_module_scores"]`
        The same as a bare matrix.
    `uns[key]["modules"]`
        `params`, the `names` of the scores' columns, and what the tables are made from.
    """
    if (
        isinstance(resolution, bool)
        or not isinstance(resolution, Real)
        or not 0 < resolution < np.inf
    ):
        raise ValueError(f"resolution must be a number above 0, such as 1, not {resolution!r}")
    params = {
        "resolution": float(resolution),
        "min_size": integer("min_size", min_size, 2),
        "rng": seed(rng),
        "within": flag("within", within),
    }
    copy, fitted = flag("copy", copy), Fitted.read(adata, key)
    places = gene_places(adata, key)
    in_fit = np.flatnonzero(places >= 0)
    fitted = fitted.of_genes(places[in_fit])
    sample = fitted.sampled(_SEARCHED, int(params["rng"]))
    units, spent = _units(sample), basis(sample.design.nuisance).shape[1]
    spent += np.unique(sample.labels).size if within else 1
    with progress_bar(None), serial_blas():
        evidence = fitted.stream()
        found = find_programmes(
            sample.residuals(evidence.recipe.apply(sample.measured, sample.rows), within=within),
            sample.labels.size - spent,
            units,
            float(resolution),
            int(params["min_size"]),
            np.random.default_rng(int(params["rng"])),
            evidence.threads,
        )
        scores = Scores.of(adjusted(evidence, fitted.design.nuisance, fitted.labels), found.weights)
        genes = pd.DataFrame({"centre": evidence.means, "scale": scores.spreads})

    rows, columns = np.nonzero(found.weights)
    members = pd.DataFrame({"programme": rows, "gene": in_fit[columns]}).assign(
        weight=found.weights[rows, columns], correlation=scores.correlations[rows, columns]
    )
    best = members[found.parents[rows] == NONE].sort_values("correlation", kind="stable")
    best = best.drop_duplicates("gene", keep="last").set_index("gene").reindex(range(places.size))
    labels, names = best["programme"].fillna(NO_MODULE).to_numpy(np.int64), _ids(found.parents)
    result = {
        "params": params,
        "names": np.array(names, dtype=object),
        "stability": found.stability,
        "parents": found.parents,
        "members": members,
        "genes": genes.set_axis(in_fit)
        .reindex(range(places.size))
        .assign(label=labels, correlation=best["correlation"].to_numpy()),
    }
    changed = store(adata, key, "modules", result, copy)
    target, codes = adata if changed is None else changed, np.full(adata.n_vars, NO_MODULE)
    codes[places[in_fit]] = labels[in_fit]
    broad = pd.Index(names[: (found.parents == NONE).sum()], dtype=object)
    target.var[module_column(key)] = pd.Categorical.from_codes(codes, broad)
    target.uns.pop(projection_slot(key), None)
    write_scores(target, key, names, scores.values)
    return changed


def _units(fitted: Fitted) -> Ints:
    """The blocks, or the samples where those are too few to test on."""
    blocks, n_samples = fitted.design.blocks, fitted.labels.size
    if n_samples < MIN_UNITS:
        raise ValueError(
            f"finding programmes and testing them takes {MIN_UNITS} samples, not {n_samples}; "
            f"score those of a larger cohort with {terms.function('tl.project')}"
        )
    if blocks.count >= MIN_UNITS:
        return np.unique(blocks.codes, return_inverse=True)[1]
    warn(
        f"the fit has {count(blocks.count, 'block')}, and a test across blocks takes {MIN_UNITS}; "
        "so the programmes were tested across samples, and may not hold in other blocks"
    )
    return np.arange(n_samples)


def _ids(parents: Ints) -> list[str]:
    return [
        f"M{k + 1}" if parent == NONE else f"M{parent + 1}.{(parents[: k + 1] == parent).sum()}"
        for k, parent in enumerate(parents)
    ]
