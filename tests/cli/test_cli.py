import shlex
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import mggm
from mggm._user import terms
from mggm._user.outputs import REPLICATION
from mggm.cli import main
from mggm.cli._dialect import Shell

FIT = "fit logged.tsv --clusters 2 --jobs 1 -o out"
FILES = {"fit.h5ad", "clusters.tsv", "edges.tsv", "genes.tsv", "network.graphml", "report.html"}
FILES |= {f"{name}.tsv" for name in ("markers", "modules", "factors", "loadings", "scores")}
FILES |= {"enrichment.tsv", "associations.tsv", "programmes.tsv", "calibration.tsv", "regulons.tsv"}
FILES |= {"programme_genes.tsv"}
FILES |= {"hazard_ratios.tsv", "differential_edges.tsv", "differential_modules.tsv"}
FILES |= {"clinical.tsv", "contrast.tsv", "programme_regulators.tsv"}


@pytest.fixture(scope="module")
def cohort():
    adata = mggm.datasets.simulate("band", n_genes=40, cluster_sizes=(90, 70), shift=0)
    truth, rng = adata.obs["true_cluster"].cat.codes.astype(int), np.random.default_rng(0)
    logged = adata.to_df() / 3 + 8 + np.outer(truth, np.resize([1.0, -1.0], 40))
    counts = rng.poisson(2**logged * rng.lognormal(0, 0.7, (160, 1)))
    tables = {"logged": logged, "unlogged": 2**logged - 1, "counts": logged * 0 + counts}
    clinical = pd.DataFrame(
        {"OS.time": rng.exponential(900 + 2000 * truth).round(), "OS": rng.integers(2, size=160)},
        index=adata.obs_names.rename("sample"),
    ).assign(truth=truth, site=np.resize(["A", "B", "C", None], 160))
    return tables, clinical


