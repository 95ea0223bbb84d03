"""Related samples."""

import anndata
import numpy as np
import pandas as pd
import pytest
from fits import edge_scores, fitted, fitted_quietly

import mggm
from mggm.core.stats.blocks import Blocks
from mggm.datasets import simulate
from mggm.metrics import evaluate


def families(correlation, sizes=3, seed=0):
    options = {"block_sizes": sizes, "block_correlation": correlation, "rng": seed}
    return simulate("band", cluster_sizes=(150, 150), shift=1, **options)


@pytest.mark.parametrize("sizes", [3, (1, 2, 7)])
@pytest.mark.parametrize("correlation", [0.5, 0.95])
def test_families_keep_the_fdr_and_their_correlation_is_measured(correlation, sizes):
    fits = [fitted(families(correlation, sizes, seed), block="block") for seed in range(3)]
    scores = pd.DataFrame(map(evaluate, fits)).mean()
    assert scores.fdr < 0.07
    assert scores.recall > 0.5
    assert fits[0].uns["mggm"]["block_correlation"] == pytest.approx(correlation, abs=0.06)


@pytest.mark.filterwarnings("ignore:a sharp split")
def test_near_copies_without_their_block_are_named_with_the_cure():
    adata = families(0.95)
    with pytest.warns(mggm.MggmWarning, match=r"near-copies.*block=") as caught:
        fitted(adata)
    message = next(str(one.message) for one in caught if "near-copies" in str(one.message))
    first, second = message.split("(")[1].split(",")[0].split(" and ")
    assert adata.obs["block"][first] == adata.obs["block"][second]


def test_blocks_of_one_change_nothing():
    adata = simulate("band", n_genes=60, shift=1)
    adata.obs["patient"] = pd.Categorical([None] * 299 + ["only"])
    blocked = fitted_quietly(adata, 3, block="patient")
    assert edge_scores(blocked) == pytest.approx(edge_scores(fitted(adata, 3)), abs=1e-3)


def test_exact_copies_count_once():
    adata = simulate("band", shift=1)
    adata.obs["patient"] = adata.obs_names
    twice = anndata.concat([adata, adata], index_unique="-")
    once, doubled = edge_scores(fitted(adata, 3)), edge_scores(fitted(twice, 3, block="patient"))
    shared = once.keys() & doubled.keys()
    assert len(shared) > 0.95 * max(len(once), len(doubled))
    assert np.median([doubled[pair] / once[pair] for pair in shared]) == pytest.approx(1, abs=0.03)


def test_an_unknown_column_is_named():
    with pytest.raises((KeyError, ValueError), match="donor"):
        fitted(families(0.5), block="donor")


@pytest.mark.parametrize(("shared", "merged"), [(0.3, False), (3, True)])
def test_without_telling_links_only_blocks_that_are_much_alike_are_averaged(shared, merged):
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(8), 100)
    data = rng.normal(size=(40, 800)) + rng.normal(0, shared, (40, 8))[:, codes]
    data = (data - data.mean(axis=1, keepdims=True)).astype(np.float32)
    blocks = Blocks(codes).with_correlation(data)
    assert blocks.with_merging(data, np.arange(20), np.arange(20, 40)).merged == merged
