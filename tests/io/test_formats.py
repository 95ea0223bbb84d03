import bz2
import datetime
import gzip
import io
import lzma
import subprocess
import zipfile

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

import mggm
from mggm import MggmWarning

GEO = """!Series_title|"A study"

!Sample_title|"first"|"second"
!Sample_geo_accession|"GSM1"|"GSM2"
!Sample_characteristics_ch1|"age: 61"|"tissue: lung"
!Sample_characteristics_ch1|"tissue: liver"|""
!series_matrix_table_begin
"ID_REF"|"GSM1"|"GSM2"
"p1"|1.5|null
"p2"|3|4
!series_matrix_table_end
"""
PLAIN = "gene|s1|s2\nA|1|2\nB|3|4\n"
LAYOUTS = {
    "plain": PLAIN,
    "write.table": '"s1" "s2"\n"A" 1 2\n"B" 3 4\n',
    "write.table with tabs": "s1|s2\nA|1|2\nB|3|4\n",
    "write.csv": '"","s1","s2"\n"A",1,2\n"B",3,4\n',
    "write.csv with row numbers": '"","gene","s1","s2"\n"1","A",1,2\n"2","B",3,4\n',
    "write.table with row numbers": "gene|s1|s2\n1|A|1|2\n2|B|3|4\n",
    "write.csv2": '"";"s1";"s2"\n"A";1,0;2\n"B";3;4e+00\n',
    "featureCounts": '# Program:featureCounts; Command:"fc" "-a" "x.gtf"\n'
    "Geneid|Chr|Start|End|Strand|Length|s1|s2\nA|1;1|5;20|9;30|+;+|15|1|2\nB|2|7|9|-|3|3|4\n",
    "cBioPortal": "Hugo_Symbol|Entrez_Gene_Id|s1|s2\nA|7157|1|2\nB||3|4\n",
    "HTSeq": PLAIN + "__no_feature|9|9\n",
    "GCT 1.2": "#1.2\n2|2\nName|Description|s1|s2\nA|na|1|2\nB|a gene|3|4\n",
    "GCT through Excel": "#1.2|||\n2|2||\nName|Description|s1|s2\nA|na|1|2\nB|x|3|4\n",
    "declared separator": "sep=;\ngene;s1;s2\nA;1;2\nB;3;4\n",
    "margin": "||Title||\n||gene|s1|s2\n||A|1|2\n||B|3|4\n",
    "commented header": "#gene|s1|s2\nA|1|2\nB|3|4\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(save, layout):
    adata = mggm.read(save(LAYOUTS[layout]))
    assert adata.to_df().to_dict() == {"A": {"s1": 1, "s2": 2}, "B": {"s1": 3, "s2": 4}}


def test_gct_13_keeps_both_kinds_of_annotation(save):
    adata = mggm.read(save("#1.3\n2|2|1|1\nid|size|s1|s2\ndose|na|5|10\nA|9|1|2\nB|8|3|4\n"))
    assert (adata.obs["dose"].tolist(), adata.var["size"].tolist()) == ([5, 10], [9, 8])
    assert adata.X.tolist() == [[1, 3], [2, 4]]


def test_geo_characteristics_go_by_their_tags(save):
    adata = mggm.read(save(GEO))
    np.testing.assert_array_equal(adata.X, [[1.5, 3], [np.nan, 4]])
    assert adata.obs["tissue"].tolist() == ["liver", "lung"]
    np.testing.assert_array_equal(adata.obs["age"], [61, np.nan])


def test_geo_without_data_serves_as_a_clinical_file(save):
    empty = save(GEO.replace('"p1"|1.5|null\n"p2"|3|4\n', ""), "geo.txt")
    with pytest.raises(ValueError, match="data table of this GEO series is empty"):
        mggm.read(empty)
    adata = mggm.read(save("gene|second|first\nA|1|2\nB|3|4\n"), clinical=empty)
    assert adata.obs["tissue"].tolist() == ["lung", "liver"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("gene|s1|s2\n", "no data below"),
        ("A|1.5|2.5\nB|3|4\nC|5|6\n", "header is missing"),
        ("gene|s1|s1\nA|1|2\nB|3|4\n", r"'s1' is repeated \(row 1, column 2 and row 1, column 3"),
        (PLAIN + "A|5|6\n", r"'A' is repeated \(row 2 and row 4"),
        (PLAIN + "C|5|6|7\n", "row 4, column 4"),
        (PLAIN + "|5|6\n", "row 4 has no name"),
        (PLAIN + '"C|5|6\nD|7|8\n', "row 4: a quote opens"),
        ("gene|s1|s2\nA|1.5|2|3\nB|3.5|4|5\n", "one cell more"),
        ("gene,s1,s2\nA,1,5,2,5\nB,3,5,4,5\n", "separator inside"),
        ("gene|s1|s2\nA|1,234|987\nB|3|4,500\n", "could be a fraction or over a thousand"),
        ("gene|s1|s2\nA|1.5|2.5\nB|3,5|4.5\n", "row 3, column 's1'.*decimal mark"),
        (LAYOUTS["GCT 1.2"].replace("2|2", "3|2"), "truncated"),
        (GEO[: GEO.index('"p2"')], "truncated"),
        ("gene|Иванов|s2\nA|1|2\n".replace("|", "\t").encode("cp1251"), "code page"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), r"save it as plain \.xlsx"),
        (b"<!DOCTYPE html><html>Not found", "web page"),
        (b"PK\x03\x04 and no more", "truncated or damaged"),
        (b"\x89HDF\r\n\x1a\n and no more", "truncated or damaged"),
    ],
)
def test_faults_are_named(save, content, message):
    with pytest.raises(ValueError, match=rf"^table\.txt.*{message}"):
        mggm.read(save(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "1-Mar|5|6\n", "'1-Mar' in row 4"),
        (PLAIN + "44621|5|6\n", "'44621' in row 4"),
        (PLAIN + "Total|4|6\n", "left out the row 'Total'"),
        ("gene|s1|s2|Mean\nA|1|2|1.5\nB|3|4|3.5\n", "column 'Mean'"),
        ("gene|s1|s2|s3\nA|1|2|failed\nB|3|4|failed\n", "column 's3'"),
        ("id|s1|s2\nGSM1|1|2\nGSM2|3|4\n", "wrong way round"),
    ],
)
def test_doubts_are_warned_of_and_kept(save, content, message):
    with pytest.warns(MggmWarning, match=message) as raised:
        adata = mggm.read(save(content))
    assert list(adata.obs_names) == ["s1", "s2"]
    assert list(adata.uns["mggm_read"]["warnings"]) == [str(w.message) for w in raised]


