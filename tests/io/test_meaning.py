"""Files that parse, and in which a column, a row or a mark is not what it seems."""

import numpy as np
import openpyxl
import pytest
import xlsxwriter

import mggm
from mggm import MggmWarning

EXPECTED = {"A": {"s1": 1, "s2": 2}, "B": {"s1": 3, "s2": 4}}
MEASURES = {
    "GenomeStudio": "ID|s1.AVG_Signal|s1.Detection Pval|s2.AVG_Signal|s2.Detection Pval",
    "GEO's arrays": "ID_REF|s1|Detection Pval|s2|Detection Pval",
    "the same through R": "ID_REF|s1|Detection.Pval|s2|Detection.Pval.1",
    "counts and TPM": "gene|s1_count|s1_tpm|s2_count|s2_tpm",
    "measure first": "gene|count.s1|FPKM.s1|count.s2|FPKM.s2",
    "brackets": "gene|s1 (signal)|s1 (p-value)|s2 (signal)|s2 (p-value)",
    "MaxQuant": "id|LFQ intensity s1|Peptides s1|LFQ intensity s2|Peptides s2",
    "pandas": "|s1|s1|s2|s2\n|count|tpm|count|tpm\ngene||||",
    "Firehose": "Hybridization REF|s1|s1|s2|s2\ngene|raw_count|RPKM|raw_count|RPKM",
}


@pytest.mark.parametrize("kind", MEASURES)
def test_one_measure_of_each_sample_is_read(save, capsys, kind):
    adata = mggm.read(save(MEASURES[kind] + "\nA|1|0.1|2|0.2\nB|3|0.3|4|0.4\n"))
    assert adata.to_df().to_dict() == EXPECTED
    assert "each sample has several columns" in capsys.readouterr().err


def test_assay_chooses_the_measure(save):
    path = save("gene|s1_TPM|s2_TPM|s1_FPKM|s2_FPKM\nA|9|9|1|2\nB|9|9|3|4\n")
    with pytest.raises(ValueError, match=r"^table.txt: .*several columns.*assay='TPM'"):
        mggm.read(path)
    assert mggm.read(path, assay="fpkm").to_df().to_dict() == EXPECTED
    with pytest.raises(ValueError, match="choose from TPM, FPKM"):
        mggm.read(path, assay="counts")


@pytest.mark.parametrize(
    "content",
    [
        "gene|s1_signal|s1_call|s2_signal|s2_call\nA|1|P|2|A\nB|3|M|4|P\n",
        "Hybridization REF|s1|s2\ngene_id|normalized_count|normalized_count\nA|1|2\nB|3|4\n",
        "gene|s1|s2\nA|1|2\nB|3|4\nno_feature|9|9\nX__ambiguous|9|9\n",
        "gene|gene_version|GC content|tax_id|s1|s2\nA|3|0.4|9606|1|2\nB|12|0.5|9606|3|4\n",
        "gene|s1|s2|Transcript length (bp)|NCBI gene ID\nA|1|2|900|7157\nB|3|4|80|672\n",
        "No.|Symbol|s1|s2\n1|A|1|2\n2|B|3|4\n",
        "Length|Symbol|s1|s2\n900|A|1|2\n80|B|3|4\n",
        "sample_id|A|B\ns1|1|3\ns2|2|4\n",
        "Patient ID|age|sex|A|B\ns1|61|F|1|3\ns2|52|M|2|4\n",
    ],
)
def test_what_is_no_value_is_set_aside_quietly(save, content):
    assert mggm.read(save(content)).to_df().to_dict() == EXPECTED


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("gene|s1|s2|baseMean|log2FoldChange|stat\nA|1|2|9|9|9\nB|3|4|9|9|9\n", "'stat'"),
        ("gene|s1|s2|tumor_mean\nA|1|2|9\nB|3|4|9\n", "tumor_mean"),
        ("gene|s1|s2\nA|1|2\nB|3|4\nMean|2|3\nSD|1|1\n", "'SD'"),
        ("gene|s1|s2\nbatch|1|2\nA|1|2\nB|3|4\n", "'batch'"),
        ("gene|GC|s1|s2\nA|0.4|1|2\nB|0.5|3|4\n", "'GC'"),
        ("gene|odd|gene_name|s1|s2|Mean|SD\nA|7|a|1|2|0|0\nB|8|b|3|4|0|0\n", "'odd'"),
        ("patient|A|B|os_time\ns1|1|3|100\ns2|2|4|200\n", "'os_time'"),
    ],
)
def test_what_could_be_a_value_is_set_aside_with_a_warning(save, content, name):
    with pytest.warns(MggmWarning) as raised:
        assert mggm.read(save(content)).to_df().to_dict() == EXPECTED
    assert any(name in str(warning.message) for warning in raised)


