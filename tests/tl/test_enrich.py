import gzip

import numpy as np
import pandas as pd
import pytest
from fits import fitted_quietly
from hypothesis import given
from hypothesis import strategies as st
from programmes import COLLAGEN, GENES, HOX, OTHERS, T_CELL, analysed, cohort, module_of, name_of
from rscript import ask_r
from scipy import stats

import mggm
from mggm._genes.human import FILES
from mggm.core.stats.enrichment import upper_tail

SETS = {"T": T_CELL, "most of T": T_CELL[:9], "matrix": [*COLLAGEN, "ABSENT"], "zinc": OTHERS[:25]}
ENTREZ = [914, 915, 916, 917, 925, 926, 939, 940, 3932, 7535, 3702, 3575]
ENSEMBL = [116824, 167286, 198851, 160654, 153563, 172116, 139193, 178562, 182866, 115085]
ENSEMBL = [f"ENSG{n:011}.4" for n in [*ENSEMBL, 113263, 168685]]


def enriched(adata, sets=None, all=False, **options):
    adata = mggm.tl.enrich(adata, sets, verbose=False, copy=True, **options)
    return mggm.get.table(adata, "enrichment", all=all).query("kind == 'module'")


@pytest.mark.r
def test_pvalues_are_those_of_phyper():
    table = mggm.get.table(analysed(), "enrichment", all=True)
    code = "with(t, phyper(overlap - 1, set_size, background - set_size, list_size, FALSE))"
    answer = ask_r(code, t=table[["overlap", "set_size", "background", "list_size"]])
    np.testing.assert_allclose(table["pvalue"], answer.iloc[:, 0], rtol=1e-10)


@given(st.integers(2, 30_000), st.integers(0, 1000))
def test_tails_are_those_of_scipy(background, seed):
    rng = np.random.default_rng(seed)
    length, sizes = rng.integers(1, min(background, 400)), rng.integers(1, background, 20)
    overlaps = rng.integers(
        np.maximum(length + sizes - background, 0), np.minimum(sizes, length) + 1
    )
    expected = stats.hypergeom.sf(overlaps - 1, background, sizes, length)
    found = upper_tail(overlaps, sizes, length, background)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-300)


def test_the_counts_and_the_fdr_are_those_of_a_plain_loop():
    adata = analysed()
    table = enriched(adata, SETS, all=True).set_index(["id", "set"])
    rows = {}
    for name, genes in adata.var.groupby("mggm_module", observed=True).groups.items():
        for title, members in SETS.items():
            size, overlap = len(set(members) & set(GENES)), len(set(members) & set(genes))
            rows[name, title] = stats.hypergeom.sf(overlap - 1, len(GENES), size, len(genes))
    expected = pd.Series(stats.false_discovery_control(list(rows.values())), list(rows))
    np.testing.assert_allclose(table["qvalue"], expected[list(table.index)])
    assert table.loc[(module_of(adata, "CD2"), "T"), "genes"] == ", ".join(sorted(T_CELL))
    assert table.loc[(module_of(adata, "CD2"), "most of T"), "same_as"] == "T"
    assert set(enriched(adata, SETS)["set"]) == {"T", "matrix"}


def test_the_background_is_the_fitted_genes():
    adata = fitted_quietly(analysed(), mask_var=np.arange(len(GENES)) < 70)
    mggm.tl.modules(adata)
    assert set(enriched(adata, SETS)["background"]) == {70}


def test_the_shipped_sets_find_processes_and_bands(capsys):
    adata = analysed()
    mggm.tl.enrich(adata)
    assert "of 80 genes matched" in capsys.readouterr().err
    found = mggm.get.table(adata, "enrichment").groupby("id")["set"].agg(" ".join)
    assert "chromosome 7p15" in found[module_of(adata, "HOXA1")]
    assert any(
        word in found[module_of(adata, "CD2")] for word in ("T cell", "lymphocyte", "immune")
    )
    assert sum(path.stat().st_size for path in FILES.iterdir()) < 3e6


def test_shuffled_names_give_next_to_nothing():
    adata, rng, hits = analysed(), np.random.default_rng(0), 0
    for _ in range(10):
        adata.var_names = rng.permutation(GENES)
        hits += not enriched(adata).empty
    assert hits <= 1


@pytest.mark.parametrize("members", [ENTREZ, np.array(ENTREZ, float), ENSEMBL])
def test_ids_in_the_sets_match_symbols(members):
    assert list(enriched(analysed(), {"T": members})["overlap"]) == [12]


