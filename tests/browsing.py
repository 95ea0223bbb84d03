"""What a report that is open in a browser shows."""

import numpy as np

import mggm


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