def test_featurecounts_attributes_of_any_name_are_no_samples(save):
    with pytest.warns(MggmWarning, match="'tsl'"):
        adata = mggm.read(save("Geneid|Length|tsl|a.bam|b.bam\nA|90|1|1|2\nB|80|5|3|4\n"))
    assert (list(adata.obs_names), adata.var["tsl"].tolist()) == (["a.bam", "b.bam"], [1, 5])


@pytest.mark.parametrize("names", ["tumor_1|norm_1|norm_2|norm_3", "a_SD|b_SD|a_norm|b_norm"])
def test_conditions_are_not_taken_for_measures(save, names):
    assert list(mggm.read(save(f"gene|{names}\nA|1|2|3|4\n")).obs_names) == names.split("|")


def test_a_long_table_is_refused(save):
    with pytest.raises(ValueError, match="pivot"):
        mggm.read(save("gene|sample|n\nA|a|1\nA|b|2\nB|a|3\nB|b|4\n"), repeated_genes="sum")


def test_the_heading_sample_may_stand_above_genes(save):
    xena = mggm.read(save("sample|TCGA-AA-0001-01|TCGA-AA-0002-01\nA|1|2\nB|3|4\n"))
    assert list(xena.var_names) == ["A", "B"]
    assert list(mggm.read(save("sample|a|b\nRPL3|1|2\nB|3|4\n")).obs_names) == ["a", "b"]
    with pytest.warns(MggmWarning, match="may speak of the rows"):
        assert mggm.read(save("sample|a|b\nA|1|2\nB|3|4\nC|5|6\n")).shape == (2, 3)
    with pytest.warns(MggmWarning, match="wrong way round"):
        mggm.read(save("|TP53|KRT5\na|1|2\nb|3|4\n"))


def test_gct_marks_are_missing_unless_the_values_reach_them(save):
    gct = "#1.3\n2|2|1|1\nid|size|s1|s2\ndose|-666|-666|10\nA|-666.0|-666|2\nB|8|3|{}\n"
    adata = mggm.read(save(gct.format(4)))
    assert np.isnan([adata.obs["dose"].iloc[0], adata.var["size"].iloc[0], adata.X[0, 0]]).all()
    assert mggm.read(save(gct.format(-500))).X[0, 0] == -666


def test_codes_for_missing_numbers_are_pointed_out(save):
    with pytest.warns(MggmWarning, match="-999 was read as a number"):
        mggm.read(save("gene|s1|s2\nA|-999|2\nB|-3|4\n"))
    with pytest.warns(MggmWarning, match="column 'age': -99 was"):
        mggm.io.read_clinical(save("id|age\na|-99\nb|50\n"))


def test_geo_keeps_its_own_fields_apart_from_characteristics(save):
    adata = mggm.read(
        save(
            f'!Series_sample_id|"{"GSM1234567 " * 12_000}"\n!Series_title|"A 5" tumour"\n'
            '!Sample_geo_accession|"GSM1"|"GSM2"\n'
            '!Sample_characteristics_ch1|"type: tumor; age: 5"|"age: 7"\n'
            '!Sample_characteristics_ch1|"genotype: null"|"genotype: wild"\n'
            '!Sample_characteristics_ch1|"os (0: alive; 1: dead): 1"|"os (0: alive; 1: dead): 0"\n'
            '!Sample_type|"RNA"|"RNA"\n!series_matrix_table_begin\n'
            '"ID_REF"|"GSM1"|"GSM2"\n"p1"|Null|2\n!series_matrix_table_end\n'
        )
    )
    expected = {"type": "tumor", "age": 5, "genotype": "null", "geo_type": "RNA"}
    assert adata.obs.loc["GSM1"].to_dict() == expected | {"os (0: alive; 1: dead)": 1}
    assert np.isnan(adata.X[0, 0])


