import anndata as ad
import numpy as np
import pandas as pd
import pytest

from mggm._genes.resolve import find_genes, human_rows, match_genes
from mggm._genes.symbols import gene_symbols

SYMBOLS = ["HLA-DRB1", "NKX2-1", "TP53", "KMT2D", "C1orf43", "GATA3", "CD4", "HLA-DPB1"]
FORMER = ["HLA-DRB1", "TITF1", "TP53", "KMT2D", "C1orf43", "GATA3", "CD4", "HLA-DPB1"]
ENTREZ = [3123, 7080, 7157, 8085, 25912, 2625, 920, 3115]
ENSEMBL = [f"ENSG{n:011}" for n in (196126, 136352, 141510, 167548, 143612, 107485, 10610, 223865)]
EACH = [[j] for j in range(8)]
FORMS = {
    "symbols": SYMBOLS,
    "former": FORMER,
    "make.names": [s.replace("-", ".") for s in SYMBOLS],
    "capitals": [s.upper() for s in SYMBOLS],
    "entrez": list(map(str, ENTREZ)),
    "floats": [f"{e}.0" for e in ENTREZ],
    "entrez in R": [f"X{e}" for e in ENTREZ],
    "versions": [f"{e}.12" for e in ENSEMBL],
    "firehose": [f"{s}|{e}" for s, e in zip(FORMER, ENTREZ, strict=True)],
    "firehose in R": [f"{s}.{e}".replace("-", ".") for s, e in zip(SYMBOLS, ENTREZ, strict=True)],
    "depmap": [f"{s} ({e})" for s, e in zip(SYMBOLS, ENTREZ, strict=True)],
    "rsem": [f"{e}.3_{s}" for s, e in zip(SYMBOLS, ENSEMBL, strict=True)],
    "groups": [f"{s};NOVEL{j}" for j, s in enumerate(SYMBOLS)],
    "probes": [f"NOVEL{j} /// {s}" for j, s in enumerate(SYMBOLS)],
}


def named(names, **columns):
    return ad.AnnData(var=pd.DataFrame(columns, index=pd.Index(names, dtype=object)))


@pytest.mark.parametrize("form", FORMS)
def test_every_spelling_finds_every_other(form):
    for adata in (named(FORMS[form]), named([f"p{j}" for j in range(8)], Genes=FORMS[form])):
        if adata.var.shape[1] and form in {"entrez", "floats", "entrez in R"}:
            adata.var.columns = ["GeneID"]
        assert human_rows(adata).tolist() == human_rows(named(SYMBOLS)).tolist()
        for names in FORMS.values():
            assert find_genes(adata, [*names, "ESR1", "2099", None]) == [*EACH, [], [], []]
            assert match_genes(adata, named(names[::-1])) == EACH[::-1]


def test_numbers_name_genes_only_if_they_agree_with_the_other_names():
    others = {"gene_id": np.roll(ENTREZ, 1), "n_cells": [1, 2, 9, 10, 12, 13, 14, 15]}
    adata = named(["OLD", *SYMBOLS[1:]], **others, locus=ENTREZ)
    assert find_genes(adata, [*ENTREZ, 1, "A2M"]) == [*EACH, [], []]
    assert find_genes(adata, SYMBOLS) == EACH
    assert (human_rows(named(list("abcdefgh"), n_cells=others["n_cells"])) == -1).all()


def test_row_numbers_and_reused_symbols_do_not_pair_different_genes():
    rows = list(map(str, range(8)))
    first, second = named(rows, symbol=SYMBOLS), named(rows, symbol=["ESR1", *SYMBOLS[:7]])
    assert match_genes(first, second) == [*EACH[1:], []]
    swapped = named(["CD4", *SYMBOLS[1:6], "HLA-DRB1", "HLA-DPB1"], entrez_id=ENTREZ)
    assert match_genes(named(SYMBOLS), swapped) == EACH


def test_a_gene_of_its_own_comes_before_a_group_that_lists_it():
    adata = named(["P1", "P2", "P3"], **{"PG.Genes": ["CD4;TP53", "TP53", "GATA3;CD8A"]})
    assert find_genes(adata, ["TP53", "CD4", "CD8A"]) == [[1], [0], [2]]
    assert list(gene_symbols(adata)) == ["CD4;TP53", "TP53", "GATA3;CD8A"]


def test_other_species_match_by_their_own_names():
    ids = [f"ENSMUSG{j:011}" for j in range(3)]
    mouse = named(["H2.Aa", "C3", "Trp53"], gene_ids=ids, gene_id=[3, 1, 2], entrez_id=[1, 2, 3])
    assert (human_rows(mouse) == -1).all()
    assert find_genes(mouse, ["H2-Aa", f"{ids[1]}.4", 3, "TP53"]) == [[0], [1], [2], []]
    assert match_genes(mouse, named(ids[::-1])) == [[2], [1], [0]]