@pytest.fixture
def run(cohort, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, table in cohort[0].items():
        table.T.rename_axis("gene").to_csv(f"{name}.tsv", sep="\t")
    cohort[1].iloc[::-1].to_csv("clinical.csv")

    def run_(line, code=0):
        found, printed = main(shlex.split(line)), capsys.readouterr()
        assert found == code, printed.err
        return printed

    return run_


def clusters(path="out/clusters.tsv"):
    return pd.read_csv(path, sep="\t", index_col="sample")["cluster"]


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_fit_equals_the_library_and_report_repeats_it(run, cohort):
    cohort[1].iloc[:0:-1].to_excel("clinical.xlsx")
    printed = run(f"{FIT} --clinical clinical.xlsx --time OS.time --event OS --title Mine")
    assert {path.name for path in Path("out").iterdir()} == FILES
    assert "matched 159 of 160" in printed.err
    assert "log-rank p" in printed.out
    expected = mggm.tl.fit(mggm.read("logged.tsv"), 2, copy=True, n_jobs=1, progress=False)
    pd.testing.assert_frame_equal(
        pd.read_csv("out/edges.tsv", sep="\t"), mggm.get.edges(expected), check_dtype=False
    )
    page = Path("out/report.html").read_text("utf-8")
    assert "have no row here" in page
    assert "survival: left out 1 of 160" in page
    assert "--force" in run("report out", 1).err
    run("report out -o again.html")
    assert Path("again.html").read_text("utf-8") == page


@pytest.mark.parametrize(
    ("kind", "said"),
    [("counts", "corrected for depth"), ("unlogged", "log2"), ("logged", "left as")],
)
def test_values_are_prepared_and_new_samples_alike(run, cohort, kind, said):
    table, truth = cohort[0][kind].T.rename_axis("gene"), cohort[1]["truth"]
    table.iloc[:, :130].to_csv("old.csv")
    # New samples of one cluster, which a transform learned from them alone would centre.
    new = table.iloc[::-1, 130:].loc[:, truth == 1]
    new.to_csv("new.csv")
    assert said in run("fit old.csv --clusters 2 --top-genes 30 --jobs 1 -o out").err
    run("predict out new.csv -o out")
    both = pd.concat([clusters(), clusters("out/predictions.tsv")])
    assert len(both) == 130 + new.shape[1]
    assert adjusted_rand_score(truth[both.index], both) == 1
    assert len(pd.read_csv("out/genes.tsv", sep="\t")) == 30
    other = "counts" if kind == "logged" else "logged"
    assert "--same-scale" in run(f"predict out {other}.tsv -o wrong", 1).err


@pytest.mark.filterwarnings("ignore:.*a hub can pass for a factor")
def test_python_and_the_shell_agree_on_a_file_of_counts(run):
    run("fit counts.tsv --clusters 2 --jobs 1 -o out")
    adata = mggm.read("counts.tsv")
    mggm.pp.prepare(adata)
    mggm.tl.fit(adata, 2, n_jobs=1, progress=False)
    saved = anndata.read_h5ad("out/fit.h5ad")
    assert list(saved.obs["mggm"]) == list(adata.obs["mggm"])
    pd.testing.assert_frame_equal(mggm.get.edges(saved), mggm.get.edges(adata))


def test_predict_with_gaps_or_the_wrong_way_round(run, cohort):
    run(FIT)
    table = cohort[0]["logged"].copy()
    table.iloc[0, 0] = np.nan
    table.to_csv("new.csv")
    assert "other way round" in run("predict out new.csv -o p", 1).err
    table.iloc[:, :-3].T.to_csv("new.csv")
    assert "3 of" in run("predict out new.csv --fill-missing -o p").err
    assert clusters("p/predictions.tsv").equals(clusters())


def test_a_cohort_of_counts_is_aligned_to_a_fit_of_logs_and_replicates_it(run, cohort):
    cohort[0]["logged"][::2].T.to_csv("logged.tsv", sep="\t")
    cohort[0]["counts"][1::2].T.to_csv("counts.tsv", sep="\t")
    run(FIT)
    run("predict out counts.tsv --align -o p")
    both = pd.concat([clusters(), clusters("p/predictions.tsv")])
    assert adjusted_rand_score(cohort[1]["truth"][both.index], both) == 1
    printed = run(
        "replicate out counts.tsv --clinical clinical.csv --time OS.time --event OS --title Second "
        "--jobs 1 -o r"
    )
    share = anndata.read_h5ad("r/predictions.h5ad").uns["mggm_replication"]["share"]
    assert f"An estimated {share:.0%}" in printed.out
    assert "log-rank" in printed.out
    assert {path.name for path in Path("r").iterdir()} == set(REPLICATION)
    assert "Second" in Path("r/replication.html").read_text("utf-8")


def test_coded_batches_two_times_and_own_gene_sets(run, cohort):
    time, dead = cohort[1]["OS.time"], cohort[1]["OS"] == 1
    more = {"batch": np.resize([1, 2, 3], 160), "died": time[dead], "seen": time[~dead]}
    cohort[1].assign(**more).to_csv("clinical.csv")
    Path("sets.gmt").write_text("\t".join(["first", "", *cohort[0]["logged"].columns[:20:2]]))
    printed = run(
        f"{FIT} --clinical clinical.csv --categorical batch --time died,seen --event OS "
        "--gene-sets sets.gmt"
    )
    assert "batch as 3 categories" in printed.err
    assert "warning" not in printed.err
    stored = anndata.read_h5ad("out/fit.h5ad").uns["mggm"]
    assert (stored["survival"]["table"]["n_samples"].sum(), stored["enrichment"]["n_sets"]) == (
        160,
        1,
    )


def test_a_fit_outlives_a_failed_analysis_and_a_failed_report(run, monkeypatch):
    monkeypatch.setattr(mggm.tl, "hubs", lambda *_, **__: 1 / 0)
    assert "left out the test of the hubs" in run(f"{FIT} --hub-folds 2").err
    monkeypatch.setattr(mggm.report, "write_results", lambda *_, **__: 1 / 0)
    assert "the fit is safe" in run(f"{FIT} --force", 70).err
    (rescued,) = Path("out").glob("rescued-*.h5ad")
    assert anndata.read_h5ad(rescued).obs["mggm"].astype(int).tolist() == clusters().tolist()


def test_flags_choose_samples_genes_and_transform(run, cohort):
    Path("genes.txt").write_text("\n".join([*cohort[0]["logged"].columns[:9], "absent"]))
    printed = run(
        "fit unlogged.tsv --clinical clinical.csv --keep site=A --keep site=B --groups truth "
        "--genes genes.txt --values logged --gaussianize --fdr 0.01 --jobs 1 -o out -q"
    )
    assert printed.out == ""
    assert printed.err.startswith("mggm: warning: 1 of 10 listed genes")
    saved = anndata.read_h5ad("out/fit.h5ad")
    assert (saved.n_obs, (saved.var["mggm_index"] >= 0).sum()) == (80, 9)
    assert (saved.uns["mggm"]["params"]["fdr"], "log2" in saved.layers) == (0.01, False)
    assert "gaussianized" in saved.layers


def test_a_failed_sample_goes_and_gaps_are_filled(run, cohort):
    table = cohort[0]["logged"].copy()
    table.iloc[0, 5:] = table.iloc[1, 0] = np.nan
    table.T.to_csv("logged.tsv", sep="\t")
    assert "left out 1 of 160 samples" in run(f"{FIT} --missing median").err
    assert list(clusters().index) == list(table.index[1:])
    assert len(pd.read_csv("out/genes.tsv", sep="\t")) == 40


def test_survival_genes_covariates_and_hub_folds(run):
    printed = run(
        f"{FIT} --clinical clinical.csv --time OS.time --event OS --survival-genes 12 "
        "--covariates site --hub-folds 2 --held-out"
    )
    assert "left out 40 of 160 samples with no site" in printed.err
    assert "too small; test held-out patients with --held-out" in printed.err
    assert "held-out patients: log-rank" in printed.out
    assert len(pd.read_csv("out/genes.tsv", sep="\t")) == 12
    assert "Times a hub" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("", 2, "COMMAND"),
        ("fit logged.tsv", 2, "--output"),
        (f"{FIT} --fdr 5", 2, "between 0 and 1"),
        (f"{FIT} --time OS.time", 2, "go together"),
        (f"{FIT} --held-out", 2, "needs --time"),
        (f"{FIT} --n-factors many", 2, "auto, 0 or more"),
        (f"{FIT} --gene-sets absent.gmt", 1, "absent.gmt"),
        (f"{FIT} --clinical clinical.csv --block patient", 1, "--block patient is not in"),
        (f"{FIT} --forse", 2, "mggm fit --help"),
        ("fit logged.tsv -o ''", 2, "empty"),
        ("fit absent.tsv -o out", 1, "there is no file absent.tsv"),
        ("fit logged.tsv -o counts.tsv/out", 1, "not a folder"),
        (f"{FIT} --max-gigabytes 1e-6", 1, "raise --max-gigabytes"),
        (f"{FIT} --time t --event e", 1, "--clinical"),
        (f"{FIT} --clinical clinical.csv --time OS_time --event OS", 1, "did you mean 'OS.time'"),
        (f"{FIT} --clinical clinical.csv --time OS --event OS.time", 1, "--event OS.time has"),
        (f"{FIT} --clinical clinical.csv --keep site=Z", 1, "choose from"),
        (f"{FIT} --layer raw", 1, "--layer raw is not in"),
        ("report logged.tsv", 1, "not an .h5ad"),
    ],
)
def test_errors_are_one_line_and_come_before_the_fit(run, monkeypatch, line, code, message):
    monkeypatch.setattr(mggm.tl, "fit", None)
    before = snapshot()
    (printed,) = run(f"{line} -q", code).err.splitlines()
    assert printed.startswith("mggm: error: ")
    assert message in printed
    assert snapshot() == before


