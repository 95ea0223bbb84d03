"""What the shell says of the clusters."""

import anndata
import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from mggm.cli import main


def test_an_embedding_is_searched_and_the_next_levels_are_named(tmp_path, capsys):
    rng, truth = np.random.default_rng(0), np.arange(60) % 3
    adata = anndata.AnnData(rng.normal(8, 1, (60, 30)))
    adata.obsm["X_own"] = 20 * np.eye(3)[truth] + rng.normal(size=(60, 3))
    adata.write_h5ad(source := tmp_path / "data.h5ad")
    assert main(f"fit {source} --use-rep X_own --jobs 1 -o {tmp_path / 'out'}".split()) == 0
    found = pd.read_csv(tmp_path / "out" / "clusters.tsv", sep="\t")
    assert adjusted_rand_score(found["cluster"], truth) == 1
    printed = capsys.readouterr().out
    assert "coarser: --clusters 2 joins clusters" in printed
    assert "finer: --clusters 4 cuts cluster" in printed
