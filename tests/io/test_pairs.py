import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mggm import MggmWarning
from mggm._genes.listed import gene_names
from mggm.io import read_gene_sets, read_names, read_prior

SETS = {
    "T cells": ["CD2", "CD3D", "CD3E", "LCK"],
    "matrix": ["COL1A1", "COL3A1", "DCN"],
    "cycle": ["CDK1", "TOP2A", "LCK"],
}
ENTREZ = {"CD2": 914, "CD3D": 915, "CD3E": 916, "LCK": 3932, "COL1A1": 1277, "COL3A1": 1281}
ENTREZ |= {"DCN": 1634, "CDK1": 983, "TOP2A": 7153}
LONG = pd.DataFrame([(s, g) for s in SETS for g in SETS[s]], columns=["label", "member"])
LINKS = pd.DataFrame(
    {
        "source": ["MYC", "MYC", "MYC", "TP53", "TP53"],
        "target": ["CDK4", "NCL", "CDKN1A", "CDKN1A", "MYC"],
        "weight": [0.5, 1, -1, 1, -0.25],
    }
)
SAVED = {
    "a.csv": lambda t, p: t.to_csv(p),
    "bare.tsv": lambda t, p: t.to_csv(p, sep="\t", index=False, header=False),
    "german.csv": lambda t, p: t.to_csv(p, sep=";", decimal=",", index=False, encoding="utf-8-sig"),
    "unicode.txt": lambda t, p: t.to_csv(p, sep="\t", index=False, encoding="utf-16"),
    "r.txt.gz": lambda t, p: t.to_csv(p, sep=" ", index_label=False, quoting=2),
    "titled.csv": lambda t, p: p.write_text("Table S2,,\n,,\n" + t.to_csv(index=False) + ",,\n"),
    "book.xlsx": lambda t, p: t.to_excel(p, index=False, startrow=2, startcol=1),
}


@pytest.mark.parametrize("name", SAVED)
def test_tables_saved_again_read_the_same(tmp_path, name):
    SAVED[name](LONG, tmp_path / name)
    assert read_gene_sets(tmp_path / name) == SETS
    SAVED[name](LINKS, tmp_path / name)
    assert read_prior(tmp_path / name).to_dict() == LINKS.to_dict()


@pytest.mark.parametrize(
    "table",
    [
        LONG[["member", "label"]].set_axis(["a", "b"], axis=1),
        LONG.assign(source=["GO"] * 7 + ["KEGG"] * 3, id=LONG["member"].map(ENTREZ), rank=1),
        LONG.set_axis(["source", "target"], axis=1).assign(confidence=list("ABABABABAB")),
        LONG.set_index("label"),
        pd.DataFrame({"n": [4, 3, 3], "name": list(SETS), "in": map(", ".join, SETS.values())}),
        pd.DataFrame({name: pd.Series(genes) for name, genes in SETS.items()}),
    ],
)
def test_the_columns_of_sets_are_found_by_content(table):
    assert read_gene_sets(table) == SETS


def test_the_data_choose_the_species_and_crossed_groupings_are_refused():
    table = LONG.assign(mouse=LONG["member"].str.capitalize())
    mouse = ad.AnnData(var=pd.DataFrame(index=pd.Index(table["mouse"].unique(), dtype=object)))
    assert read_gene_sets(table, mouse)["matrix"] == ["Col1a1", "Col3a1", "Dcn"]
    with pytest.raises(ValueError, match="unclear which columns"):
        read_gene_sets(LONG.assign(evidence=list("ABABABABAB")))


def test_priors_of_the_usual_databases(tmp_path):
    ends = LINKS[["source", "target"]]
    modes = ["Activation", "Unknown", "Repression", "Activation", "Repression"]
    ends.assign(mode=modes, pmid=12345678).to_csv(
        tmp_path / "t", sep="\t", header=False, index=False
    )
    np.testing.assert_array_equal(read_prior(tmp_path / "t")["weight"], [1, np.nan, -1, 1, -1])
    forms = [
        ends.set_axis(["TF", "gene"], axis=1)[["gene", "TF"]].assign(source="ChEA", year="x"),
        ends.add_suffix("_genesymbol").assign(source="P01106", target="Q00000"),
        {"MYC": ["CDK4", "NCL", "CDKN1A"], "TP53": ["CDKN1A", "MYC"]},
    ]
    for form in forms:
        assert read_prior(form).to_dict() == ends.to_dict()


