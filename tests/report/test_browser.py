"""Drive the report in the system's Chromium."""

import os
import shutil
import warnings
from xml.etree import ElementTree

import anndata
import numpy as np
import odd_names
import pandas as pd
import programmes
import pytest
import regulons
from fits import fitted_quietly
from playwright.sync_api import expect, sync_playwright

import mggm
from mggm._analysis.gene_pages import N_TOP
from mggm.report._format import pvalue
from mggm.report._network import OVERVIEW_EDGES, OVERVIEW_GENES


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def adata():
    return odd_names.fitted()


@pytest.fixture(scope="module")
def small(adata, tmp_path_factory):
    return mggm.report.write(adata, tmp_path_factory.mktemp("small") / "r.html")


@pytest.fixture(scope="module")
def cohort():
    """With modules, a gene that was not chosen, one that was dropped, and a wide clinical table."""
    adata = programmes.cohort()
    adata.X[:, adata.var_names.get_loc("ZNF551")] = 0
    adata.obs["hospital"] = "ours"
    for j in range(4):
        adata.obs[f"centre of surgery {j}"] = np.random.default_rng(j).choice([*"ABCDEF"], 160)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mggm.MggmWarning)
        genes = [*adata.var_names.drop(["ZNF550", "ZNF551"]), "absent"]
        mggm.pp.prepare(adata, genes=genes, verbose=False)
    adata = fitted_quietly(adata)
    mggm.tl.modules(adata)
    return adata


@pytest.fixture(scope="module")
def report(cohort, tmp_path_factory):
    return mggm.report.write(cohort, tmp_path_factory.mktemp("cohort") / "r.html")


@pytest.fixture
def open_report(browser):
    """Open a report; afterwards, check that the page neither complained nor called out."""
    page, events, opened = browser.new_page(offline=True), [], ["data:", "blob:"]
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: events.append(request.url))

    def open_(path, width=1280):
        opened.append(path.as_uri())
        page.set_viewport_size({"width": width, "height": 844})
        page.goto(path.as_uri())
        return page

    yield open_
    page.close()
    assert [event for event in events if not event.startswith(tuple(opened))] == []


def listed(page):
    return page.locator("#list .gene").all_text_contents()


def drawn(page):
    return page.locator("#graph .node").all_text_contents(), page.locator("#graph line").count()


def boxes(page, selector):
    """The left, top, right and bottom of each element."""
    script = (
        "all => all.map(e => e.getBoundingClientRect()).map(b => [b.x, b.y, b.right, b.bottom])"
    )
    return np.array(page.locator(selector).evaluate_all(script))


def overprinted(page):
    names = boxes(page, "#graph .name rect")
    meets = (names[:, None, :2] + 0.1 < names[:, 2:]).all(axis=2)
    return (meets & meets.T).sum() - len(names)


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path()


def neighbours(adata, gene, fdr=None):
    pairs = mggm.get.edges(adata, fdr=fdr)[["source", "target"]].to_numpy()
    return [b if a == gene else a for a, b in pairs if gene in (a, b)]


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


def test_the_focus_never_hides_under_the_menu(open_report, report):
    page = open_report(report, width=820)
    page.locator("#methods .save").last.focus()
    below = "menu => document.activeElement.getBoundingClientRect().top - menu.offsetHeight"
    gaps = []
    while page.locator("main :focus").count():
        gaps.append(page.locator("nav").evaluate(below))
        page.keyboard.press("Shift+Tab")
    assert len(gaps) > 30
    assert min(gaps) >= 0


def test_every_figure_and_table_can_be_saved(open_report, small, adata):
    page = open_report(small)
    assert page.locator(".table .save").count() == page.locator("table").count() - 1
    assert page.locator("figure .save").count() == page.locator("img").count()
    assert (
        ElementTree.parse(saved(page, page.locator("figure .save").first))
        .getroot()
        .tag.endswith("svg")
    )
    card = pd.read_csv(saved(page, page.locator(".card .save").first), sep="\t", index_col=0)
    assert card.loc["'=1+1"].tolist() == [0, 60]
    page.fill("#search", odd_names.NAMES[1])
    texts = set(ElementTree.parse(saved(page, page.locator("#save"))).getroot().itertext())
    assert {"Positive", "Negative", odd_names.NAMES[1]} <= texts
    links = pd.read_csv(saved(page, page.locator("#save-list")), sep="\t")
    expected = mggm.get.edges(adata, genes=odd_names.NAMES[1])
    np.testing.assert_allclose(links["qvalue"], expected["qvalue"])


def test_on_paper_nothing_is_folded_cut_or_covered(open_report, report):
    page = open_report(report)
    page.fill("#search", "5")
    assert len(listed(page)) == 25
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(listed(page)) > 25
    page.fill("#search", "M1")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 695, "height": 1000})  # A4 within the page's margins
    assert page.locator("details").count() == page.locator("details[open]").count() > 0
    assert boxes(page, "table, img, #graph > svg")[:, 2].max() <= 695.5
    assert boxes(page, "#graph > svg")[0, 3] <= boxes(page, "aside")[0, 1] + 1
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("details[open]").count() == 0


def test_on_a_phone_the_page_scrolls_and_hidden_columns_are_announced(open_report, report):
    page = open_report(report, width=390)
    expect(page.locator(".table:has(#traits) .hint")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert boxes(page, ".words, .table:not(.cut) table, nav a")[:, 2].max() <= 390
    counts = page.locator(".words td.count:visible")
    assert counts.evaluate_all("all => all.every(cell => cell.scrollWidth <= cell.clientWidth + 1)")
    page.hover("#graph")
    before = page.evaluate("scrollY")
    page.mouse.down()
    page.mouse.wheel(0, 200)
    expect(page.locator("#graph")).to_have_css("touch-action", "auto")
    for _ in range(100):
        if (
            page.evaluate("new Promise(done => requestAnimationFrame(() => done(scrollY)))")
            > before
        ):
            break
    assert page.evaluate("scrollY") > before
    assert overprinted(page) == 0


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
