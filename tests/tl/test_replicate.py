import anndata
import numpy as np
import pandas as pd
import pytest
from fits import fitted, fitted_quietly

import mggm

pytestmark = pytest.mark.filterwarnings("ignore:new (lacks|has)", "ignore:align=")
N_GENES = 60
MEANS = np.random.default_rng(0).normal(size=(2, N_GENES)) * 0.7


def cohort(n_samples, n_linked=N_GENES, seed=1):
    """Two clusters, with a chain through the first `n_linked` genes."""
    rng = np.random.default_rng(seed)
    links = np.diag(np.where(np.arange(1, N_GENES) < n_linked, 0.35, 0), 1)
    root = np.linalg.cholesky(np.linalg.inv(np.eye(N_GENES) - links - links.T))
    values = MEANS[np.arange(n_samples) % 2] + rng.normal(size=(n_samples, N_GENES)) @ root.T
    return anndata.AnnData(values)


@pytest.fixture(scope="module")
def reference():
    return fitted(cohort(300, seed=0))


def replicated(new, reference, **options):
    return mggm.tl.replicate(new, reference, n_jobs=1, copy=True, **options)


def there(table, n_linked):
    first, second = (table[end].astype(int) for end in ("source", "target"))
    return (second - first == 1) & (second < n_linked)


@pytest.mark.parametrize("n_linked", [0, 30, 60])
def test_the_share_and_the_verdicts_follow_the_truth(reference, n_linked):
    result = replicated(cohort(400, n_linked), reference).uns["mggm_replication"]
    table = result["table"]
    truth = there(table, n_linked)
    assert result["share"] == pytest.approx(truth.mean(), abs=0.1)
    assert result["share_lower"] <= result["share"] <= result["share_upper"]
    assert (table["status"][truth] == "holds").all()
    assert (table["status"][~truth] == "holds").sum() <= 3
    assert n_linked == 60 or (table["status"][~truth] == "fails").mean() > 0.7
    assert result["clusters"]["status"].tolist() == ["holds", "holds"]


def test_another_platform_with_absent_genes_gaps_and_a_factor_of_its_own(reference):
    new, rng = cohort(400, 30), np.random.default_rng(2)
    new.X += np.outer(rng.normal(size=400), rng.normal(size=N_GENES))
    new.X = new.X * rng.uniform(0.2, 5, N_GENES) + rng.normal(0, 5, N_GENES)
    new.X[rng.random(new.shape) < 0.1] = np.nan
    result = replicated(new[:, np.arange(N_GENES) % 6 > 0], reference).uns["mggm_replication"]
    table = result["table"]
    tested = (table["source"].astype(int) % 6 > 0) & (table["target"].astype(int) % 6 > 0)
    assert (table["status"] != "untested").equals(tested)
    assert result["share"] == pytest.approx(there(table, 30)[tested].mean(), abs=0.15)


def test_an_edge_without_power_has_not_failed(reference):
    result = replicated(cohort(14), reference).uns["mggm_replication"]
    assert (result["table"]["status"] == "inconclusive").mean() > 0.8
    assert (result["table"]["status"] != "fails").all()
    assert result["share_upper"] > 0.9
    assert result["clusters"]["status"].tolist() == ["untested", "untested"]


def test_repeated_samples_do_not_shrink_the_errors(reference):
    once = cohort(100)
    results = [
        replicated(new, reference).uns["mggm_replication"]
        for new in (once, anndata.AnnData(np.tile(once.X, (4, 1))))
    ]
    assert results[1]["inflation"] > 1.8
    assert results[1]["table"]["se"].median() > 0.9 * results[0]["table"]["se"].median()


def test_clusters_that_are_not_there_do_not_recur(reference):
    new = cohort(300)
    new.X -= MEANS[np.arange(300) % 2]
    result = replicated(new, reference).uns["mggm_replication"]
    assert "holds" not in result["clusters"]["status"].tolist()


def test_a_hub_that_is_gone_fails_and_the_others_hold():
    both = mggm.datasets.simulate("hub", n_genes=60, cluster_sizes=900)
    known, new = fitted_quietly(both[:500].copy(), 1), both[500:].copy()
    hubs = known.var["mggm_degree"].nlargest(3).index
    new.X[:, new.var_names.get_loc(hubs[0])] = np.random.default_rng(0).normal(size=400)
    table = mggm.get.table(replicated(new, known), "replication_hubs").set_index("gene")
    assert table["status"][hubs].tolist() == ["fails", "holds", "holds"]


def test_results_are_stored_with_survival_and_go_with_their_clusters(reference, tmp_path):
    new = cohort(60)
    new.obs["os_time"], new.obs["os_event"] = np.arange(60) + 100 * (np.arange(60) % 2), 1
    replicated(new, reference[:5, :20]).write_h5ad(tmp_path / "new.h5ad")
    new, whole = anndata.read_h5ad(tmp_path / "new.h5ad"), replicated(new, reference)
    for name in ("replication", "replication_hubs", "replication_summary", "survival"):
        pd.testing.assert_frame_equal(*(mggm.get.table(x, name) for x in (new, whole)))
    assert new.uns["mggm"]["survival"]["pvalue"] < 1e-6
    new.obs["mggm"] = new.obs["mggm"].cat.rename_categories(["b", "a"])
    assert mggm.get.table(new, "replication_clusters")["cluster"].tolist() == ["b", "a"]
    with pytest.raises(ValueError, match="ran on 60 samples"):
        mggm.get.table(new[:30], "replication")
    mggm.tl.predict(new, reference)
    assert not {"mggm", "mggm_replication"} & set(new.uns)


def test_a_network_without_edges(tmp_path):
    known = fitted(cohort(60, 0, seed=0), fdr=1e-6)
    new = replicated(cohort(60), known)
    new.write_h5ad(tmp_path / "new.h5ad")
    assert np.isnan(new.uns["mggm_replication"]["share"])
    assert mggm.get.table(new, "replication").empty


def test_the_reference_s_own_samples_are_no_replication(reference):
    with pytest.warns(mggm.MggmWarning, match="50 of the new samples are the reference's own"):
        replicated(anndata.AnnData(np.vstack([reference.X[:50], cohort(50).X])), reference)


def test_a_failure_leaves_no_half_result(reference):
    new = cohort(60)
    with pytest.raises(KeyError, match="time='days'"):
        mggm.tl.replicate(new, reference, time="days")
    assert "mggm" not in new.obs