def test_a_doubtful_prior_is_never_read_in_silence():
    turned = pd.DataFrame({"a": ["CDK4", "NCL", "CDKN1A"], "b": "MYC"})
    with pytest.raises(ValueError, match="call them 'source' and 'target'"):
        read_prior(turned)
    with pytest.raises(ValueError, match=r"no numbers \('high'"):
        read_prior(LINKS.assign(weight="high"))
    with pytest.warns(MggmWarning, match="call it 'weight'"):
        assert "weight" not in read_prior(LINKS.rename(columns={"weight": "pvalue"}))


PAIRS = LINKS[["source", "target"]]
SIGNS = np.array([1, 1, -1, 1, -1])
UP = SIGNS > 0
SIGNED = {
    "OmniPath": {"is_directed": 1, "is_stimulation": 1 * UP, "is_inhibition": 1 * ~UP},
    "a consensus": {"is_stimulation": True, "is_inhibition": ~UP, "consensus_inhibition": ~UP},
    "VIPER": {"tfmode": 0.5 * SIGNS, "likelihood": [0.2, 0.4, 0.6, 0.8, 1]},
    "SIGNOR": {"EFFECT": np.where(UP, "up-regulates quantity", "down-regulates activity")},
    "a strength and marks": {"weight": 2.5, "x": np.where(UP, "+", "-"), "pmid": range(91, 96)},
    "units under any name": {"weight": [1, 2, 3, 4, 5], "Wirkung": SIGNS},
}


def weights(links):
    return links.set_index(["source", "target"])["weight"].fillna(0).to_dict()


@settings(max_examples=20)
@given(st.sampled_from(list(SIGNED)), st.integers(0, 999))
def test_signs_hold_whatever_the_order_of_rows_and_columns(form, seed):
    table = PAIRS.assign(**SIGNED[form])
    shuffled = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    found = weights(read_prior(shuffled))
    assert found == weights(read_prior(table))
    assert [np.sign(found[pair]) for pair in PAIRS.itertuples(index=False)] == SIGNS.tolist()


@settings(max_examples=12)
@given(st.permutations(range(7)))
def test_repeated_links_keep_the_known_sign_unless_it_is_contradicted(order):
    rows = [("CDK4", "Repression"), ("CDK4", "Unknown"), ("NCL", "Activation")]
    rows += [("NCL", "Repression"), ("NCL", "Unknown"), ("TP53", "Unknown"), ("7157", "Repression")]
    table = pd.DataFrame([("MYC", *rows[i]) for i in order], columns=["TF", "Target", "Mode"])
    data = ad.AnnData(var=pd.DataFrame(index=pd.Index(["CDK4", "NCL", "TP53"], dtype=object)))
    with pytest.warns(MggmWarning, match="both signs to 1 link .MYC → NCL"):
        found = {target: w for (_, target), w in weights(read_prior(table, data)).items()}
    assert found == {"CDK4": -1, "NCL": 0, "TP53": -1, "7157": -1}


@pytest.mark.parametrize(
    "regulon",
    [
        {"CDK4": 0.5, "NCL": -1},
        pd.Series({"CDK4": 0.5, "NCL": -1}),
        {"tfmode": {"CDK4": 1, "NCL": -1}, "likelihood": [0.5, 1]},
        pd.DataFrame({"target": ["CDK4", "NCL"], "mor": [0.5, -1]}),
    ],
)
def test_weights_by_target_are_read(regulon):
    assert weights(read_prior({"MYC": regulon})) == {("MYC", "CDK4"): 0.5, ("MYC", "NCL"): -1}
    assert read_gene_sets({"MYC": regulon}) == {"MYC": ["CDK4", "NCL"]}


