"""The report as a page: its focus, its downloads, on paper and on a phone."""

from xml.etree import ElementTree

import numpy as np
import odd_names
import pandas as pd
from browsing import boxes, listed, overprinted, saved
from playwright.sync_api import expect

import mggm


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