def test_earlier_results_survive_all_but_a_finished_forced_run(run, monkeypatch):
    run(FIT)
    before = snapshot()
    assert "--force" in run(FIT, 1).err
    assert "is an input" in run("fit out/fit.h5ad -o out --force", 1).err
    stops = {
        143: lambda: signal.raise_signal(signal.SIGTERM),
        130: lambda: signal.default_int_handler(signal.SIGINT, None),
        70: lambda: 1 / 0,
    }
    for code, stop in stops.items():
        with monkeypatch.context() as patch:
            patch.setattr("mggm._input.storable.write_elem", lambda *_, stop=stop, **__: stop())
            run(f"{FIT} --force --top-genes 10", code)
        assert snapshot() == before
    run(f"{FIT} --force --top-genes 10")
    assert snapshot().keys() == before.keys()
    assert len(pd.read_csv("out/genes.tsv", sep="\t")) == 10


def test_a_write_that_the_system_refuses_is_no_fault_of_ours(run):
    resource = pytest.importorskip("resource")
    line = [sys.executable, "-m", "mggm", *FIT.split(), "-q"]
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (60_000, 60_000))
    done = subprocess.run(line, capture_output=True, text=True, preexec_fn=limit, check=False)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("mggm: error: out/fit.h5ad could not be written")
    assert not list(Path().glob("**/*.h5ad"))


