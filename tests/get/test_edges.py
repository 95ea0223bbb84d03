import numpy as np
import pytest
from fits import edge_scores, fitted, small
from hypothesis import given
from hypothesis import strategies as st

import mggm


@pytest.fixture(scope="module")
def adata():
    return fitted(small(), mask_var=np.arange(30) != 3)


@given(st.lists(st.integers(0, 29), unique=True, min_size=1))
def test_any_subset_in_any_order_keeps_its_edges(adata, genes):
    part = adata[:5, genes]
    names = set(part.var_names)
    assert edge_scores(part) == {pair: z for pair, z in edge_scores(adata).items() if pair <= names}
    sizes = abs(mggm.get.adjacency(part)).toarray()
    np.testing.assert_array_equal(sizes, part.varp["mggm_connectivities"].toarray())
    assert set(mggm.get.graph(part)) == names - {"g3"}


def test_renamed_genes_are_followed(adata):
    renamed = adata.copy()
    renamed.var_names = adata.var_names.str.upper()
    assert mggm.get.edges(renamed)["source"].equals(mggm.get.edges(adata)["source"].str.upper())


def test_the_graph_holds_the_table(adata):
    graph, edges = mggm.get.graph(adata), mggm.get.edges(adata)
    assert graph.number_of_edges() == len(edges)
    first = ["source", "target", "partial_corr", "score", "qvalue", "confidence"]
    assert list(edges.drop(columns=["ci_low", "ci_high"], errors="ignore")) == [*first, "kind"]
    values = edges.iloc[0].to_dict()
    ends = values.pop("source"), values.pop("target")
    assert graph.edges[ends] == values | {"weight": abs(values["partial_corr"])}


def test_the_fdr_can_only_be_tightened(adata):
    edges, strict = mggm.get.edges(adata), mggm.get.edges(adata, fdr=1e-4)
    assert 0 < len(strict) == (edges["qvalue"] <= 1e-4).sum() < len(edges)
    with pytest.raises(ValueError, match="fit again with fdr"):
        mggm.get.edges(adata, fdr=0.1)


def test_a_missing_fit_names_the_cure(adata):
    with pytest.raises(KeyError, match=r"run mggm\.tl\.fit first"):
        mggm.get.edges(small())
    with pytest.raises(KeyError, match="set key to 'mggm'"):
        mggm.get.edges(adata, key="other")


def test_genes_keeps_the_edges_that_touch_them(adata):
    edges, asked = mggm.get.edges(adata), ["g7", "g20"]
    touching = edges[edges["source"].isin(asked) | edges["target"].isin(asked)]
    assert len(touching) > 2
    assert mggm.get.edges(adata, genes=np.array(asked)).equals(touching.reset_index(drop=True))
    with pytest.raises(KeyError, match="g3 was measured but not fitted"):
        mggm.get.edges(adata, genes=["g7", "g3"])
    with pytest.raises(KeyError, match="did you mean 'g7'"):
        mggm.get.edges(adata, genes="g7x")


def test_a_cluster_gives_its_own_partial_correlations(adata):
    part = adata[:, ::-1].copy()
    part.obs["mggm"] = part.obs["mggm"].cat.rename_categories(lambda name: f"type {name}")
    edges = mggm.get.edges(part, cluster="type 1")
    precision = adata.varp["mggm_precision_1"].toarray()
    i, j = (adata.var_names.get_indexer(edges[end]) for end in ("source", "target"))
    expected = -precision[i, j] / np.sqrt(precision[i, i] * precision[j, j])
    np.testing.assert_allclose(edges["partial_corr"], expected)
    assert "ci_low" not in edges
    assert mggm.get.edges(adata[:, :1], cluster=0).empty
    with pytest.raises(KeyError, match="not in the fit's clusters"):
        mggm.get.edges(part, cluster="1")


@pytest.mark.parametrize(
    ("first", "second", "kind"),
    [
        ("ERBB2", "ERBB2", "same gene"),
        ("Actb", "Actb", "same gene"),
        ("KRT5", "KRT14", "paralogs"),
        ("GSTM1", "GSTM2", "paralogs"),
        ("ERBB2", "GRB7", "neighbours"),
        ("ESR1", "GATA3", "other"),
        ("", "", "other"),
    ],
)
def test_kinds_of_edge(adata, first, second, kind):
    pair = adata[:, mggm.get.edges(adata).loc[0, ["source", "target"]].tolist()].copy()
    pair.var["symbol"] = [first, second]
    assert mggm.get.edges(pair)["kind"].tolist() == [kind]
    assert len(mggm.get.edges(pair, plain=False)) == (kind == "other")
