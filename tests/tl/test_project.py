import shlex

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from omics import as_mudata, omics
from programmes import HOX, T_CELL, analysed, cohort, module_of

import mggm
from mggm.cli import main
from mggm.get import table


def treated(n=12):
    """Half have their T cells raised."""
    new = cohort(seed=1)[100 : 100 + n].copy()
    new.obs["arm"] = np.resize(["control", "treated"], n)
    new.X[1::2, : len(T_CELL)] += 4
    return new


@pytest.mark.parametrize("rows", [slice(1), slice(None, 60)])
def test_the_reference_s_own_samples_get_their_scores_back(rows):
    reference = analysed()
    new = mggm.tl.project(cohort()[rows, ::-1], reference[:5], copy=True)
    pd.testing.assert_frame_equal(
        new.obsm["mggm_programmes"], reference.obsm["mggm_programmes"][rows]
    )
    assert table(new, "programmes")["label"].equals(table(reference, "programmes")["label"])


def test_a_score_keeps_its_scale_with_half_of_its_genes_and_goes_with_too_few():
    reference = analysed()
    new = cohort()[:, ~reference.var_names.isin(T_CELL[::2] + HOX[2:])].copy()
    with pytest.warns(mggm.MggmWarning, match=f"1 programme .{module_of(reference, 'HOXA1')}"):
        mggm.tl.project(new, reference)
    name = module_of(reference, "CD2")
    scores = (x.obsm["mggm_programmes"][name] for x in (reference, new))
    assert np.polyfit(*scores, 1)[0] == pytest.approx(1)
    assert table(new, "programmes").set_index("id")["n_found"][name] == 6


def test_twelve_samples_of_counts_are_aligned_and_contrasted(tmp_path):
    reference, new = analysed(), treated()
    name = module_of(reference, "CD2")
    truth = mggm.tl.project(new, reference, copy=True).obsm["mggm_programmes"][name]
    depths = np.linspace(100, 500, 12)[:, None]
    new.X = np.random.default_rng(0).poisson(depths * 2**new.X).astype(float)
    with pytest.warns(mggm.MggmWarning, match="centred on their own mean"):
        mggm.tl.project(new, reference)
    scores = new.obsm["mggm_programmes"][name]
    assert scores.corr(truth) > 0.97
    assert scores.mean() == pytest.approx(0)
    new.write_h5ad(tmp_path / "new.h5ad")
    new = ad.read_h5ad(tmp_path / "new.h5ad")
    mggm.pp.prepare(new, verbose=False)
    mggm.tl.contrast(new, "~ arm")
    first = table(new, "contrast").iloc[0]
    assert (first["id"], first["significant"]) == (name, True)
    assert first["estimate"] == pytest.approx(scores[1::2].mean() - scores[::2].mean())


def test_mistakes_name_the_cure_and_change_nothing():
    reference, shifted = analysed(), treated()
    shifted.X += 10
    with pytest.raises(ValueError, match="key_added"):
        mggm.tl.project(reference, reference)
    with pytest.raises(ValueError, match="give it with its controls"):
        mggm.tl.project(one := shifted[:1].copy(), reference)
    assert not one.obsm
    with pytest.raises(ValueError, match="too few genes of any programme"):
        mggm.tl.project(shifted[:, :2], reference, align="cohort", copy=True)
    with pytest.warns(mggm.MggmWarning, match="can't be compared with the reference's"):
        mggm.tl.project(shifted, reference, align=None)
    del reference.uns["mggm"]["modules"]
    with pytest.raises(KeyError, match="modules"):
        mggm.tl.project(shifted, reference)


def test_the_shell_projects_and_then_contrasts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reference, new = analysed(), treated()
    reference.write_h5ad("fit.h5ad")
    new.to_df().T.rename_axis("gene").to_csv("new.tsv", sep="\t")
    new.obs[["arm"]].rename_axis("sample").to_csv("arms.csv")
    assert main(shlex.split("project fit.h5ad new.tsv --clinical arms.csv -o out")) == 0
    scores = pd.read_csv("out/scores.tsv", sep="\t", index_col="sample")
    expected = mggm.tl.project(new, reference, copy=True).obsm["mggm_programmes"]
    np.testing.assert_allclose(scores, expected, atol=1e-5)
    assert main(shlex.split("contrast out/projected.h5ad '~ arm' -o arm.tsv")) == 0
    assert pd.read_csv("arm.tsv", sep="\t")["id"][0] == module_of(reference, "CD2")


@pytest.mark.filterwarnings("ignore:::mudata", "ignore:.*names are not unique")
@pytest.mark.filterwarnings("ignore::mggm.MggmWarning")
def test_several_omics_are_projected_and_only_products_regulate():
    def given():
        found = omics()
        found["rna"].X[:, 12:] += np.random.default_rng(1).normal(size=(160, 1))
        return as_mudata(found)

    mggm.pp.prepare(reference := given(), verbose=False)
    mggm.tl.fit(reference, 1, progress=False, n_jobs=1)
    mggm.tl.modules(reference)
    mggm.tl.project(new := given(), reference)
    scores = (table(each, "module_scores").set_index("sample") for each in (new, reference))
    assert pd.DataFrame.corrwith(*scores).min() > 0.99
    mggm.tl.regulators(reference)
    kinds = {name.partition(":")[0] for name in table(reference, "regulators")["regulator"]}
    assert kinds == {"rna", "protein"}
