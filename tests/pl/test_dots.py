import matplotlib.pyplot as plt
import numpy as np
import pytest
import regulons

import mggm
from mggm import pl


@pytest.fixture
def adata():
    yield regulons.analysed()
    plt.close("all")


def dots(ax):
    ax.figure.canvas.draw()
    return np.concatenate([panel.collections[-1].get_offsets()[:, 0] for panel in ax.child_axes])


@pytest.mark.parametrize(
    ("plot", "name", "options"),
    [
        (pl.gene, "gene_panels", {"gene": "g120"}),
        (pl.regulons, "regulon_panels", {}),
        (pl.hazard_ratios, "hazard_forest", {}),
        (pl.cohorts, "cohort_forest", {}),
    ],
)
def test_each_row_is_a_dot(adata, plot, name, options):
    expected = mggm.get.table(adata, name, **options)["value"]
    np.testing.assert_allclose(np.sort(dots(plot(adata, **options))), np.sort(expected))


def test_the_checks_show_their_tables(adata):
    power = mggm.get.table(adata, "calibration")["power"]
    np.testing.assert_array_equal(pl.calibration(adata).lines[-1].get_ydata(), power)
    assert pl.consensus(adata, n_samples=50).images[0].get_array().shape == (50, 50)
    assert {"200", "0: 100", "1: 100"} <= {text.get_text() for text in pl.tree(adata).texts}


@pytest.mark.parametrize("name", ["differential_edges", "differential_modules"])
def test_differences_show_their_q_values(adata, name):
    qvalues = mggm.get.table(adata, name)["qvalue"][:3]
    shown = [text.get_text() for text in getattr(pl, name)(adata, n_top=3).texts]
    assert shown == [f"q = {q:.2g}" for q in qvalues]
