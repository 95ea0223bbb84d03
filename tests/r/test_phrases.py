import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

from mggm.r._phrases import in_r_terms, users_words


@pytest.mark.parametrize(
    ("python", "r"),
    [
        ("run mggm.tl.fit first", "run mggm_fit() first"),
        ("see pl.network(color=None)", "see mggm_plot_network(color=NULL)"),
        ("layer='var' is not in adata.layers", "assay='var' is not in assays(x)"),
        ("obs['True'] is gone", "colData(x)[['True']] is gone"),
        ("store adata.obs['dead'] == 2", "store colData(x)[['dead']] == 2"),
        ("the fit's genes aren't in reference.var", "the fit's genes aren't in rowData(reference)"),
        ("pass a layer of an AnnData", "pass an assay of a SummarizedExperiment"),
        ("give sizes, as in (100, 50)", "give sizes, as in c(100, 50)"),
        ("convert it with .astype('category')", "convert it with factor()"),
        ("give a path, not ndarray", "give a path, not a vector or matrix"),
        ("not array(['a', 'b'], dtype=object)", "not c('a', 'b')"),
        ("varp['true_graph'] is empty", "mggm_pairs(x, 'true_graph') is empty"),
        ("see mggm.report.write_results", "see mggm_write_results()"),
        ("/var/get.csv and obs.tsv are empty", "/var/get.csv and obs.tsv are empty"),
    ],
)
def test_messages_speak_of_r(python, r):
    assert in_r_terms(python) == r


def test_the_users_own_names_and_labels_stay():
    obs = pd.DataFrame({"layer": pd.Categorical(["None", "drug"])}, index=["a", "b"])
    words = users_words(AnnData(np.ones((2, 1)), obs=obs))
    assert (
        in_r_terms("None is too small; choose from layer, or set layer='x' and copy=True", words)
        == "None is too small; choose from layer, or set assay='x' and copy=TRUE"
    )
