import io
import itertools

import matplotlib.pyplot as plt
import numpy as np
import programmes
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_hex
from matplotlib.text import Text
from scipy import sparse
from scipy.spatial.distance import pdist

import mggm
from mggm import pl
from mggm._user.messages import unwarned
from mggm.core.network.layout import positions

PLOTS = [
    pl.network,
    pl.selection,
    pl.survival,
    pl.heterogeneity,
    pl.heatmap,
    pl.hubs,
    pl.trace,
    pl.samples,
]


@pytest.fixture(scope="module")
def adata():
    adata = mggm.datasets.simulate(n_genes=20, cluster_sizes=(120, 100, 80), shift=1.5, flip=0.0)
    adata.X[:, ::3] *= -1
    adata.var_names = [rf"$\bad{j}$" if j < 3 else f"g{j}" for j in range(20)]
    rng = np.random.default_rng(0)
    adata.obs["os_time"], adata.obs["os_event"] = rng.exponential(900, 300), rng.random(300) < 0.5
    adata.obs["$x^$"] = rng.choice(["_a", r"$\b$", None], 300)
    mggm.tl.fit(adata, [2, 3], n_jobs=1)
    with unwarned():  # half of the samples give unsteady clusters
        mggm.tl.hubs(adata, n_folds=2, n_jobs=1)
    return adata


def drawn(ax, kind):
    return [artist for artist in ax.collections if isinstance(artist, kind)]


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_use_the_given_axes_and_change_nothing(adata, plot):
    plt.close("all")
    figure, ax = plt.subplots(layout="constrained")
    settings, results = dict(plt.rcParams), set(adata.uns["mggm"])
    assert plot(adata, ax=ax) is ax
    figure.savefig(io.BytesIO(), dpi=40)
    assert len(plt.get_fignums()) == 1
    assert (dict(plt.rcParams), set(adata.uns["mggm"])) == (settings, results)


def test_network_shows_each_edge_with_its_sign(adata):
    ax = pl.network(adata)
    points = drawn(ax, PathCollection)[0].get_offsets()
    assert pdist(points).min() > 0.5
    names = {tuple(text.xy): text.get_text().replace(r"\$", "$") for text in ax.texts}
    edges = mggm.get.edges(adata)
    for lines, sign in zip(drawn(ax, LineCollection), (1, -1), strict=True):
        found = {frozenset(names[tuple(end)] for end in line) for line in lines.get_segments()}
        expected = edges.loc[sign * edges["partial_corr"] > 0, ["source", "target"]]
        assert found == set(map(frozenset, expected.to_numpy())) != set()


def test_network_around_a_gene_after_subsetting(adata):
    subset = adata[:, :4:-1]
    ax = pl.network(subset, genes="g10", color="mggm_degree")
    assert {text.get_text() for text in ax.texts} == {"g10", *mggm.get.graph(subset)["g10"]}
    assert "The 5 most linked of 20" in pl.network(adata, max_genes=5).get_title("left")
    assert pl.network(adata[:, [3, 19]]).get_title("left") == "The network has no edges"
    with pytest.raises(KeyError, match="did you mean 'g10'"):
        pl.network(adata, genes=["g10x"])


def test_network_of_a_cluster_keeps_its_places_and_takes_its_strengths(adata):
    edges, expected = (
        mggm.get.table(adata, "layout_edges", cluster="1"),
        mggm.get.edges(adata, cluster="1"),
    )
    np.testing.assert_allclose(np.sort(edges["partial_corr"]), np.sort(expected["partial_corr"]))
    places = [drawn(pl.network(adata, cluster=k), PathCollection)[0].get_offsets() for k in "01"]
    np.testing.assert_array_equal(*places)


def test_names_in_a_small_panel_never_overprint():
    figure, panels = plt.subplots(2, 3, figsize=(7, 4), layout="constrained")
    ax = pl.network(programmes.analysed(), n_labels=40, n_programmes=None, ax=panels[0, 0])
    figure.canvas.draw()
    shown = [Text.get_window_extent(t) for t in ax.texts if t.get_visible() and t.get_text()]
    assert len(shown) > 10
    assert not any(a.overlaps(b) for a, b in itertools.combinations(shown, 2))


def test_survival_counts_those_at_risk_and_keeps_colours_in_a_subset(adata):
    subset = adata[adata.obs["mggm"] != "0"]
    ax = pl.survival(subset, time_unit="days", confidence=True)
    numbers = [int(text.get_text()) for text in ax.texts if text.get_text().isdigit()]
    years = subset.obs["os_time"] / 365.25
    expected = [(years[subset.obs["mggm"] == k] >= t).sum() for k in "12" for t in ax.get_xticks()]
    assert numbers == expected
    colors = [to_hex(line.get_color()) for line in ax.get_legend().get_lines()]
    assert colors == list(pl.cluster_colors(adata).values())[1:]
    pvalue = mggm.tl.survival(subset, copy=True).uns["mggm"]["survival"]["pvalue"]
    assert ax.get_title("left") == f"Log-rank p = {pvalue:.2g}"


