import numpy as np
import pytest
from matplotlib.figure import Figure
from programmes import T_CELL, analysed, module_of

import mggm


@pytest.fixture(scope="module")
def adata():
    return mggm.tl.regulators(analysed(), prior={"LCK": T_CELL, "X": ["LUM"]}, copy=True)


def test_the_network_shows_regulator_programme_and_genes_with_their_links(adata):
    ax = mggm.pl.network(adata, ax=Figure().subplots())
    nodes, edges = (mggm.get.table(adata, x, n_programmes=16) for x in ("layout", "layout_edges"))
    assert nodes["module"].value_counts().tolist() == [10] * 5
    assert set(nodes["label"]) | set(nodes["module_title"]) <= {t.get_text() for t in ax.texts}
    led = nodes[nodes["module_regulators"] != ""]
    assert set(zip(led["module"], led["module_regulators"], strict=True)) == {
        (module_of(adata, "CD2"), "LCK")
    }
    pairs = set(map(frozenset, edges[["source", "target"]].to_numpy()))
    assert {"CD2", "LCK"} in pairs
    assert all(len({module_of(adata, gene) for gene in pair}) == 1 for pair in pairs)
    first = mggm.get.table(adata, "layout", n_programmes=1)
    assert set(first["module"]) == {module_of(adata, "CD2")}


def test_a_programme_a_gene_or_an_activity_colours_the_samples(adata):
    expected = {
        "M1": adata.obsm["mggm_programmes"]["M1"],
        "LCK": adata[:, "LCK"].X.ravel(),
        "LCK activity": adata.obsm["mggm_activity"]["LCK"],
    }
    for color, values in expected.items():
        ax = mggm.pl.samples(adata, color=color, ax=Figure().subplots())
        np.testing.assert_allclose(ax.collections[0].get_array(), values)
    with pytest.raises(KeyError, match="programmes, activities or genes"):
        mggm.pl.samples(adata, color="M99")


def test_a_gene_s_page_starts_with_its_programme(adata):
    page = mggm.get.gene(adata, "CD2")
    first = page.programmes.iloc[0]
    assert (first["id"], first["regulators"]) == (module_of(adata, "CD2"), "LCK")
    assert page.programmes["member"].tolist() == [True] + [False] * 4
    score = adata.obsm["mggm_programmes"][first["id"]]
    assert first["correlation"] == pytest.approx(score.corr(adata.to_df()["CD2"]))
