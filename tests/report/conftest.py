"""Reports, and the system's Chromium to open them in."""

import os
import shutil
import warnings

import numpy as np
import odd_names
import programmes
import pytest
from fits import fitted_quietly
from playwright.sync_api import sync_playwright

import mggm


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="session")
def adata():
    return odd_names.fitted()


@pytest.fixture(scope="session")
def small(adata, tmp_path_factory):
    return mggm.report.write(adata, tmp_path_factory.mktemp("small") / "r.html")


@pytest.fixture(scope="session")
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


@pytest.fixture(scope="session")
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
