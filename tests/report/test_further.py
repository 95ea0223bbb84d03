import re

import networkx as nx
import pandas as pd
import regulons

import mggm


def test_every_analysis_reaches_the_folder_the_report_and_the_methods(tmp_path):
    adata = regulons.analysed()
    mggm.report.write_results(adata, tmp_path)
    for name in ("calibration", "hazard_ratios", "regulons", "differential_modules", "programmes"):
        assert len(pd.read_csv(tmp_path / f"{name}.tsv", sep="\t")) == len(
            mggm.get.table(adata, name)
        )
    page = (tmp_path / "report.html").read_text("utf-8")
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

    graph, links = nx.read_graphml(tmp_path / "network.graphml"), mggm.get.table(adata, "regulons")
    directed = {(a, b) for a, b, kind in graph.edges(data="interaction") if kind == "regulates"}
    assert directed == set(zip(links["regulator"], links["target"], strict=True))
    assert graph.number_of_edges() == len(links) + len(mggm.get.edges(adata))