def test_heatmap_keeps_samples_and_bars_together(adata):
    adata = adata.copy()
    adata.uns["mggm_colors"] = ["red", "green", "blue"]
    adata.X[:, 7] = adata.obs["mggm"].cat.codes
    adata.X[:, 5] = adata.obs["os_event"]
    ax = pl.heatmap(adata, genes=["g7", "g5"], annotations=["os_event", "$x^$", "os_time"])
    ax.figure.savefig(io.BytesIO(), dpi=40)
    matrix, clusters, events = (np.asarray(image.get_array()) for image in ax.images[:3])
    codes = np.unique(matrix[0], return_inverse=True)[1]
    np.testing.assert_array_equal(clusters[0, :, :3].argmax(axis=1), codes)
    assert (np.diff(codes) >= 0).all()
    np.testing.assert_array_equal(events[0, :, 0] < 0.5, matrix[1] > 0)


def test_bars_and_marks_are_the_stored_numbers(adata):
    stored = adata.uns["mggm"]
    widths = [bar.get_width() for bar in pl.hubs(adata, n_genes=4).patches]
    assert widths == stored["hubs"]["table"]["mean_links"][:4].tolist()
    assert sum(bar.get_height() for bar in pl.heterogeneity(adata).patches) == 20
    assert pl.selection(adata).lines[-1].get_xdata().tolist() == [stored["n_clusters"]]
    line = pl.trace(adata).lines[0]
    np.testing.assert_array_equal(line.get_ydata(), stored["trace"]["log_likelihood"])


@pytest.mark.parametrize("options", [{"groups": "true_cluster"}, {"n_clusters": 1}])
@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.filterwarnings("ignore:.*a hub can pass for a factor")
def test_fits_without_a_search_can_be_plotted(adata, options, method):
    adata = mggm.tl.fit(adata, **options, method=method, n_jobs=1, copy=True)
    for plot in (pl.selection, pl.trace, pl.heatmap):
        plot(adata).figure.savefig(io.BytesIO(), dpi=40)
    with pytest.raises(KeyError, match=r"run mggm\.tl\.hubs"):
        pl.hubs(adata)


def words(ax):
    ax.figure.savefig(io.BytesIO(), dpi=30)
    return " ".join(text.get_text() for text in [*ax.texts, *ax.get_yticklabels()]).split()


def test_plots_of_modules_name_them():
    adata = programmes.analysed()
    adata.var["mggm_module"] = adata.var["mggm_module"].cat.rename_categories({"M1": "$x^$"})
    for plot in (pl.network, pl.associations):
        assert r"\$x^\$" in words(plot(adata))
    assert "chromosome" in words(pl.enrichment(adata))
    ax = pl.network(adata, n_programmes=None)
    assert len(ax.patches) == mggm.get.table(adata, "layout")["module"].nunique(dropna=False)


def test_samples_rings_the_doubtful_and_counts_each_category(adata):
    adata = adata.copy()
    adata.obsm["mggm_proba"][:2] = 0.6 * adata.obsm["mggm_proba"][:2] + 0.4 / 3
    ax = pl.samples(adata, color="$x^$")
    dots, rings = (collection.get_offsets() for collection in ax.collections)
    np.testing.assert_array_equal(rings, dots[adata.obsm["mggm_proba"].max(axis=1) < 0.9])
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert f"Not known ({adata.obs['$x^$'].isna().sum()})" in legend
    assert f"_a ({(adata.obs['$x^$'] == '_a').sum()})" in legend


def test_splits_has_a_bar_for_each_cluster(adata):
    adata, own = adata.copy(), adata.obs["mggm"].cat.codes
    adata.obsm["mggm_splits"] = own.clip(upper=1).to_frame("2").assign(**{"3": own})
    heights = sorted(bar.get_height() for bar in pl.splits(adata).patches)
    assert heights == sorted([*own.value_counts(), *own.clip(upper=1).value_counts()])
    del adata.obsm["mggm_splits"]
    with pytest.raises(KeyError, match="fit again"):
        pl.splits(adata)


def test_the_first_colours_of_a_longer_palette_are_used(adata):
    adata = adata.copy()
    adata.uns["mggm_colors"] = ["red", "lime", "blue", "black"]
    assert list(pl.cluster_colors(adata).values()) == ["#ff0000", "#00ff00", "#0000ff"]


@given(st.integers(0, 10**6), st.integers(2, 60), st.floats(0.01, 1))
def test_any_graph_is_laid_out_with_its_genes_apart(seed, n_genes, density):
    rng = np.random.default_rng(seed)
    half = np.triu(rng.choice([0.1, 0.5], (n_genes, n_genes)), 1)
    half *= rng.random(half.shape) < density
    assert pdist(positions(sparse.csr_array(half + half.T), seed)).min() > 0.5