def test_a_fit_too_large_says_what_it_needs(run, monkeypatch):
    monkeypatch.setattr("mggm._fitting.room.available_memory", lambda: 1e6)
    printed = run(FIT, 1).err
    assert "40 genes needs about 0.1 GiB" in printed
    assert "fewer genes (--top-genes)" in printed


def test_advice_is_spelt_as_flags_and_the_user_s_own_text_is_left_alone(run, cohort):
    with terms.spelt_in(Shell(["--clusters", "--force", "--covariates", "--no-gaussianize"])):
        assert terms.setting("n_clusters", [2, 3]) == "--clusters 2,3"
        assert terms.setting("overwrite", True) == "--force"
        assert terms.setting("covariates", ["age", "a b"]) == "--covariates age 'a b'"
        assert "--" not in terms.setting("fdr", 0.1)
    cohort[1].assign(status=cohort[1]["OS"] + 1).to_csv("clinical.csv")
    line = f"{FIT} --clinical clinical.csv -q"
    assert "adata" not in run(f"{line} --time OS.time --event status", 1).err
    assert "--block fdr=adata.obs is" in run(f"{line} --block fdr=adata.obs", 1).err


def test_demo(run, monkeypatch):
    small = mggm.datasets.tcga_brca()[::2, :60].copy()
    monkeypatch.setattr(mggm.datasets, "tcga_brca", lambda: small)
    printed = run("demo").out
    table = pd.crosstab(small.obs["mggm"], small.obs["pam50"])
    assert ["0", *map(str, table.loc["0"])] in [line.split() for line in printed.splitlines()]
    assert f"{small.uns['mggm_calibration']['fdr']:.1%} of the edges" in printed
    assert {path.name for path in Path("demo").iterdir()} == FILES


@pytest.mark.parametrize("command", ["fit", "predict", "replicate", "report", "demo"])
def test_help_needs_no_heavy_library_and_the_manual_has_every_flag(command):
    line = [sys.executable, "-X", "importtime", "-m", "mggm", command, "--help"]
    printed = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "numpy" not in printed.stderr
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text("utf-8")
    flags = {word.strip(",") for word in printed.stdout.split() if word.startswith("--")}
    assert {flag for flag in flags if flag not in manual} == set()


def test_several_files_are_cohorts_and_every_analysis_has_a_flag(run, cohort):
    cohort[0]["logged"][::2].T.to_csv("first.tsv", sep="\t")
    cohort[0]["counts"][1::2].T.to_csv("second.tsv", sep="\t")
    Path("tfs.txt").write_text("g1\ng2\ng3\n")
    printed = run(
        "fit first.tsv second.tsv --clinical clinical.csv --clusters 2 --jobs 1 -o out --calibrate "
        "--regulators tfs.txt --differential --time OS.time --event OS --adjust site "
        "--top-genes 30 --include g39"
    ).out
    adata = anndata.read_h5ad("out/fit.h5ad")
    assert adata.obs["cohort"].value_counts().to_dict() == {"first": 80, "second": 80}
    assert adjusted_rand_score(adata.obs["mggm"], adata.obs["truth"]) > 0.9
    assert "of the edges found were false" in printed
    assert set(pd.read_csv("out/hazard_ratios.tsv", sep="\t")["term"]) >= {"mggm", "site"}
    assert run("gene out g39 -o g39.svg").out.strip() == repr(mggm.get.gene(adata, "g39"))
    assert "g39" in Path("g39.svg").read_text("utf-8")
    assert "g99 is not in the data" in run("gene out g99", 1).err