def test_ids_in_the_data_match_symbols():
    adata = analysed()
    adata.var_names = [*ENSEMBL, *GENES[12:]]
    assert list(enriched(adata, {"T": T_CELL})["overlap"]) == [12]


def test_probes_of_one_gene_count_once():
    adata = analysed()
    adata.var["symbol"] = ["CD2"] * 6 + GENES[6:]
    adata.var_names = [f"{j}_at" for j in range(adata.n_vars)]
    row = enriched(adata, {"T": T_CELL}).iloc[0]
    assert (row["overlap"], row["set_size"], row["background"]) == (7, 7, 75)


def test_every_form_of_the_sets_gives_the_same(tmp_path):
    adata = analysed()
    long = pd.DataFrame([(s, g) for s in SETS for g in SETS[s]], columns=["pathway", "gene"])
    gmt = "".join("\t".join([name, "CD2", *genes]) + "\t\r\n" for name, genes in SETS.items())
    (tmp_path / "sets.gmt.gz").write_bytes(gzip.compress(gmt.encode("utf-8-sig")))
    long.assign(weight=1).to_csv(tmp_path / "sets.csv", index=False)
    long.to_csv(tmp_path / "bare.tsv", sep="\t", index=False, header=False)
    for form in (long, long[["gene", "pathway"]], *tmp_path.iterdir()):
        pd.testing.assert_frame_equal(enriched(adata, form), enriched(adata, SETS))


@pytest.mark.parametrize(
    ("file", "text", "cure"),
    [
        ("a.gmt", "T CD2 CD3D", "no tabs"),
        ("a.gmt", "T\t\tCD2\nT\t\tLCK", "two sets are called"),
        ("a.gmt", "", "holds no genes"),
        ("a.txt", "T\t\tCD2\tLCK\nB\t\tCD19", "ends in .gmt"),
        ("a.csv", "a,b,c\n1,2,3\n4,5,6", "call them 'set' and 'gene'"),
        ("a.csv", "set,gene\nT,Cd2", "same species"),
        ("a.csv", "set,gene\nT,CD2", "no set has from 5"),
    ],
)
def test_bad_sets_name_the_cure(tmp_path, file, text, cure):
    (tmp_path / file).write_text(text)
    with pytest.raises(ValueError, match=cure):
        mggm.tl.enrich(analysed(), tmp_path / file)


@pytest.mark.parametrize("names", [[g.title() for g in GENES], list(map(str, range(80)))])
def test_mouse_genes_and_row_numbers_are_not_taken_for_human(names):
    adata = analysed()
    adata.var_names = names
    with pytest.raises(ValueError, match="For another species, pass its sets as gene_sets="):
        mggm.tl.enrich(adata)
    assert mggm.get.table(adata, "neighbours").empty
    assert list(enriched(adata, {"own": names[:12]})["overlap"]) == [12]


def test_a_programme_names_only_the_module_that_it_follows_best():
    rng, adata = np.random.default_rng(0), cohort()
    values = adata.to_df()
    driver = values[HOX].to_numpy().mean(axis=1, keepdims=True)
    values[T_CELL] += 0.8 * driver
    extra = pd.DataFrame(rng.normal(size=(adata.n_obs, 900)), adata.obs_names).add_prefix("x")
    extra.iloc[:, :40] += 2 * driver
    wide = type(adata)(values.join(extra))
    wide = fitted_quietly(wide, mask_var=wide.var_names.isin(GENES))
    mggm.tl.modules(wide)
    mggm.tl.enrich(wide, {"patterning": extra.columns[:40], "T": T_CELL}, verbose=False)
    assert (name_of(wide, "HOXA1"), name_of(wide, "CD2")) == ("patterning", "T")


def test_genes_that_were_not_fitted_name_a_module():
    rng, adata = np.random.default_rng(0), analysed()
    extra = pd.DataFrame(rng.normal(size=(adata.n_obs, 900)), adata.obs_names).add_prefix("x")
    extra.iloc[:, :40] += adata[:, HOX].X.mean(axis=1, keepdims=True)
    wide = type(adata)(adata.to_df().join(extra))
    wide = fitted_quietly(wide, mask_var=wide.var_names.isin(GENES))
    mggm.tl.modules(wide)
    mggm.tl.enrich(wide, {"patterning": extra.columns[:40], "T": T_CELL}, verbose=False)
    names = mggm.get.table(wide[:, GENES], "names").set_index("id")["name"]
    assert names[module_of(wide, "HOXA1")] == "patterning"
    mggm.tl.modules(wide, min_size=12)
    with pytest.raises(ValueError, match="modules have changed"):
        mggm.get.table(wide, "wider_enrichment")
