"""What pipelines leave behind: a file for each sample, 10x matrices, Zarr and Parquet."""

import gzip
import io
import sys

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

import mggm
from mggm import MggmWarning

GENES = ["NA", "g1", "g2", "007"]
COUNTS = pd.DataFrame(
    np.arange(12.0).reshape(3, 4) * 20 + 100,
    pd.Index(["s1", "s2", "s3"], dtype=object),
    pd.Index(GENES, dtype=object),
)
STAR = "N_unmapped|9|9|9\nN_multimapping|9|9|9\nN_noFeature|9|9|9\nN_ambiguous|9|9|9\n"
GDC = (
    "# gene-model: GENCODE v36\ngene_id|gene_name|gene_type|unstranded|stranded_first"
    "|stranded_second|tpm_unstranded|fpkm_unstranded\nN_unmapped|||9|9|9||\n"
)
# The name of the file, what stands above the genes, a gene's row, and what stands below.
PROGRAMS = {
    "HTSeq": ("{}.htseq.counts.gz", "", "{g}|{n}", "__no_feature|9\n__ambiguous|9\n"),
    "HTSeq with names": ("{}.txt", "", "{g}|name|{n}", "__no_feature||9\n"),
    "STAR": ("{}_ReadsPerGene.out.tab", STAR, "{g}|{n}|70|70", ""),
    "STAR, reverse": ("{}/ReadsPerGene.out.tab", STAR, "{g}|130|2|{n}", ""),
    "GDC": ("{}.rna_seq.augmented_star_gene_counts.tsv", GDC, "{g}|G|lncRNA|{n}|1|1|0.5|0.2", ""),
    "Salmon": (
        "{}_quant/quant.genes.sf",
        "Name|Length|EffectiveLength|TPM|NumReads\n",
        "{g}|900|750.125|1.5|{n}.000",
        "",
    ),
    "kallisto": (
        "{}/out/abundance.tsv",
        "target_id|length|eff_length|est_counts|tpm\n",
        "{g}|900|750|{n}|1.5",
        "",
    ),
    "RSEM": (
        "{}.genes.results",
        "gene_id|transcript_id(s)|length|effective_length|expected_count|TPM|FPKM\n",
        "{g}|t1,t2|900.00|750.00|{n}.00|1.50|2.50",
        "",
    ),
    "featureCounts": (
        "{}.featureCounts.txt",
        "# Program:featureCounts\nGeneid|Chr|Start|End|Strand|Length|x.bam\n",
        "{g}|1;1|5;20|9;30|+;+|15|{n}",
        "",
    ),
    "spreadsheet": ("{}.csv", '"gene";"n"\r\n', '"{g}";{n},0\r', ""),
}


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    data = text.replace("|", "\t").encode() if isinstance(text, str) else text
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path


def write(folder, program, table=COUNTS):
    name, head, row, tail = PROGRAMS[program]
    return [
        put(
            folder / name.format(sample),
            head + "".join(row.format(g=g, n=int(n)) + "\n" for g, n in values.items()) + tail,
        )
        for sample, values in table.iterrows()
    ]


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.filterwarnings("ignore:.*the rows are transcripts")
def test_each_program_gives_its_counts(tmp_path, program):
    paths = write(tmp_path, program)
    for name in ("MANIFEST.txt", "s1.Log.final.out", ".DS_Store", "s1.txt.summary"):
        put(tmp_path / name, "no|sample\n")
    clinical = put(tmp_path / "ages.tsv", "id|age\ns3|3\ns2|2\ns1|1\n")
    adata = mggm.read(tmp_path, clinical=clinical)
    pd.testing.assert_frame_equal(adata.to_df(), COUNTS)
    assert adata.obs["age"].tolist() == [1, 2, 3]
    if program not in {"featureCounts", "spreadsheet"}:
        pd.testing.assert_frame_equal(
            mggm.read(paths[0]).to_df().T.set_axis(COUNTS.index[:1], axis=1), COUNTS[:1].T
        )


