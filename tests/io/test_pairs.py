import anndata as ad
import numpy as np
import pandas as pd
import pytest

from mggm import MggmWarning
from mggm.io import read_gene_sets, read_prior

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
