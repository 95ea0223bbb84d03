"""Tables as proteomics programs write them, and values whose kind the file knows."""

import numpy as np
import pandas as pd
import pytest

import mggm

RNG = np.random.default_rng(0)
VALUES = (2 ** (RNG.normal(20, 2, (60, 1)) + RNG.normal(0, 0.5, (60, 8)))).round(1)
COUNTS = RNG.integers(1, 30, (60, 8))
IDS = [f"P{20000 + i}" for i in range(60)]


def read(tmp_path, measures, **annotations):
    columns = {"Accession": IDS} | annotations
    for pattern, values in measures.items():
        columns |= {pattern.format(j + 1): values[:, j] for j in range(8)}
    pd.DataFrame(columns).to_csv(tmp_path / "t.tsv", sep="\t", index=False)
    return mggm.read(tmp_path / "t.tsv", verbose=False)


@pytest.mark.parametrize(
    "measures",
    [
        {"Reporter intensity count {}": COUNTS, "Reporter intensity corrected {}": VALUES},
        {"Abundances (Normalized): F{}: Sample": VALUES, "Abundances Count: F{}: Sample": COUNTS},
        {"[{0}] run{0}.PG.Quantity": VALUES, "[{0}] run{0}.PG.NrOfPrecursorsIdentified": COUNTS},
    ],
    ids=["MaxQuant", "Discoverer", "Spectronaut"],
)
def test_one_measure_of_each_sample_is_read(tmp_path, measures):
    np.testing.assert_allclose(read(tmp_path, measures).X.T, VALUES)


def test_an_unknown_program_s_repeated_measures_are_noticed(tmp_path):
    with pytest.raises(ValueError, match="several columns"):
        read(tmp_path, {"tissue{} height": VALUES, "tissue{} area": VALUES * 7})


@pytest.mark.filterwarnings("ignore::mggm.MggmWarning")
def test_decoys_and_contaminants_are_not_fitted(tmp_path):
    marks = np.where(np.arange(60) == 3, "+", "")
    adata = read(tmp_path, {"LFQ intensity s{}": VALUES}, Reverse=marks)
    adata.var_names = ["CON__P02768", *adata.var_names[1:]]
    mggm.pp.prepare(adata, verbose=False)
    assert adata.var_names[adata.var["mggm_selected"]].tolist() == IDS[1:3] + IDS[4:]


@pytest.mark.filterwarnings("ignore::mggm.MggmWarning")
def test_fractional_estimates_of_counts_are_corrected_for_depth(tmp_path):
    adata = read(tmp_path, {"s{}_expected_count": VALUES / 1000, "s{}_TPM": VALUES})
    mggm.pp.prepare(adata, verbose=False)
    assert adata.uns["mggm_prepare"]["kind"] == "counts"
    assert "continuized_size_factor" in adata.obs
