from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from fits import fitted_quietly
from pandas.testing import assert_frame_equal
from programmes import GENES, analysed

import mggm
from mggm._genes.resolve import find_genes
from mggm._genes.symbols import gene_labels, gene_symbols
from mggm.get import table

STORED = ["hubs", "heterogeneity", "differential_edges", "markers", "enrichment", "survival"]
NAMES = [*STORED, "edges", "neighbours", "samples", "genes", "clusters", "modules", "module_genes"]
NAMES += ["module_scores", "factors", "factor_scores", "loadings", "associations", "names"]
NAMES += ["cluster_traits", "selection", "trace"]


@pytest.fixture(scope="module")
def whole():
    adata = analysed()
    mggm.tl.hubs(adata, n_folds=2, n_jobs=1)
    mggm.tl.heterogeneity(adata)
    mggm.tl.differential_edges(adata, n_jobs=1)
    mggm.tl.survival(adata)
    return adata


def test_tables_survive_a_file_and_are_copies(whole, tmp_path):
    whole.copy().write_h5ad(tmp_path / "fit.h5ad")
    again = ad.read_h5ad(tmp_path / "fit.h5ad")
    for name in NAMES:
        mine = table(again, name)
        mine.iloc[:] = mine.iloc[::-1].to_numpy()
        assert_frame_equal(table(again, name), table(whole, name))


def test_tables_follow_renaming(whole):
    renamed = whole.copy()
    new = dict(zip(GENES, np.roll(GENES, 1), strict=True))  # old names, on other genes
    renamed.var_names = [new[gene] for gene in GENES]
    renamed.obs["mggm"] = whole.obs["mggm"].cat.rename_categories({"0": "1", "1": "0"})
    renamed.var["mggm_module"] = renamed.var["mggm_module"].cat.rename_categories({"M1": "mine"})
    renamed = renamed[::-1, ::-1]
    for name in ("hubs", "heterogeneity", "markers", "module_genes"):
        assert table(renamed, name)["gene"].equals(table(whole, name)["gene"].map(new))
    before, after = table(whole, "differential_edges"), table(renamed, "differential_edges")
    assert after["source"].equals(before["source"].map(new))
    assert after["partial_corr_1"].equals(before["partial_corr_0"])
    assert table(renamed, "markers")["cluster"][0] == "1"
    before, after = table(whole, "enrichment").iloc[0], table(renamed, "enrichment").iloc[0]
    assert (before["id"], after["id"], after["set"]) == ("M1", "mine", before["set"])
    assert set(after["genes"].split(", ")) == {new[gene] for gene in before["genes"].split(", ")}
    assert {"mine", "0: subtype Basal"} < set(table(renamed, "names")["label"])


def test_other_samples_are_recomputed_or_refused(whole):
    part = whole[whole.obs["age"] > 57].copy()
    fresh = part.copy()
    for function in (mggm.tl.heterogeneity, mggm.tl.markers, mggm.tl.survival):
        function(fresh)
    mggm.tl.enrich(fresh, verbose=False)
    for name in ("heterogeneity", "markers", "survival", "enrichment"):
        assert_frame_equal(table(part, name), table(fresh, name))
    for name in ("hubs", "differential_edges"):
        with pytest.raises(ValueError, match=f"tl.{name} ran on other samples"):
            table(part, name)


def test_as_many_other_samples_are_noticed(whole):
    first = mggm.tl.markers(whole[:100], copy=True)
    second = whole[60:].copy()
    second.uns = first.uns
    assert_frame_equal(table(second, "markers"), table(whole[60:], "markers"))


def test_dropped_genes_leave_the_tables(whole):
    part = whole[:, 5:]
    for name in ("hubs", "heterogeneity", "markers", "module_genes", "genes"):
        assert set(table(part, name)["gene"]) == set(table(whole, name)["gene"]) - set(GENES[:5])
    assert table(part, "modules")["n_genes"].sum() == part.var["mggm_module"].notna().sum()
    with pytest.raises(ValueError, match="could have been chosen"):
        table(part, "enrichment")


def test_moved_genes_and_a_new_fit_leave_no_modules(whole):
    moved = whole.copy()
    moved.var.loc["CD2", "mggm_module"] = moved.var.loc["LUM", "mggm_module"]
    with pytest.raises(ValueError, match="may only be renamed"):
        table(moved, "modules")
    with pytest.raises(KeyError, match=r"run mggm\.tl\.modules first"):
        table(fitted_quietly(whole, 1), "modules")


def test_symbols_stand_beside_ids(whole):
    adata = whole.copy()
    adata.var["gene_name"] = GENES
    adata.var_names = [f"ENSG9{j:010}.2" for j in range(adata.n_vars)]
    for name in ("hubs", "heterogeneity", "markers", "module_genes", "genes", "loadings"):
        assert table(adata, name)["symbol"].equals(table(whole, name)["gene"])
    for name in ("edges", "differential_edges", "neighbours"):
        assert table(adata, name)["target_symbol"].equals(table(whole, name)["target"])
    assert_frame_equal(table(adata, "modules"), table(whole, "modules"))
    node = mggm.get.graph(adata).nodes[adata.var_names[0]]
    assert node == {"symbol": "CD2", "module": adata.var["mggm_module"].iloc[0]}
    wanted = ["CD3D", "ENSG90000000002", "ENSG90000000003.7", "ABSENT"]
    assert find_genes(adata, wanted) == [[1], [2], [3], []]


def test_descriptions_are_no_symbols_and_shared_symbols_keep_their_ids():
    var = pd.DataFrame({"GENENAME": ["tumor protein p53", "Y RNA", "Y RNA"]}, list("abc"))
    assert gene_symbols(ad.AnnData(var=var)) is None
    adata = ad.AnnData(var=var.assign(SYMBOL=[None, "Y_RNA", "Y_RNA"]))
    assert list(gene_labels(adata)) == ["a", "Y_RNA (b)", "Y_RNA (c)"]
    assert find_genes(adata, ["Y_RNA", "Y_RNA (c)"]) == [[1, 2], [2]]


def test_results_of_format_1_follow_renaming_too():
    adata = ad.read_h5ad(Path(__file__).parents[1] / "formats" / "format-1.h5ad")
    before = table(adata, "heterogeneity")
    adata.var_names = "new_" + adata.var_names
    assert table(adata, "heterogeneity")["gene"].equals("new_" + before["gene"])
    assert list(table(adata, "edges"))[-2:] == ["qvalue", "kind"]
    assert table(adata, "factors").empty
    adata.X[:, :5] += 3 * np.random.default_rng(0).normal(size=(adata.n_obs, 1))
    assert mggm.tl.modules(adata, min_size=3, copy=True).var["mggm_module"][:5].notna().all()


def test_mistakes_name_the_cure(whole):
    with pytest.raises(KeyError, match=r"choose from .*hubs"):
        table(whole, "hub")
    with pytest.raises(TypeError, match="it takes fdr"):
        table(whole, "edges", level=0.1)