def test_named_ids_are_no_weights():
    assert read_gene_sets({"a": pd.Series({"x": 7157, "y": 672})}) == {"a": [7157, 672]}


def test_unused_columns_are_named_and_the_sign_column_can_be_stated(capsys):
    read_prior(LINKS.assign(pmid=range(91, 96)), verbose=True)
    assert "did not use 'pmid'; see sign_column" in capsys.readouterr().err
    table = PAIRS.assign(beta=2.0 * SIGNS)
    with pytest.warns(MggmWarning, match="did not use 'beta'.*sign_column"):
        assert "weight" not in read_prior(table)
    assert read_prior(table, sign_column="beta")["weight"].tolist() == (2 * SIGNS).tolist()
    assert "weight" not in read_prior(LINKS, sign_column="none")
    with pytest.raises(ValueError, match="did you mean 'beta'"):
        read_prior(table, sign_column="betas")
    with pytest.raises(ValueError, match="different signs; choose one with sign_column"):
        read_prior(LINKS.assign(mor=-SIGNS))


def test_names_in_another_case_are_counted():
    data = ad.AnnData(var=pd.DataFrame(index=pd.Index(list(ENTREZ), dtype=object)))
    with pytest.warns(MggmWarning, match=r"2 of 3 names in prior are unmatched.*\(Cd2, cd3d"):
        read_prior({"LCK": ["Cd2", "cd3d"]}, data)
    with pytest.warns(MggmWarning, match="1 of 2 names in gene_sets"):
        read_gene_sets({"a": ["LCK", "Dcn"]}, data)


@pytest.mark.parametrize(
    "reader", [read_prior, read_gene_sets, lambda path: read_names(path, None)]
)
@pytest.mark.parametrize("content", ["", "source|target\n"])
def test_a_header_alone_is_called_empty(save, reader, content):
    with pytest.raises(ValueError, match="is empty"):
        reader(save(content))


@pytest.mark.parametrize(
    "content",
    [
        "ESR1\nTF\nMYC\n",
        "ESR1, TF, MYC\n",
        "My list\nregulator\nESR1\nTF\nMYC\n",
        "rank|TF|family\n1|ESR1|nuclear\n2|TF|none\n3|MYC|bHLH\n",
    ],
)
def test_lists_of_genes(save, content):
    assert read_names(save(content), None) == ["ESR1", "TF", "MYC"]


def test_a_heading_is_no_gene_and_a_gene_no_heading(save):
    with pytest.warns(MggmWarning, match="took 'TF' for a heading"):
        assert read_names(save("TF\nESR1\nMYC\n"), None) == ["ESR1", "MYC"]
    tables = [
        pd.DataFrame({"TF": ["ESR1", None, "MYC"]}),
        pd.DataFrame({"ESR1": ["MYC"]}),
        pd.DataFrame({"score": [0.5, 2]}, index=["ESR1", "MYC"]),
        pd.Series(["ESR1", "MYC"], index=[7, 3], dtype="category"),
    ]
    assert [gene_names(table, "regulators") for table in tables] == [["ESR1", "MYC"]] * 4
    with pytest.warns(MggmWarning, match="read the genes in column 'source'"):
        gene_names(PAIRS, "regulators")


@pytest.mark.parametrize("slip", ["myc", "MYC.", "ＭＹＣ"])
def test_a_slip_splits_no_regulator_or_set_in_silence(slip):
    table = PAIRS.assign(source=[slip, *PAIRS["source"][1:]])
    with pytest.warns(MggmWarning, match="were kept apart"):
        read_prior(table)
    with pytest.warns(MggmWarning, match="were kept apart"):
        read_gene_sets(table.set_axis(["set", "gene"], axis=1))


def test_columns_told_apart_by_their_place_alone_are_pointed_out():
    with pytest.warns(MggmWarning, match="by its place alone"):
        read_prior(pd.DataFrame({"a": ["MYC", "TP53", "SP1"], "b": ["NCL", "BAX", "CDK4"]}))
