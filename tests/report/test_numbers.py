"""Every number in the page's tables names its place in a table of the fit, and equals it."""

import re
import warnings
from collections import Counter
from html.parser import HTMLParser

import anndata
import networkx as nx
import numpy as np
import omics
import pandas as pd
import programmes
import pytest
import regulons

import mggm
from mggm._analysis.gene_pages import gene_pages
from mggm._genes.symbols import gene_labels
from mggm._user.outputs import TABLES

OPTIONS = {"selection": {"complete": False}}


class Numbers(HTMLParser):
    """`placed` has each number with a place, and `loose` any other in a table's cell."""

    def __init__(self, path):
        super().__init__()
        self.open, self.placed, self.loose, self.tallies = [], [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        if tag not in ("meta", "link", "img", "br", "input"):
            self.open.append((tag, dict(attributes)))

    def handle_endtag(self, tag):
        assert self.open.pop()[0] == tag

    def handle_data(self, text):
        tags = {tag for tag, _ in self.open}
        marks = {
            word for _, a in self.open for n in ("class", "id") for word in a.get(n, "").split()
        }
        if "data" in tags:
            self.placed.append((self.open[-1][1]["value"], text))
        elif "tally" in marks:
            self.tallies.append(int(text))
        elif "td" in tags and not (tags & {"i", "button"} or marks & {"name", "methods"}):
            self.loose += re.findall(r"\d+", text)


def agrees(text, value):
    """Whether the text is the value, to the digits that it has."""
    text = text.replace("−", "-").replace(",", "")
    if text == "–" or text.startswith("<"):
        return not np.isfinite(value) if text == "–" else value < float(text[1:])
    digits, _, exponent = text.rstrip("%").partition("e")
    step = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return abs(float(text.rstrip("%")) - value * (100 if "%" in text else 1)) <= 0.5001 * step


def compare(folder, page="report.html", saved="fit.h5ad"):
    """With the folder's file where there is one, and with the saved object's table."""
    adata, found, tables = anndata.read_h5ad(folder / saved), Numbers(folder / page), {}
    assert found.loose == []
    assert not re.search("<li>left out", (folder / page).read_text("utf-8"))
    texts = {}
    for place, text in found.placed:
        key, name, row, column = place.split(" ", 3)
        if (key, name) not in tables:
            tables[key, name] = []
            if name != "clinical":
                tables[key, name] += [mggm.get.table(adata, name, key=key, **OPTIONS.get(name, {}))]
            if name != "clusters" and (file := folder / f"{name}.tsv").exists():
                tables[key, name] += [pd.read_csv(file, sep="\t")]
        assert tables[key, name]
        for table in tables[key, name]:
            assert agrees(text, table[column][int(row)]), (place, text)
        assert texts.setdefault(place, text) == text
    return {name for _, name in tables}, found, adata


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    adata = regulons.analysed()
    mggm.tl.contrast(adata, "~ age + group", by="study")
    mggm.tl.markers(adata)
    mggm.tl.enrich(adata, {"first": [f"g{j}" for j in range(20)]}, verbose=False)
    return mggm.report.write_results(adata, tmp_path_factory.mktemp("everything"))


def test_with_cohorts_regulators_a_contrast_and_differences(everything):
    used, found, adata = compare(everything)
    assert used >= {"clusters", "programmes", "enrichment", "associations", "hazard_ratios"}
    assert used >= {"clinical", "contrast", "cohorts", "log_rank", "differential_network"}

    # What is counted from a table's rows.
    clusters, edges = (
        pd.read_csv(everything / f"{n}.tsv", sep="\t") for n in ("clusters", "edges")
    )
    unsure = (clusters.filter(like="probability").max(axis=1) < 0.9).groupby(clusters["cluster"])
    links = Counter([*edges["source"], *edges["target"]])
    assert found.tallies == [*unsure.sum(), *(n for _, n in links.most_common(10) if n > 1)]
    page = (everything / "report.html").read_text("utf-8")
    hazards = mggm.get.table(adata, "hazard_ratios").query("kind == 'module' and qvalue <= 0.05")
    genes = mggm.get.table(adata, "contrast").query("kind == 'gene'")
    assert "Hazard ratios are adjusted for age, within each study." in page
    assert re.search(rf"\s{len(hazards)} programmes? go(es)? with survival", page)
    assert f"{genes['significant'].sum()} of {len(genes)} gene tests" in page
    assert f"The network has {len(edges)} direct links" in page


def test_every_analysis_reaches_the_folder_the_report_and_the_methods(everything):
    adata = regulons.analysed()
    for name in ("calibration", "hazard_ratios", "regulons", "differential_modules", "programmes"):
        assert len(pd.read_csv(everything / f"{name}.tsv", sep="\t")) == len(
            mggm.get.table(adata, name)
        )
    page = (everything / "report.html").read_text("utf-8")
    assert {"checks", "cohorts", "regulators", "differences"} <= set(
        re.findall('<section id="(.*?)"', page)
    )
    assert "left out" not in page.partition('<section id="warnings">')[2].partition("</section>")[0]
    methods = page.partition('<section id="methods">')[2]
    for words in (
        "of the edges found were false",
        "Cochran",
        "adjusted for age",
        "ridge",
        "(A, B)",
    ):
        assert words in methods

    graph, links = (
        nx.read_graphml(everything / "network.graphml"),
        mggm.get.table(adata, "regulons"),
    )
    directed = {(a, b) for a, b, kind in graph.edges(data="interaction") if kind == "regulates"}
    assert directed == set(zip(links["regulator"], links["target"], strict=True))
    assert graph.number_of_edges() == len(links) + len(mggm.get.edges(adata))


def test_a_table_that_has_no_rows_has_the_header_that_it_would_have(everything, tmp_path):
    adata = anndata.AnnData(np.random.default_rng(0).normal(size=(60, 30)))
    mggm.tl.fit(adata, 1, progress=False)
    mggm.report.write_results(adata, tmp_path)
    compare(tmp_path)
    for name, header in TABLES.items():
        full, bare = (pd.read_csv(one / f"{name}.tsv", sep="\t") for one in (everything, tmp_path))
        assert set(header.split()) <= set(bare) <= set(full)
        assert all(
            re.search(r"_\w$|\d$|^study$|cohort|frequency", n) for n in set(full) - set(bare)
        )


def test_survival_that_the_page_computes_is_in_the_folder_and_says_that_it_is_unadjusted(tmp_path):
    used, _, _ = compare(mggm.report.write_results(programmes.analysed(), tmp_path))
    assert "hazard_ratios" in used
    assert "Hazard ratios, not adjusted" in (tmp_path / "report.html").read_text("utf-8")


def test_with_a_replication(tmp_path):
    reference, new = programmes.analysed(), programmes.cohort(seed=1)
    mggm.tl.replicate(new, reference, n_jobs=1)
    mggm.report.write_predictions(new, reference, tmp_path)
    used, _, _ = compare(tmp_path, "replication.html", "predictions.h5ad")
    assert used >= {"replication_clusters", "replication_modules", "log_rank"}
    result, page = new.uns["mggm_replication"], (tmp_path / "replication.html").read_text("utf-8")
    assert f"An estimated {result['share']:.0%} of the tested edges hold" in page
    written = pd.read_csv(tmp_path / "replication.tsv", sep="\t")
    assert written["status"].tolist() == result["table"]["status"].tolist()


def test_with_several_omics(tmp_path):
    mdata = omics.as_mudata(omics.omics())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mggm.MggmWarning)
        mggm.pp.prepare(mdata, verbose=False)
        mggm.tl.fit(mdata, 2, progress=False, n_jobs=1)
    used, _, adata = compare(mggm.report.write_results(mdata, tmp_path))
    assert "omic_links" in used
    labels, position = gene_labels(adata), adata.var_names.get_loc("protein:ERBB2")
    expected, page = (
        mggm.get.gene(adata, "protein:ERBB2"),
        gene_pages(adata, "mggm", np.r_[position]),
    )
    for part in ("omics", "coexpressed"):
        rows = expected[part].round(2)[["gene", "correlation"]].to_numpy().tolist()[:5]
        assert [[labels[j], value] for j, value in page[0][part]] == rows