def test_assay_and_pattern_choose(tmp_path):
    write(tmp_path, "GDC")
    adata = mggm.read(tmp_path / "s[12]*.tsv", assay="tpm")
    assert (adata.X.tolist(), list(adata.var["gene_name"])) == ([[0.5] * 4] * 2, ["G"] * 4)


def test_genes_are_matched_by_name(tmp_path):
    write(tmp_path, "HTSeq")
    write(tmp_path, "HTSeq", COUNTS.iloc[1:2, [2, 0, 3, 1]])
    pd.testing.assert_frame_equal(mggm.read(tmp_path).to_df(), COUNTS)


@pytest.mark.parametrize("sample", COUNTS.index)
def test_a_file_with_other_genes_is_named(tmp_path, sample):
    write(tmp_path, "Salmon")
    write(tmp_path, "Salmon", COUNTS.loc[[sample]].rename(columns={"g1": "x"}))
    message = rf"^{sample}_quant/quant.genes.sf: .* lacks 1 \(g1\) and adds 1 \(x\)"
    with pytest.raises(ValueError, match=message):
        mggm.read(tmp_path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "empty"),
        (lambda text: text[:-12], "truncated"),
        (lambda text: text.replace("200.00", "many"), "row 3.*text among the numbers"),
        (lambda text: text.replace("g1\t", "g1\t1\t"), "row 3.*cells"),
        (lambda text: text.replace("expected_count", "x").replace("FPKM", "y"), "one program"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, damage, message):
    path = write(tmp_path, "RSEM")[1]
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=rf"s2\.genes\.results.*{message}"):
        mggm.read(tmp_path)


def test_points_that_may_group_thousands_are_refused(tmp_path):
    for name in "ab":
        put(tmp_path / f"{name}.txt", "".join(f"g{j}|1.{j}5\nh{j}|987\n" for j in range(10, 60)))
    with pytest.raises(ValueError, match="fraction or over a thousand"):
        mggm.read(tmp_path)


def test_a_failed_run_and_mixed_strands_are_pointed_out(tmp_path):
    write(tmp_path / "a", "Salmon")
    put(tmp_path / "a" / "s4_quant" / "logs" / "salmon_quant.log", "killed")
    with pytest.warns(MggmWarning, match="left out s4_quant"):
        mggm.read(tmp_path / "a")
    write(tmp_path / "b", "STAR, reverse")[2].write_text(
        write(tmp_path / "c", "STAR")[2].read_text()
    )
    with pytest.warns(MggmWarning, match="strands of s3/"):
        assert mggm.read(tmp_path / "b").X[:, 0].tolist() == [130, 130, 260]


def test_a_gdc_download_is_named_by_its_sample_sheet(tmp_path):
    uuid = "{}0000000-0000-0000-0000-000000000000".format
    rows = ["File ID|File Name|Case ID|Sample ID"]
    for i in range(3):
        table = COUNTS[i : i + 1].set_axis([uuid(i)])
        (path,) = write(tmp_path / "cart" / uuid(9 - i), "GDC", table)
        rows.append(f"{uuid(9 - i)}|{path.name}|TCGA-AA-000{i}|TCGA-AA-000{i}-01A")
    sheet = put(tmp_path / "sheet.tsv", "\n".join(rows) + "\n")
    adata = mggm.read(tmp_path / "cart", clinical=sheet)
    assert adata.obs.loc[uuid(9), "Case ID"] == "TCGA-AA-0000"
    sheet.rename(tmp_path / "gdc_sample_sheet.2024-01-01.tsv")
    table = mggm.read(tmp_path / "cart").to_df()
    assert table.loc["TCGA-AA-0001-01A"].tolist() == COUNTS.loc["s2"].tolist()


def test_many_files_show_a_bar(tmp_path, capsys):
    write(tmp_path, "HTSeq", pd.DataFrame(np.ones((50, 4)), columns=GENES).add_prefix("s", axis=0))
    mggm.read(tmp_path, verbose=False)
    assert capsys.readouterr().err == ""
    mggm.read(tmp_path)
    assert "reading files" in capsys.readouterr().err.lower()


