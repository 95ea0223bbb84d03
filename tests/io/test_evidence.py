"""The side and the column of the genes follow from their names, unless the user states them."""

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mggm
from mggm import MggmWarning
from mggm._genes.human import human_genes
from mggm._genes.resolve import gene_share, match_genes

SYMBOLS = "ESR1 GATA3 FOXA1 MKI67 CD3E LCK DCN LUM TOP2A XBP1 AGR2 TFF1 SPDEF VIM CDH1".split()  # noqa: SIM905
GENES = {
    "symbols": SYMBOLS,
    "mouse": [name.capitalize() for name in SYMBOLS],
    "DepMap": [f"{name} ({100 + j})" for j, name in enumerate(SYMBOLS)],
    "Ensembl": [f"ENSDARG{j:011}.2" for j in range(15)],
}
SAMPLES = {
    "plain": "S{}",
    "numbers": "{}",
    "like genes": "C{}",
    "DepMap": "CDS-{}x",
    "R": "X1.10{}",
}


def table(genes=SYMBOLS, sample="S{}", n=6, seed=0):
    values = np.random.default_rng(seed).normal(8, 1, (n, len(genes))).round(4)
    return pd.DataFrame(values, [sample.format(i + 1) for i in range(n)], genes)


def assert_reads(path, truth, **options):
    adata = mggm.read(path, verbose=False, **options)
    assert (list(adata.obs_names), list(adata.var_names)) == (list(truth.index), list(truth))
    np.testing.assert_allclose(adata.X, truth)
    return adata


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("evidence")


@settings(max_examples=25)
@given(
    st.sampled_from(list(GENES)),
    st.sampled_from(list(SAMPLES)),
    st.integers(3, 60),
    st.sampled_from(["csv", "csv", "csv", "h5ad"]),
)
def test_a_transposed_matrix_reads_the_same(folder, genes, samples, n, form):
    truth, path = table(GENES[genes], SAMPLES[samples], n, seed=n), folder / f"table.{form}"
    for saved in (truth, truth.T):
        if form == "csv":
            saved.to_csv(path)
        else:
            names = (pd.DataFrame(index=pd.Index(axis, dtype=object)) for axis in saved.axes)
            ad.AnnData(saved.to_numpy(), *names).write_h5ad(path)
        assert_reads(path, truth)


@pytest.mark.parametrize("sample", SAMPLES.values())
def test_samples_are_not_taken_for_genes(tmp_path, sample):
    truth = table([f"orf_{j}" for j in range(30)], sample, n=12)
    truth.T.to_csv(tmp_path / "t.csv")
    assert_reads(tmp_path / "t.csv", truth)


def test_knockouts_keep_their_place(tmp_path):
    truth = table(GENES["Ensembl"], n=15).set_axis(SYMBOLS)
    truth.T.to_csv(tmp_path / "t.csv")
    assert_reads(tmp_path / "t.csv", truth)
    truth = table([f"spot {j}" for j in range(200)], n=15).set_axis(SYMBOLS)
    truth.T.to_csv(tmp_path / "t.csv")
    with pytest.warns(MggmWarning, match="wrong way round.*samples_in"):
        assert_reads(tmp_path / "t.csv", truth)


def test_numbers_are_genes_only_beyond_chance():
    ids = [name for name in human_genes().rows if name.isdigit()]
    assert gene_share(ids[::100]) == 1
    assert gene_share(range(1, 200)) == gene_share(ids[:3000:300]) == 0


def test_a_transposed_object_is_pointed_out():
    with pytest.warns(MggmWarning, match=r"wrong way round; if so, transpose it with \.T"):
        mggm.pp.prepare(ad.AnnData(table().T), verbose=False)


@pytest.mark.parametrize(
    "before",
    [
        {"#chr": "chr1", "start": range(15), "end": range(1, 16), "gene_id": SYMBOLS},
        {
            "#Chr": 1,
            "start": 5,
            "end": 6,
            "pid": SYMBOLS,
            "gid": [f"g{j // 2}" for j in range(15)],
            "strand": "+",
        },
        {"Checked": False, "Master": "Master Protein", "Accession": SYMBOLS, "# PSMs": 4},
        {
            "Index": SYMBOLS,
            "NumberPSM": 3,
            "ProteinID": [f"Q{j}" for j in range(15)],
            "ReferenceIntensity": 8.5,
        },
        {"Description": [f"protein {j}" for j in range(15)], "Kennung": SYMBOLS},
        {"id": range(15), "Kennung": SYMBOLS},
        {"Läufe": 3, "Güte": 0.25, "Kennung": SYMBOLS},
    ],
    ids=["GTEx", "QTLtools", "Discoverer", "FragPipe", "prose", "row numbers", "unknown"],
)
def test_annotations_may_stand_before_the_names(tmp_path, before):
    saved = pd.DataFrame(before).join(table().T.reset_index(drop=True))
    saved.to_csv(tmp_path / "t.tsv", sep="\t", index=False)
    assert assert_reads(tmp_path / "t.tsv", table()).var.shape[1] == len(before) - 1


