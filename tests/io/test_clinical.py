import anndata
import numpy as np
import pytest

import mggm
from mggm import MggmWarning


@pytest.fixture
def join(save):
    def read(samples, clinical, **options):
        values = "|1.5" * len(samples)
        expression = save(f"gene|{'|'.join(samples)}\nA{values}\nB{values}\n")
        return mggm.read(expression, clinical=save(clinical, "clinical.txt"), **options)

    return read


@pytest.mark.parametrize(
    ("sample", "row"),
    [
        ("TCGA-A1-A0SB-01", "TCGA-A1-A0SB"),
        ("TCGA-A1-A0SB", "TCGA-A1-A0SB-01A"),
        ("TCGA.A1.A0SB.01A.11R.A144.07", "TCGA-A1-A0SB-01"),
        ("TCGA-A1-A0SB-01", "tcga.a1.a0sb.01b"),
        ("X007", "007"),
        ("patient.1", "patient-1"),
        ("bams/SRR1_sorted.bam", "SRR1"),
    ],
)
def test_ids_match_across_their_spellings(join, capsys, sample, row):
    adata = join([sample, "other"], f"sample|age\nother|1\nTCGA-A1-A0SC|2\n{row}|3\n")
    assert adata.obs["age"].to_dict() == {sample: 3, "other": 1}
    assert "matched 2 of 2 samples" in capsys.readouterr().err


def test_normal_and_metastatic_samples_are_pointed_out_and_get_their_own_rows(join):
    samples = [f"TCGA-A1-A0SB-{kind}" for kind in ("11", "01", "06")]
    rows = "".join(f"{name}A|{name[-2:]}.5\n" for name in sorted(samples))
    with pytest.warns(MggmWarning, match="1 normal sample .* 1 metastatic sample"):
        obs = join(samples, "sample|x\n" + rows).obs
    assert obs["x"].tolist() == [11.5, 1.5, 6.5]
    assert obs["tcga_sample_type"].tolist() == ["normal", "primary", "metastatic"]


def test_a_patient_takes_the_tumour_row(join):
    obs = join(["TCGA-A1-A0SB", "s"], "id|x\nTCGA-A1-A0SB-11|1\nTCGA-A1-A0SB-01|2\ns|3\n").obs
    assert obs["x"].tolist() == [2, 3]


def test_unmatched_samples_stay_with_a_warning(join):
    with pytest.warns(MggmWarning, match=r"2 of 3 samples have no row here \(007, a\.b\)"):
        obs = join(["007", "s", "a.b"], "id|x\n7|1\ns|2\na-b|3\na b|4\n").obs
    np.testing.assert_array_equal(obs["x"], [np.nan, 2, np.nan])


@pytest.mark.parametrize(
    ("clinical", "message"),
    [
        ("id|x\nc|1\nd|2\n", "row 2, column 'id': no id matches"),
        ("id|x\na|1\nb|2\na|3\n", r"column 'id'.*'a' is repeated \(row 2 and row 4"),
        ("id|twin|x\na|b|1\nb|a|2\n", "both hold the sample 'a'"),
        ("id|x|y\na|1|2\nb|3", "row 3, column 'y'.*truncated"),
    ],
)
def test_faults_are_named(join, clinical, message):
    with pytest.raises(ValueError, match=rf"^clinical\.txt.*{message}"):
        join(["a", "b"], clinical)


def test_id_column_settles_a_conflict(join):
    obs = join(["a", "b"], "id|twin|x\na|b|1\nb|a|2\n", id_column="twin").obs
    assert obs["x"].tolist() == [2, 1]


def test_clinical_ids_turn_the_table(save):
    clinical = save("id|x\nb|1\na|2\n", "clinical.txt")
    adata = mggm.read(save("id|G1|G2|G3\na|1|2|3\nb|4|5|6\n"), clinical=clinical)
    assert (adata.obs["x"].to_dict(), adata.X[1].tolist()) == ({"a": 2, "b": 1}, [4, 5, 6])


def test_numbered_patients_are_not_taken_for_numbered_genes(save):
    expression = save("entrez|a|b\n" + "".join(f"{i}|1.5|2\n" for i in range(1, 9)))
    with pytest.raises(ValueError, match="no id matches"):
        mggm.read(expression, clinical=save("id|x\n1|5\n2|6\n", "clinical.txt"))


