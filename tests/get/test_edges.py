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
    assert list(edges) == ["source", "target", "partial_corr", "score", "qvalue", "confidence"]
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
