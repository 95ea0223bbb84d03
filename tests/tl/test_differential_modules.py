import anndata
import numpy as np
import programmes
import pytest
import regulons
from fits import fitted_quietly

import mggm

SETS = {f"set {k}": [str(j) for j in range(15 * k, 15 * k + 15)] for k in range(4)}


def compared(seed, second):
    """Four modules with a correlation of 0.5; in the second group, the first has `second`."""
    rng, group = np.random.default_rng(seed), np.arange(100) % 2
    shares = np.full((100, 120), 0.5) * (np.arange(120) < 60)
    shares[group == 1, :15] = second
    drivers = np.repeat(rng.normal(size=(100, 8)), 15, axis=1)
    values = np.sqrt(shares) * drivers + np.sqrt(1 - shares) * rng.normal(size=(100, 120))
    adata = anndata.AnnData(values * (1 + group[:, None]), obs={"group": group.astype(str)})
    adata = fitted_quietly(adata, "auto", groups="group")
    mggm.tl.differential_modules(adata, gene_sets=SETS)
    return mggm.get.table(adata, "differential_modules").set_index("module")


def test_a_module_that_falls_apart_is_found_and_others_seldom():
    tables = [compared(seed, 0.12) for seed in range(8)]
    assert sum(table.loc["set 0", "significant"] for table in tables) >= 6
    assert sum(table.drop("set 0")["significant"].sum() for table in tables) <= 2
    assert np.mean([table.loc["set 0", "effect"] for table in tables]) == pytest.approx(
        0.38, abs=0.07
    )


def test_modules_are_preserved_unless_their_genes_are_shuffled():
    reference, new = regulons.analysed(), regulons.cohort(seed=1)
    mggm.tl.modules(reference, within=True)
    new.X[:, :20] = np.random.default_rng(0).permuted(new.X[:, :20], axis=0)
    mggm.tl.replicate(new, reference, n_jobs=1)
    table = mggm.get.table(new, "replication_modules").set_index("module")
    lost, kept = reference.var["mggm_module"][["g0", "g21"]]
    assert table.loc[lost, "status"] == "fails"
    assert table.loc[kept, "z_summary"] > 10


@pytest.mark.filterwarnings("ignore::mggm.MggmWarning")
def test_a_programme_that_lies_between_the_clusters_recurs():
    reference, new = programmes.analysed(), programmes.cohort(seed=1)
    mggm.tl.replicate(new, reference, n_jobs=1)
    table = mggm.get.table(new, "replication_modules").set_index("module")
    assert table.loc[programmes.module_of(reference, programmes.GENES[-1]), "z_density"] > 10


@pytest.mark.filterwarnings("ignore:new (lacks|has)")
def test_a_handful_of_edges_gives_no_share():
    new = regulons.cohort(seed=1)[:, np.r_[:123, 140:200]].copy()
    with pytest.warns(mggm.MggmWarning, match="too few to say what share holds"):
        mggm.tl.replicate(new, regulons.analysed(), n_jobs=1)
    assert np.isnan(new.uns["mggm_replication"]["share"])
