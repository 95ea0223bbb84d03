import numpy as np
import pytest
from anndata import AnnData

from mggm._user import terms
from mggm.r import to_summarized_experiment
from mggm.r._dialect import RDialect


@pytest.fixture(autouse=True)
def in_r():
    with terms.spelt_in(RDialect()):
        yield


def test_functions_and_arguments_have_the_names_of_their_twins():
    names = ["tl.fit", "pl.network", "read", "report.write", "report.write_results"]
    twins = ["fit", "plot_network", "read", "report", "write_results"]
    assert [terms.function(name) for name in names] == [f"mggm_{twin}()" for twin in twins]
    assert terms.setting("layer", "var") == 'assay = "var"'
    assert terms.setting("color", None) == "color = NULL"
    assert terms.slot("var", owner="reference") == "rowData(reference)"
    assert terms.slot("varp", "true_graph") == 'mggm_pairs(x, "true_graph")'
    assert terms.phrase("pandas.cut", r="cut()") == "cut()"


@pytest.mark.r
@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (True, "TRUE"),
        (np.float64(1e-7), "1 / 1e7"),
        ((100, 50), "c(100, 50)"),
        ([np.nan, -np.inf], "c(NA_real_, -Inf)"),
        (np.array(["None", "a\\b\"c'\n"], dtype=object), r"c('None', 'a\\b\"c\'\n')"),
        ({"a": [1, 2], "b": None}, "list(a = c(1, 2), b = NULL)"),
    ],
)
def test_r_reads_a_value_as_it_was_meant(r, value, expected):
    assert r(f"identical({terms.literal(value)}, {expected})")[0]


@pytest.mark.r
def test_r_finds_a_slot_where_a_message_says_it_is(r):
    adata = AnnData(np.full((1, 1), 1.0), obs={"True": [2]}, var={"a b": [3]}, uns={"obs": 4})
    adata.layers["layer"] = adata.X * 5
    x = to_summarized_experiment(adata)
    places = [("X", None), ("obs", "True"), ("var", "a b"), ("uns", "obs"), ("layers", "layer")]
    assert [r(terms.slot(*place, owner="adata"), x=x)[0] for place in places] == [1, 2, 3, 4, 5]
