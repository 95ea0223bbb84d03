"""Drive the report in the system's Chromium."""

import os
import shutil

import anndata
import numpy as np
import odd_names
import pandas as pd
import programmes
import pytest
from playwright.sync_api import expect, sync_playwright

import mggm
from mggm.report._network import OVERVIEW_EDGES, OVERVIEW_GENES

GRAPH = "document.getElementById('graph')._cyreg.cy"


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


@pytest.fixture
def open_report(browser, tmp_path):
    """Open a fit's report; afterwards, check that the page neither complained nor called out."""
    page, events, path = browser.new_page(offline=True), [], tmp_path / "report.html"
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: events.append(request.url))

    def open_(adata, **options):
        page.goto(mggm.report.write(adata, path, **options).as_uri())
        return page

    yield open_
    page.close()
    assert [event for event in events if not event.startswith("data:")] == [path.as_uri()]


def listed(page):
    return page.locator("#list .gene").all_text_contents()


def drawn(page):
    return page.evaluate(
        f"[{GRAPH}.nodes('.gene').map(n => n.data('label')), {GRAPH}.edges().length]"
    )


def neighbours(adata, gene, fdr=None):
    pairs = mggm.get.edges(adata, fdr=fdr)[["source", "target"]].to_numpy()
    return [b if a == gene else a for a, b in pairs if gene in (a, b)]


def test_search_filter_and_click(open_report, adata):
    page = open_report(adata)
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

    point = page.evaluate(f"{GRAPH}.$id('g20').renderedPosition()")
    page.click("#graph", position=point)
    expect(page.locator("#list-title")).to_have_text("Neighbours of G20")
    page.fill("#search", "G2")
    assert listed(page) == ["G20", "G21", "G22", "G23"]
    page.fill("#search", "absent")
    assert "None of the 24" in page.inner_text("#status")
    hub = page.locator("#hubs .gene").first
    hub.click()
    assert listed(page) == neighbours(adata, hub.text_content())
    with page.expect_download() as download:
        page.click("#save")
    assert download.value.path().read_bytes().startswith(b"\x89PNG")


def test_the_network_opens_on_modules_and_zooms_to_their_genes(open_report):
    adata = programmes.analysed()
    page, module = open_report(adata), programmes.module_of(adata, "CD2")
    titles = page.evaluate(f"{GRAPH}.nodes('.module').map(n => n.data('label'))")
    number = [title.partition(":")[0] for title in titles].index(module)
    disc = f"{GRAPH}.$id('m{number}')"
    point = page.evaluate(f"{disc}.renderedPosition()")
    point["y"] += 0.97 * page.evaluate(f"{disc}.renderedHeight()") / 2  # its rim holds no gene
    page.click("#graph", position=point)
    expect(page.locator("#list-title")).to_contain_text(programmes.name_of(adata, "CD2"))
    members = set(adata.var_names[adata.var["mggm_module"] == module])
    assert set(listed(page)) == set(drawn(page)[0]) == members
    page.locator(f"#modules .module:not([data-module='{number}'])").first.click()
    assert set(listed(page)).isdisjoint(members)


def test_names_stay_text(open_report, adata):
    adata = adata.copy()
    adata.obs["mggm"] = adata.obs["mggm"].cat.rename_categories(odd_names.NAMES[:2])
    mggm.tl.modules(adata, min_size=3)
    members = adata.var_names[adata.var["mggm_module"] == "M1"]
    mggm.tl.enrich(adata, {odd_names.NAMES[1]: members}, min_size=2, verbose=False)
    page = open_report(
        adata, title=odd_names.NAMES[1], warnings=odd_names.NAMES, steps=odd_names.NAMES
    )
    assert page.title() == page.inner_text("h1") == odd_names.NAMES[1]
    assert page.locator("#warnings li").all_text_contents() == odd_names.NAMES
    assert page.locator("#list .module").first.text_content() == f"M1: {odd_names.NAMES[1]}"
    for name in odd_names.NAMES:
        page.fill("#search", name)
        assert page.text_content("#list-title") == f"Neighbours of {name}"
        assert listed(page) == neighbours(adata, name)
    assert page.locator("script").count() == 3
    loaded = page.evaluate("[...document.images].map(i => i.naturalWidth > 0)")
    assert len(loaded) >= 4
    assert all(loaded)


def test_5000_genes_draw_a_bounded_overview_and_are_all_searchable(open_report, adata):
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
    page = open_report(large)
    genes, n_edges = drawn(page)
    assert 0 < len(genes) <= OVERVIEW_GENES
    assert 0 < n_edges <= OVERVIEW_EDGES
    assert f"{len(pairs):,} edges among 5,000 genes" in page.inner_text("#status")
    hidden = next(j for j in range(n) if f"Symbol{j}" not in genes)
    page.fill("#search", f"symbol{hidden}")
    assert [text.split()[0] for text in listed(page)] == neighbours(large, f"ENSG{hidden}")