def test_rows_without_names_are_never_joined_by_position(save):
    clinical = save("id|x\n1|5\n2|6\n", "clinical.txt")
    with pytest.raises(ValueError, match="no names"):
        mggm.read(save("G1|G2\n1.5|2.5\n3.5|4.5\n"), clinical=clinical, samples_in="rows")


def test_cbioportal_table_and_its_types(join, tmp_path):
    clinical = (
        "#Patient Identifier|Status|Months|Code|Flag\n#Identifier|Status|Months|Code|Flag\n"
        "#STRING|STRING|NUMBER|STRING|BOOLEAN\n#1|1|1|1|1\n"
        "PATIENT_ID|OS_STATUS|OS_MONTHS|code/site|flag\n"
        "a|1:DECEASED|[Not Available]|007|TRUE\nb|0:LIVING|12.5|010|FALSE\n"
    )
    join(["b", "a"], clinical).write_h5ad(tmp_path / "saved.h5ad")
    obs = anndata.read_h5ad(tmp_path / "saved.h5ad").obs
    assert obs.loc["b"].tolist() == ["0:LIVING", 12.5, "010", False]
    assert np.isnan(obs.loc["a", "OS_MONTHS"])
    alone = mggm.io.read_clinical(tmp_path / "clinical.txt")
    assert alone["code_site"].to_dict() == {"a": "007", "b": "010"}


@pytest.mark.parametrize(
    ("cells", "message"),
    [(["61", "52", "ca. 70"], "row 4, column 'x'.*kept as text"), (["I", "II", "ii"], "two categ")],
)
def test_slips_in_a_column_are_warned_of(join, cells, message):
    with pytest.warns(MggmWarning, match=message):
        obs = join(["a", "b", "c"], "id|x\na|{}\nb|{}\nc|{}\n".format(*cells)).obs
    assert obs["x"].tolist() == cells


def test_numbered_classes_with_letters_are_no_slip(save):
    rows = "".join(f"p{i}|{kind}\n" for i, kind in enumerate(["1", "2", "3", "4a"] * 3))
    assert mggm.io.read_clinical(save("id|class\n" + rows))["class"].nunique() == 4


GDC = (
    "case_id|case_submitter_id|age|days_to_death|treatment_type\n"
    "u1|a|61|'--|Radiation\nu1|a|61.0|300|Drug\nu2|b|52|'--|Radiation\nu2|b|52|'--|Drug\n"
)


def test_the_rows_of_a_patient_are_merged_where_they_agree(join, tmp_path, capsys):
    obs = join(["b", "a"], GDC).obs
    np.testing.assert_array_equal(obs[["age", "days_to_death"]], [[52, np.nan], [61, 300]])
    assert "treatment_type" not in obs
    assert "differ between the rows of one id: 'treatment_type'" in capsys.readouterr().err
    assert mggm.io.read_clinical(tmp_path / "clinical.txt")["age"].to_dict() == {"a": 61, "b": 52}


def test_an_outcome_that_differs_is_left_out_with_a_warning(join):
    with pytest.warns(MggmWarning, match=r"'days_to_death'.*'a' is repeated \(row 2 and row 3"):
        assert "days_to_death" not in join(["a", "b"], GDC.replace("61|'--", "61|20")).obs


def test_repeats_among_other_patients_cost_no_column(join):
    assert join(["a", "b"], "id|x\na|1\nb|2\nc|3\nc|4\n").obs["x"].tolist() == [1, 2]


def test_a_slip_in_one_of_many_merged_rows_is_pointed_out(save):
    rows = "".join(f"p{i}|F|5{i}|a\np{i}|F|5{i or 9}|b\n" for i in range(6))
    with pytest.warns(MggmWarning, match="'age', 'drug'; the id 'p0'"):
        assert list(mggm.io.read_clinical(save("id|sex|age|drug\n" + rows))) == ["sex"]


def test_a_total_is_no_patient(save):
    with pytest.warns(MggmWarning, match="'Total' as a summary"):
        assert len(mggm.io.read_clinical(save("id|age\na|1\nb|2\nTotal|3\n"))) == 2