FEATURES = (
    "e1|A|Gene Expression\ne2|A|Gene Expression\ne3|B|Gene Expression\nc|CD3|Antibody Capture\n"
)


def write_10x(folder, prefix="", ending=".gz", features="features", scale=1):
    mmwrite(matrix := io.BytesIO(), sparse.coo_matrix(scale * COUNTS.to_numpy(dtype=int).T))
    put(folder / f"{prefix}matrix.mtx{ending}", matrix.getvalue())
    put(folder / f"{prefix}{features}.tsv{ending}", FEATURES)
    return put(folder / f"{prefix}barcodes.tsv{ending}", "AAC-1\nAAG-1\nAAT-1\n")


def test_10x_folders(tmp_path):
    barcodes = write_10x(tmp_path / "outs" / "filtered_feature_bc_matrix")
    write_10x(tmp_path / "outs" / "raw_feature_bc_matrix", scale=2)
    adata = mggm.read(tmp_path)
    assert adata.X.toarray().tolist() == COUNTS.iloc[:, :3].to_numpy().tolist()
    assert adata.var["gene_ids"].to_dict() == {"A": "e1", "A.1": "e2", "B": "e3"}
    put(barcodes, "AAC-1\n")
    with pytest.raises(ValueError, match="3 columns, for 4 features and 1 barcode"):
        mggm.read(tmp_path)


def test_10x_runs_are_joined(tmp_path):
    for scale in (1, 2):
        write_10x(tmp_path, f"GSM{scale}_", "", "genes", scale)
    adata = mggm.read(tmp_path)
    assert adata.obs["sample"].tolist() == ["GSM1"] * 3 + ["GSM2"] * 3
    assert adata["AAC-1_GSM2", "A"].X.sum() == 200
    assert mggm.read(tmp_path / "GSM1_matrix.mtx").shape == (3, 3)


def test_10x_hdf5(tmp_path):
    counts = sparse.csc_matrix(COUNTS.to_numpy(dtype=int).T)
    with h5py.File(tmp_path / "counts.h5", "w") as file:
        for key in ("data", "indices", "indptr", "shape"):
            file[f"matrix/{key}"] = getattr(counts, key)
        file["matrix/barcodes"] = np.array(COUNTS.index, dtype=bytes)
        for key in ("id", "name"):
            file[f"matrix/features/{key}"] = np.array(GENES, dtype=bytes)
    assert mggm.read(tmp_path / "counts.h5").to_df().to_dict() == COUNTS.to_dict()


@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
def test_zarr(tmp_path):
    anndata.AnnData(COUNTS).write_zarr(tmp_path / "a.zarr")
    assert mggm.read(tmp_path / "a.zarr").to_df().to_dict() == COUNTS.to_dict()
    with pytest.raises(ValueError, match="size limit"):
        mggm.read(tmp_path / "a.zarr", max_gigabytes=1e-8)


@pytest.mark.parametrize(
    "table",
    [
        COUNTS.T / 7,
        (COUNTS / 7).rename_axis("sample_id"),
        (COUNTS.T / 7).assign(Length=[5, 6, 7, 8]).rename_axis("gene").reset_index(),
    ],
)
def test_parquet_is_exact(tmp_path, table):
    table.to_parquet(tmp_path / "a")
    pd.DataFrame({"x": [1.234, None, 987]}, COUNTS.index).to_parquet(tmp_path / "clinical")
    assert mggm.read(tmp_path / "a").to_df().to_dict() == (COUNTS / 7).to_dict()
    obs = mggm.read(tmp_path / "a", clinical=tmp_path / "clinical").obs
    np.testing.assert_array_equal(obs["x"], [1.234, np.nan, 987])


def test_parquet_faults_are_named(tmp_path, monkeypatch):
    COUNTS.T.assign(s2=["1", "2", "x", "4"]).to_parquet(path := tmp_path / "a.parquet")
    with pytest.raises(ValueError, match="row 3, column 's2': 'x' is not a number"):
        mggm.read(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="truncated"):
        mggm.read(path)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"mggm\[parquet\]"):
        mggm.read(path)