@pytest.mark.parametrize("start", ["^SAMPLE = GSM1", "^DATABASE = GeoMiame"])
def test_soft_files_are_named(save, start):
    with pytest.raises(ValueError, match=r"SOFT format.*series matrix"):
        mggm.read(save(start + "\n!Sample_title = toy\nID_REF|VALUE\np1|1.5\n"))


@pytest.mark.parametrize("mark", ["NA", "---", "", "nan"])
def test_genes_without_a_symbol_go_by_their_ids(save, mark):
    path = save(f"symbol|type|Entrez_Gene_Id|s1|s2\n{mark}|x|11|1|2\n{mark}|y|22|3|4\n")
    assert list(mggm.read(path, repeated_genes="sum").var_names) == ["11", "22"]


@pytest.mark.parametrize("mark", ["NA", "1-Mar"])
def test_genes_that_lost_their_names_are_never_merged(save, mark):
    path = save(f"gene|s1|s2\n{mark}|1|2\n{mark}|3|4\nA|1|1\nA|1|1\n")
    with pytest.warns(MggmWarning) as raised:
        assert mggm.read(path, repeated_genes="sum").X[0].tolist() == [1, 3, 2]
    assert "not merged" in str(raised[-1].message)


def test_repeated_vials_are_named_beside_normal_samples(save):
    path = save("gene|TCGA-AA-0001-01A|TCGA-AA-0001-01B|TCGA-AA-0002-11A\nA|1|2|3\n")
    with pytest.warns(MggmWarning) as raised:
        mggm.read(path)
    assert ["(TCGA-AA-0001)" in str(warning.message) for warning in raised] == [False, True]


def workbook(path, rows, edit=lambda sheet: None):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            sheet.write_row(i, 0, row)
        edit(sheet)
    return path


def test_formulas_count_only_with_their_results(tmp_path):
    rows = [["id", "days", "years"], ["a", 365, "=B2/365"], ["b", 730, "=B3/365"]]
    with pytest.raises(ValueError, match=r"row 2, column C: .*no stored result"):
        mggm.io.read_clinical(workbook(tmp_path / "a.xlsx", rows))

    def calculate(sheet):
        for i in (1, 2):
            sheet.write_formula(i, 2, rows[i][2], value=i)

    found = mggm.io.read_clinical(workbook(tmp_path / "b.xlsx", rows, calculate))
    assert found["years"].tolist() == [1, 2]


@pytest.mark.filterwarnings("ignore:.*(decimal comma|visits)")
@pytest.mark.parametrize("decimal", [None, ".", ","])
@pytest.mark.parametrize("text", ["1,2", "1,234", "x"])
def test_stored_numbers_need_no_decimal_mark(tmp_path, decimal, text):
    rows = [["id", "years", "visits"], ["a", 1.234, text], ["b", 2, text], ["c", 0.5, text]]
    path = workbook(tmp_path / "a.xlsx", rows)
    found = mggm.io.read_clinical(path, decimal=decimal)
    assert found["years"].tolist() == [1.234, 2, 0.5]


def test_three_decimals_beside_whole_numbers_are_exact_in_a_workbook(tmp_path):
    rows = [["gene", "s1", "s2"], *([f"g{j}", *[j + 1.125, 987][:: (-1) ** j]] for j in range(30))]
    assert mggm.read(workbook(tmp_path / "a.xlsx", rows)).X[0, 0] == 1.125


def test_escaped_line_ends_and_merged_cells(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["id", "OS\r\ntime"], ["a\r", 3], ["b", 4]])
    assert mggm.io.read_clinical(path).to_dict() == {"OS time": {"a": 3, "b": 4}}
    book = openpyxl.Workbook()
    for row in (["id", "arm"], ["a", "drug"], ["b"], ["c", "none"]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(path)
    assert mggm.io.read_clinical(path)["arm"].tolist() == ["drug", "drug", "none"]
