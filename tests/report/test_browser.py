"""Explore the report's network in a browser."""

import anndata
import numpy as np
import odd_names
import pandas as pd
import programmes
import regulons
from browsing import drawn, listed, neighbours, overprinted, saved
from playwright.sync_api import expect

import mggm
from mggm._analysis.gene_pages import N_TOP
from mggm.report._format import pvalue
from mggm.report._network import OVERVIEW_EDGES, OVERVIEW_GENES


def test_search_filter_and_click(open_report, small, adata):
    page = open_report(small)
    assert drawn(page)[1] == len(mggm.get.edges(adata))
    page.fill("#search", " g15")
    assert listed(page) == neighbours(adata, "G15")
    assert drawn(page)[0] == ["G15", *neighbours(adata, "G15")]
    level = float(mggm.get.edges(adata)["qvalue"].median())
    page.fill("#threshold", repr(level))
    assert listed(page) == neighbours(adata, "G15", level) != neighbours(adata, "G15")
    page.click("#overview")
    assert drawn(page)[1] == len(mggm.get.edges(adata, fdr=level))
    page.fill("#threshold", "0.5")
    assert "at most 0.05" in page.inner_text("#status")
    page.locator("#slider").press("End")
    assert drawn(page)[1] == len(mggm.get.edges(adata))

    page.click("#graph .node[data-gene='20']")
    expect(page.locator("#list-title")).to_have_text("G20")
    page.fill("#search", "G2")
    assert listed(page) == ["G20", "G21", "G22", "G23"]
    hub = page.locator("#hubs .gene").first
    hub.press("Enter")
    assert listed(page) == neighbours(adata, hub.text_content())
    expect(page.locator("#list-title")).to_be_focused()
    page.locator("nav a[href='#methods']").press("Enter")
    expect(page.locator("#methods")).to_be_focused()


def test_a_search_opens_only_the_gene_of_that_name_or_says_why_not(open_report, report):
    page = open_report(report)
    for text, said in {
        "hoxa1": "HOXA1 has",  # and not HOXA10
        "znf550": "ZNF550 was measured but not fitted",
        "ZNF551": "ZNF551 was measured but not fitted",
        "hox-1f": "hox-1f is another name of HOXA1. HOXA1 has",
        "Ki67": "Ki67 is another name of MKI67. MKI67 ",
        "PD-L1": "PD-L1 is another name of CD274. CD274 is a human gene that is not in",
        "opn1sw": "OPN1SW is a human gene that is not in these data",
        "COL1": "No gene or programme here is called “COL1”",
    }.items():
        page.fill("#search", text)
        page.press("#search", "Enter")
        page.locator("#slider").press("ArrowLeft")
        assert page.inner_text("#status").startswith(said)
        assert ("--include ZNF550" in page.inner_text("#notice")) == (text == "znf550")
    assert drawn(page) == ([], 0)
    assert set(listed(page)) == {gene for gene in programmes.COLLAGEN if "COL1" in gene}


def test_modules_open_with_their_gene_sets_and_history_follows(open_report, report, cohort):
    page, module = open_report(report), programmes.module_of(cohort, "CD2")
    page.locator("#graph .name", has_text=f"{module}:").click()
    members = set(mggm.get.table(cohort, "programme_genes").query("programme == @module")["gene"])
    assert set(listed(page)) == set(drawn(page)[0]) == members
    assert "CD3E" in page.inner_text("#facts")
    page.locator("#search").press_sequentially("LUM")
    page.fill("#threshold", "0.01")
    page.click("nav a[href='#survival']")
    page.reload()
    assert page.input_value("#search") == "LUM"
    assert set(listed(page)) == set(neighbours(cohort, "LUM", 0.01))
    page.go_back()
    page.go_back()
    assert (set(listed(page)), page.input_value("#search")) == (members, "")
    page.go_back()
    expect(page.locator("#list-title")).to_have_text("Programmes")
    page.check("#hide")
    assert drawn(page)[1] == len(mggm.get.edges(cohort, plain=False)) < len(mggm.get.edges(cohort))


def test_programmes_are_found_by_name_and_saved_with_all_their_genes(open_report, report, cohort):
    page, module = open_report(report), programmes.module_of(cohort, "CD2")
    label = page.locator(f"#modules [data-module='{module}']").text_content()
    page.fill("#search", label.partition(": ")[2][:-1].upper())
    assert label in page.locator("#facts .module").all_text_contents()
    page.fill("#search", module.lower())
    expect(page.locator("#list-title")).to_have_text(label)
    table = pd.read_csv(saved(page, page.locator(".table:has(#modules) .save")), sep="\t")
    ids = table["Programme"].str.partition(":")[0]
    genes = mggm.get.table(cohort, "programme_genes").groupby("programme")["gene"].agg(", ".join)
    assert dict(zip(ids, table["All genes"], strict=True)) == genes.to_dict()


