"""Which gene sets may name a programme."""

import numpy as np
import pytest
from anndata import AnnData
from fits import fitted_quietly
from programmes import HOX, analysed, name_of

import mggm

T_CELLS = ["CD3E", "CD3D", "IL7R", "LCK", "IL32", "TRAT1", "ITK", "SH2D1A", "CD6", "BCL11B"]
NK_CELLS = ["KLRD1", "GNLY", "GZMB", "PRF1", "CTSW", "CST7", "NKG7", "HOPX", "IL2RB", "FGFBP2"]


def with_programme(genes, sets=None, n_abundant=0):
    """These first genes make a programme, among 600."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(80, 600))
    values[:, : len(genes)] += 1.5 * rng.normal(size=(80, 1))
    values[:, :n_abundant] += 5
    adata = AnnData(values)
    adata.var_names = [*genes, *(f"ZNF{n}" for n in range(10, 610 - len(genes)))]
    adata = mggm.tl.modules(fitted_quietly(adata, 1, n_factors=1), copy=True)
    return mggm.tl.enrich(adata, sets, verbose=False, copy=True)


def basis(adata):
    return mggm.get.table(adata, "programmes")["basis"].item()


def test_one_cell_type_gives_a_name_and_a_mix_of_two_does_not():
    assert name_of(with_programme(T_CELLS, "cell_types"), "LCK") == "T cells"
    assert basis(with_programme(T_CELLS + NK_CELLS, "cell_types")) == "genes"


def test_a_family_of_neighbours_counts_once():
    adata = mggm.tl.enrich(analysed(), {"limb": HOX}, verbose=False, copy=True)
    assert mggm.get.table(adata, "enrichment")["qvalue"].min() < 1e-8
    assert name_of(adata, "HOXA1").startswith("HOXA")


@pytest.mark.parametrize(("n_abundant", "expected"), [(0, "gene set"), (120, "genes")])
def test_a_set_of_abundant_genes_does_not_name_a_programme_of_them(n_abundant, expected):
    genes = [f"g{j}" for j in range(20)]
    sets = {"set": [*genes[:16], *(f"ZNF{n}" for n in range(10, 90))]}
    adata = with_programme(genes, sets, n_abundant)
    assert mggm.get.table(adata, "enrichment")["qvalue"].min() < 1e-6
    assert basis(adata) == expected