def test_a_study_may_stand_before_the_samples(tmp_path):
    saved = table().reset_index(names="SAMPLE_ID")
    saved.insert(0, "STUDY_ID", "brca")
    saved.to_csv(tmp_path / "t.csv", index=False)
    assert set(assert_reads(tmp_path / "t.csv", table()).obs["STUDY_ID"]) == {"brca"}


def test_quality_controls_are_neither_samples_nor_genes(tmp_path):
    saved = table().assign(**{"Plate ID": "run7", "QC Deviation from median": 0.1})
    saved.loc["MaxLOD"], saved.loc["Missing Data freq."] = 1.0, "4%"
    saved.to_csv(tmp_path / "t.csv", index_label="SampleID")
    assert assert_reads(tmp_path / "t.csv", table()).obs.shape[1] == 2


def test_an_unmarked_matrix_of_droplets_gives_way_to_the_filtered_one(tmp_path):
    for name, n in (("output.h5", 9), ("output_filtered.h5", 2)):
        parts = {"data": [3, 4], "indices": [0, 0], "indptr": [0, 1, *[2] * (n - 1)]}
        parts |= {"shape": [1, n], "barcodes": [b"B%d" % i for i in range(n)], "genes": [b"A"]}
        with h5py.File(tmp_path / name, "w") as file:
            file.update({f"matrix/{key}": values for key, values in parts.items()})
    assert mggm.read(tmp_path).X.toarray().tolist() == [[3], [4]]
    with pytest.warns(MggmWarning, match="empty droplets"):
        mggm.read(tmp_path / "output.h5")


def test_olink_s_limits_and_units_are_no_samples(save):
    adata = mggm.read(
        save(
            "Assay|IL6|TNF|Plate ID\nOlinkID|OID1|OID2|\nUnit|pg/mL|pg/mL|\na|1|2|p\nb|3|4|p\n"
            "Lowest quantifiable level|1|1|p\nPlate_LOD|1|1|p\n"
        )
    )
    assert adata.to_df().to_dict() == {"IL6": {"a": 1, "b": 3}, "TNF": {"a": 2, "b": 4}}
    assert "values" not in adata.uns["mggm_read"]


ODD = "run|7|8|9|9\nprobe|hits|own|Mean|Score\np1|5|A|1|2\nblank|0|x|bad|bad\np2|6|B|3|4\n"


def test_the_layout_can_be_stated(save):
    with pytest.raises(ValueError, match="skip_rows"):
        mggm.read(save(ODD))
    stated = {"name_column": "own", "value_columns": ["Mean", "Sc*"], "skip_rows": [1, "bl*"]}
    adata = mggm.read(save(ODD), **stated)
    assert adata.var.to_dict("list") == {"probe": ["p1", "p2"], "hits": [5, 6]}
    mggm.pp.prepare(adata, values="logged", verbose=False)
    assert adata.to_df().to_dict() == {"A": {"Mean": 1, "Score": 2}, "B": {"Mean": 3, "Score": 4}}
    for name, wrong in (("name_column", "owns"), ("value_columns", "x*"), ("skip_rows", [1, "z"])):
        with pytest.raises(ValueError, match=f"{name}=.* is not in the"):
            mggm.read(save(ODD), **stated | {name: wrong})


def test_a_pattern_s_measure_is_no_part_of_the_samples_names(save):
    path = save("id|iBAQ a|iBAQ b|LFQ intensity a|LFQ intensity b\nA|9|9|1|2\nB|9|9|3|4\n")
    found = mggm.read(path, value_columns="LFQ intensity *").to_df()
    assert found.to_dict() == {"A": {"a": 1, "b": 2}, "B": {"a": 3, "b": 4}}


def test_ids_in_a_column_match_though_they_are_unknown():
    ids = [f"ENSG9{j:010}" for j in range(15)]
    new = ad.AnnData(var=pd.DataFrame({"gene_ids": ids}, SYMBOLS))
    old = ad.AnnData(var=pd.DataFrame(index=ids[::-1]))
    assert match_genes(old, new) == [[j] for j in range(14, -1, -1)]
