"""Which modules hold together in one group and not in another."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.groups import Groups
from mggm._files.pairs import GeneSets, read_gene_sets
from mggm._genes.resolve import GeneIndex
from mggm._input.values import writable
from mggm._store.fitted import store
from mggm._store.modules import Modules
from mggm._store.slots import stored_fit
from mggm._user import terms
from mggm._user.arguments import Seed, flag, probability, seed
from mggm._user.messages import count, some, warn
from mggm.core.network import coexpression
from mggm.core.runtime.parallel import serial_blas
from mggm.core.stats.fdr import step_up
from mggm.core.types import Ints
from mggm.tl._modules import modules


def differential_modules(
    adata: AnnData,
    *,
    groups: str | None = None,
    gene_sets: GeneSets = None,
    fdr: float = 0.05,
    key: str = "mggm",
    rng: Seed = 0,
    copy: bool = False,
) -> AnnData | None:
    """Test whether each module's co-expression, and the network as a whole, differ between groups.

    A module's co-expression is the mean correlation of its genes within a group, with the hidden
    factors left in. A difference in the genes' means or spreads is none in co-expression. The
    network is tested on all its edges at once, by permutation, so this finds changes that are too
    slight to show in any one edge. The layer and design are the fit's. Blocks count as the
    replicates, and groups are compared within cohorts. Counts are made as noisy in every group as
    in the least deep one. docs/groups.md has the details.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. If it has no modules yet, `mggm.tl.modules` is run.
    groups
        An `obs` column of known groups, such as conditions; the clusters are then adjusted for.
        By default the clusters are compared. Two must have 15 samples or more.
    gene_sets
        Sets of your own to test instead of the modules: a dict, a table or a file. They must not
        have been chosen for their correlation in one of the groups.
    fdr
        The false discovery rate of the column `significant`.
    key
        The fit.
    rng
        The seed of the permutations, and of that noise.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `mggm.get.table` has `"differential_modules"` and `"differential_network"`.
    `uns[key]["differential_modules"]` holds:

    `table`
        A row per `module`: `n_genes`, `correlation_<k>` for the k-th of `groups`, the `effect`
        (the highest of those less the lowest), `statistic`, `pvalue`, `qvalue`, `significant`, the
        difference that is `detectable` with 80% power, and each correlation's 95% interval as
        `ci_low_<k>` and `ci_high_<k>`.
    `network`
        `n_edges`; the `statistic`, which is 1 if the groups are alike; the typical `difference` of
        an edge's partial correlation between two groups, beyond chance; and `pvalue`.
    `groups`, `n_groups`, `n_samples`, `n_blocks`, `params`
        All groups' names, what was compared, and the arguments.
    """
    fdr, rng, copy = probability("fdr", fdr), seed(rng), flag("copy", copy)
    compared = Groups.read(adata, key, groups)
    genes = compared.fitted.columns
    own = None if gene_sets is None else _own_sets(adata, gene_sets, genes)
    generator = np.random.default_rng(rng)
    with serial_blas():
        cleaned = coexpression.equally_noisy(compared.residuals(without_factors=True), generator)
        network = coexpression.compare_network(cleaned, *compared.edges(), generator)
        whole = coexpression.equally_noisy(compared.residuals(without_factors=False), generator)
    adata = writable(adata, copy=copy)
    if own is None and "modules" not in stored_fit(adata, key):
        modules(adata, key=key)
    sets = _modules(adata, key, genes) if own is None else own
    with serial_blas():
        found = coexpression.compare_modules(whole, list(sets.values()))

    test, tested = found.contrast, found.contrast.df > 0
    pvalues, qvalues = np.full((2, tested.size), np.nan)
    pvalues[tested] = test.pvalue[tested]
    qvalues[tested] = step_up(pvalues[tested], tested.sum())
    level = fdr * min((1 + np.sum(qvalues <= fdr)) / max(tested.sum(), 1), 1)
    reach = test.detectable(np.full(tested.size, level))[:, None] * [-0.5, 0.5]
    means = found.correlations(np.where(tested[:, None], test.estimates, np.nan))
    table = {
        "module": pd.Categorical(list(sets), pd.Index(list(sets), dtype=object)),
        "n_genes": found.sizes,
        **compared.spread("correlation", means),
        "effect": np.ptp(means, axis=1),
        "statistic": test.statistic,
        "pvalue": pvalues,
        "qvalue": qvalues,
        "significant": qvalues <= fdr,
        "detectable": np.ptp(found.correlations(test.pooled[:, None] + reach), axis=1),
        **compared.spread("ci_low", found.correlations(test.estimates - test.margins)),
        **compared.spread("ci_high", found.correlations(test.estimates + test.margins)),
    }
    result = {"table": pd.DataFrame(table), "network": asdict(network), **compared.record(fdr)}
    result["params"]["rng"] = rng
    if own is None:
        result["labels"] = stored_fit(adata, key)["modules"]["genes"]["label"].to_numpy(np.int64)
    store(adata, key, "differential_modules", result, copy=False)
    return adata if copy else None


def _modules(adata: AnnData, key: str, fitted: Ints) -> dict[str, Ints]:
    found = Modules.read(adata, key)
    pairs = zip(found.names, found.genes, strict=True)
    return {name: np.flatnonzero(np.isin(fitted, genes)) for name, genes in pairs}


def _own_sets(adata: AnnData, gene_sets: GeneSets, fitted: Ints) -> dict[str, Ints]:
    index, sets = GeneIndex(adata, fitted), {}
    for name, genes in read_gene_sets(gene_sets, adata).items():
        sets[name] = np.unique([at for found in index.find(genes) for at in found[:1]]).astype(int)
    small = [name for name, members in sets.items() if members.size < coexpression.MIN_GENES]
    need = f"{coexpression.MIN_GENES} fitted genes"
    if len(small) == len(sets):
        raise ValueError(
            f"no set of {terms.argument('gene_sets')} has {need}; name the genes as the data do "
            f"({some(adata.var_names[fitted], 3)}), and fit them"
        )
    if small:
        warn(f"left out {count(len(small), 'set')} ({some(small)}) with fewer than {need}")
    return {name: members for name, members in sets.items() if name not in small}
