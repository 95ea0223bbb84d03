import numpy as np
from scipy.spatial.distance import cdist

from mggm.core.clusters.graph import Neighbours, nearest_neighbours
from mggm.core.clusters.modes import find_modes
from mggm.core.clusters.part import Part
from mggm.core.clusters.search import Search
from mggm.core.runtime.workers import Workers
from mggm.core.settings import Settings
from mggm.core.stats.agreement import agreement


def part_of(values, blocks=None):
    data = ((values - values.mean(axis=0)) / values.std(axis=0)).T.astype(np.float32)
    blocks = np.arange(len(values)) if blocks is None else blocks
    return Part(data, values.std(axis=0), np.empty((len(values), 0)), blocks)


def test_the_nearest_neighbours_are_a_sample_itself_and_those_of_other_blocks():
    points, blocks = np.random.default_rng(0).normal(size=(90, 3)), np.arange(90) // 3
    distances = np.where(blocks[:, None] == blocks, np.inf, cdist(points, points))
    np.fill_diagonal(distances, 0)
    expected = distances.argsort(axis=1).argsort(axis=1) < 7
    np.testing.assert_array_equal(nearest_neighbours(points, blocks, 7, 1), expected)


def test_a_subsample_s_graph_is_that_of_its_jaccard_indices_within_the_groups():
    rng = np.random.default_rng(0)
    votes, groups = rng.integers(0, 4, (40, 40), dtype=np.uint8), np.arange(40) % 2
    rows = np.sort(rng.choice(40, 30, replace=False))
    own = votes[np.ix_(rows, rows)] / 3
    indices = own @ own.T / (np.add.outer(own.sum(axis=1), own.sum(axis=1)) - own @ own.T)
    indices *= (groups[rows, None] == groups[rows]) & ~np.eye(30, dtype=bool)
    indices /= np.sqrt(np.outer(indices.sum(axis=1), indices.sum(axis=1)))
    found = Neighbours(votes, 3).graphs(groups, [rows], 1)[1].values
    np.testing.assert_allclose(found, np.linalg.svd(indices)[1][: found.size], atol=1e-4)


def test_a_dozen_types_with_few_markers_are_not_taken_for_factors():
    labels = np.r_[np.arange(1180) % 11, np.full(20, 11)]
    values = np.random.default_rng(0).normal(size=(1200, 300))
    values += 3 * (labels[:, None] == np.arange(300) // 10)
    settings = Settings("refined", 0.05, "bh", "stouffer", False, 6, 1, 0, 0.2, None)
    tree = Search(part_of(values), settings, Workers(1)).tree()
    assert agreement(tree.labels(tree.supported), labels) > 0.99


def test_a_few_donors_make_no_modes_but_two_states_within_them_do():
    rng, donors = np.random.default_rng(0), np.arange(1600) % 8
    values = rng.normal(size=(1600, 200)) + 0.3 * rng.normal(size=(8, 200))[donors]
    assert not find_modes(part_of(values, donors))
    states = rng.integers(2, size=1600)
    values[:, :20] += 0.75 * states[:, None]
    assert agreement(find_modes(part_of(values, donors))[0].labels, states) > 0.7