def test_options_settle_what_is_ambiguous(save):
    path = save("gene|s1|s2\nA|1,234|987\nB|3|4,500\n")
    assert mggm.read(path, decimal=",").X[0, 0] == 1.234
    with pytest.warns(MggmWarning, match="groups thousands"):
        assert mggm.read(path, decimal=".").X[0, 0] == 1234
    path = save("gene\tИванов\ts2\nA\t1\t2\n".encode("cp1251"))
    assert mggm.read(path, encoding="cp1251").obs_names[0] == "Иванов"


def test_orientation_is_printed_and_can_be_set(save, capsys):
    mggm.read(save(PLAIN))
    assert "samples in columns (assumed" in capsys.readouterr().err
    assert list(mggm.read(save(PLAIN), samples_in="rows", verbose=False).obs_names) == ["A", "B"]
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("sum", [6, 8]), ("mean", [3, 4]), ("highest", [5, 6]), ("rename", [1, 2])],
)
def test_repeated_genes(save, rule, expected):
    table = mggm.read(save(PLAIN + "A|5|6\n"), repeated_genes=rule).to_df()
    assert (table["A"].tolist(), table["B"].tolist()) == (expected, [3, 4])
    assert ("A.1" in table) == (rule == "rename")


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Supplementary table"])
    sheet = book.create_sheet("values")
    for row in (["gene", 7, "s2"], ["A", 1, 2.5], [datetime.date(2024, 3, 1), 3, 4]):
        sheet.append(row)
    sheet["B1"].number_format = "000"
    book.save(path)
    with pytest.warns(MggmWarning, match="Excel"):
        adata = mggm.read(path)
    assert (list(adata.obs_names), adata.X.tolist()) == (["007", "s2"], [[1, 3], [2.5, 4]])
    with pytest.raises(ValueError, match="did you mean 'values'"):
        mggm.read(path, sheet="value")
    sheet["C3"] = "=C2*2"
    book.save(path)
    with pytest.raises(ValueError, match=r"row 3, column C: the formula here has no stored result"):
        mggm.read(path)


def test_h5ad_keeps_its_layers_and_takes_clinical_data(save, tmp_path):
    adata = anndata.AnnData(pd.DataFrame(np.eye(2), ["s1", "s2"], ["A", "B"]))
    adata.layers["counts"] = sparse.csr_matrix(np.eye(2) * 3)
    adata.write_h5ad(tmp_path / "data.h5ad")
    found = mggm.read(tmp_path / "data.h5ad", clinical=save("id|age\ns2|50\ns1|60\n"))
    assert found.obs["age"].to_dict() == {"s1": 60, "s2": 50}
    assert found.layers["counts"].sum() == 6


@pytest.mark.r
def test_files_that_r_writes(tmp_path):
    script = """
    x <- matrix(c(1.5, NA, 3e-7, 4, 5, 6e5), 3)
    dimnames(x) <- list(c("NA", "a b", "C"), c("007", "s-2"))
    write.table(x, "1.txt"); write.table(x, "2.txt", sep = "\\t", quote = FALSE)
    write.csv(x, "3.csv"); write.csv2(x, "4.csv"); saveRDS(x, "5.rds")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    for name in ("1.txt", "2.txt", "3.csv", "4.csv", "5.rds"):
        adata = mggm.read(tmp_path / name)
        assert (list(adata.var_names), list(adata.obs_names)) == (
            ["NA", "a b", "C"],
            ["007", "s-2"],
        )
        np.testing.assert_allclose(adata.X, [[1.5, np.nan, 3e-7], [4, 5, 6e5]])


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.tsv", data)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_size_limit_counts_the_unpacked_content(save, pack):
    path = save(pack((PLAIN.replace("|", "\t") + " " * 20_000 + "\n").encode()))
    assert mggm.read(path).shape == (2, 2)
    with pytest.raises(ValueError, match="over the size limit"):
        mggm.read(path, max_gigabytes=1e-5)


def test_a_huge_archive_is_refused_from_its_start(save):
    # Had the reader gone on to the limit, it would have met the damage and said so.
    part = gzip.compress(b"0\t" * 5_000_000)
    with pytest.raises(ValueError, match="over the size limit of 2 GB"):
        mggm.read(save(part * 20 + b"\x1f\x8b damaged" + part * 280))


@pytest.mark.parametrize("filler", ["\n", "0\t"])
def test_size_limit_counts_the_memory_of_short_cells(save, filler):
    with pytest.raises(ValueError, match="over the size limit"):
        mggm.read(save(filler * 2000), max_gigabytes=1e-5)