def test_links_that_a_filter_hides_are_said_to_be_hidden(open_report, small, adata):
    page = open_report(small)
    page.fill("#search", "G15")
    page.fill("#threshold", "1e-250")
    assert f"Your filter hides {len(neighbours(adata, 'G15'))} more" in page.inner_text("#status")
    assert not page.inner_text("#notice")


def test_a_genes_view_has_the_numbers_of_get_gene(open_report, tmp_path):
    adata = regulons.analysed()
    page = open_report(mggm.report.write(adata, tmp_path / "r.html"))
    for gene in (mggm.get.edges(adata)["source"].iloc[-1], "TF0", "g199"):  # the last is not fitted
        page.fill("#search", gene)
        found = mggm.get.gene(adata, gene, n_top=N_TOP)
        facts, links = (
            " ".join(page.inner_text(part).replace("−", "-").split())
            for part in ("#facts", "#list")
        )
        for text in (
            *(f"{r.id}: {r.name} {r.correlation:.2f}" for r in found.programmes.itertuples()),
            *(f"{r.gene} {r.correlation:.2f}" for r in found.coexpressed.itertuples()),
            *(f"{r.regulator} {r.sign * r.score:.2f}" for r in found.regulators.itertuples()),
            *(f"{r.cluster}: {r.mean:.2f} ({r.sd:.2f})" for r in found.clusters.itertuples()),
        ):
            assert text.replace("-0.00", "0.00") in facts
        for r in found.links.itertuples():
            assert (
                f"{r.partial_corr:.2f} {r.ci_low:.2f} to {r.ci_high:.2f} {pvalue(r.qvalue)}"
                in links
            )
    page.fill("#search", "")
    page.locator("#story [data-name]").first.click()
    assert "A likely regulator of" in page.inner_text("#facts")


def test_names_stay_text(open_report, adata, tmp_path):
    adata = adata.copy()
    adata.obs["mggm"] = adata.obs["mggm"].cat.rename_categories(odd_names.NAMES[:2])
    mggm.tl.modules(adata, min_size=3)
    table = mggm.get.table(adata, "programme_genes")
    members = table["gene"][table["programme"] == (last := table["programme"].iloc[-1])]
    mggm.tl.enrich(adata, {odd_names.NAMES[1]: list(members)}, min_size=2, verbose=False)
    texts = {"title": odd_names.NAMES[1], "warnings": odd_names.NAMES, "steps": odd_names.NAMES}
    page = open_report(mggm.report.write(adata, tmp_path / "r.html", **texts))
    assert page.title() == page.inner_text("h1") == odd_names.NAMES[1]
    assert page.locator("#warnings li").all_text_contents() == odd_names.NAMES
    page.click(f"#list [data-module='{last}']")
    assert page.text_content("#facts .set .name") == odd_names.NAMES[1]
    for name in odd_names.NAMES:
        page.fill("#search", name)
        assert page.text_content("#list-title") == name
        assert listed(page) == neighbours(adata, name)
    assert page.locator("script").count() == 5
    loaded = page.evaluate("[...document.images].map(i => i.naturalWidth > 0)")
    assert len(loaded) >= 4
    assert all(loaded)


def test_5000_genes_draw_a_bounded_overview_and_are_all_searchable(open_report, adata, tmp_path):
    # The small fit's record with a large random network, since a real fit would take minutes.
    n, rng = 5000, np.random.default_rng(0)
    pairs = np.unique(np.sort(rng.integers(n, size=(50_000, 2))), axis=0)
    pairs = rng.permutation(pairs[pairs[:, 0] < pairs[:, 1]])
    var = pd.DataFrame({"mggm_index": range(n)}, index=[f"ENSG{j}" for j in range(n)])
    large = anndata.AnnData(obs=adata.obs, var=var, obsm=dict(adata.obsm))
    large.var["symbol"] = [f"Symbol{j}" for j in range(n)]
    edges = pd.DataFrame(pairs, columns=["source_index", "target_index"]).assign(
        partial_corr=0.2, score=5.0, qvalue=np.geomspace(1e-30, 0.05, len(pairs))
    )
    large.uns["mggm"] = {**adata.uns["mggm"], "edges": edges, "model": {"genes": var.index}}
    page = open_report(mggm.report.write(large, tmp_path / "r.html"))
    genes, n_edges = drawn(page)
    assert 0 < len(genes) <= OVERVIEW_GENES
    assert 0 < n_edges <= OVERVIEW_EDGES
    assert f"{len(pairs):,} links among 5,000 genes" in page.inner_text("#status")
    assert overprinted(page) == 0
    hidden = next(j for j in range(n) if f"Symbol{j}" not in genes)
    page.fill("#search", f"symbol{hidden}")
    if page.is_visible("#more"):
        page.click("#more")
    assert [text.split()[1].strip("()") for text in listed(page)] == neighbours(
        large, f"ENSG{hidden}"
    )
