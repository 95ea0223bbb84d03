"""The groups of flags that commands share. Nothing heavy is imported here."""

import argparse
from collections.abc import Callable
from typing import Any

from mggm.cli import _types as types

_COLUMNS: dict[str, Any] = {"metavar": "COLUMN", "nargs": "+", "action": "extend"}
_GENES: dict[str, Any] = _COLUMNS | {"metavar": "GENE"}


def add_reading(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    parser.add_argument(
        "expression",
        type=types.path,
        help="genes x samples: CSV, TSV, xlsx, GCT, GEO series matrix, featureCounts, Parquet, "
        "h5ad, zarr or rds; or a 10x folder, or a folder or quoted pattern of one file a sample",
    )
    if several:
        more = "further cohorts, to be joined with the first"
        parser.add_argument("more", type=types.path, nargs="*", default=[], help=more)
    add = parser.add_argument_group("reading").add_argument
    add(
        "--clinical",
        type=types.path,
        metavar="FILE",
        action="append",
        help="a row per sample or patient, joined by id"
        + "; once, or once for each cohort" * several,
    )
    add("--id-column", metavar="COLUMN", help="its ids (default: the column that matches)")
    add(
        "--samples-in",
        choices=("auto", "columns", "rows"),
        default="auto",
        help="default: as the clinical ids or the names show, else columns",
    )
    add(
        "--keep",
        type=types.condition,
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="use only these samples, as in tcga_sample_type=primary; repeat it for more values "
        "or columns",
    )
    add("--name-column", metavar="COLUMN", help="the column that names the rows (default: found)")
    add(
        "--value-columns", **_COLUMNS, help="by name, or a quoted pattern such as 'LFQ intensity *'"
    )
    add(
        "--skip-rows",
        type=types.rows,
        metavar="ROWS",
        nargs="+",
        action="extend",
        help="the number of lines above the header, or rows by name or quoted pattern",
    )
    add("--sheet", metavar="NAME", help="the worksheet of the expression file")
    add("--clinical-sheet", metavar="NAME", help="the worksheet of the clinical file")
    add("--layer", metavar="NAME", help="the layer of an h5ad file (default: X)")
    add("--assay", metavar="NAME", help="the assay of an rds file, or a measure such as tpm")
    add(
        "--repeated-genes",
        choices=("error", "rename", "sum", "mean", "highest"),
        default="error",
        help="what to do if a gene's name occurs twice (default: error)",
    )
    add("--encoding", metavar="NAME", help="such as cp1251 (default: UTF-8, else Windows-1252)")
    add("--decimal", choices=(".", ","), metavar="MARK", help=". or , (default: detected)")
    add(
        "--max-gigabytes",
        type=types.positive,
        metavar="GB",
        help="most to load; a larger .h5ad or .zarr stays on disk (default: 2)",
    )


def add_preparing(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("preprocessing")
    group.add_argument(
        "--values",
        choices=("auto", "counts", "unlogged", "logged", "betas", "calls", "copy_number"),
        default="auto",
        help="counts are corrected for depth and gaussianized (or, if shallow, logged), unlogged "
        "values get log2(x + 1), logged ones stay as they are, betas become M-values "
        "(default: detected)",
    )
    group.add_argument(
        "--gaussianize",
        action=argparse.BooleanOptionalAction,
        help="replace values by the normal scores of their ranks (default: only for counts, and "
        "for unlogged values below zero)",
    )
    group.add_argument(
        "--normalize",
        action="store_true",
        help="bring logged or unlogged samples to the same overall level",
    )
    group.add_argument(
        "--size-factors",
        metavar="HOW",
        help="for counts: ratio, total, none or a clinical column (default: ratio if possible)",
    )
    group.add_argument(
        "--missing",
        choices=("drop", "random", "low", "median", "mean"),
        default="drop",
        help="drop genes with missing values; model those as random, or as low (below "
        "detection); or fill them (default: drop)",
    )
    group.add_argument(
        "--max-missing",
        type=types.share,
        metavar="SHARE",
        help="drop genes that lack more (default: 0.5 if they are modelled, 0.2 if filled)",
    )
    group.add_argument(
        "--zeros",
        choices=("auto", "measured", "missing"),
        default="auto",
        help="default: missing if all other values are far above zero",
    )
    group.add_argument(
        "--min-fraction",
        type=types.share,
        default=0.1,
        metavar="SHARE",
        help="drop genes expressed in a smaller share of the samples (default: 0.1, which spares "
        "cells)",
    )
    group.add_argument("--include", **_GENES, help="fit these as well as the chosen genes")
    group.add_argument("--collapse", action="store_true", help="one probe for each gene")
    genes = parser.add_argument_group("genes to fit (choose one way)")
    add = genes.add_mutually_exclusive_group().add_argument
    add("--top-genes", type=types.whole(2), metavar="N", help="most variable (default: 2000)")
    add("--all-genes", action="store_true", help="all that pass the filters")
    add("--genes", type=types.path, metavar="FILE", help="those listed, one a line")
    add(
        "--survival-genes", type=types.whole(2), metavar="N", help="most linked to survival, by Cox"
    )
    add("--survival-fdr", type=types.rate, metavar="Q", help="all linked to survival at this FDR")


def add_model(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("model")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--clusters", type=types.clusters, metavar="M", help="3, 2-5, 2,4,6 or auto (default: auto)"
    )
    add("--groups", metavar="COLUMN", help="known clusters: learn only the network")
    add = group.add_argument
    add(
        "--n-factors",
        type=types.factors,
        metavar="K",
        help="hidden factors, such as purity: auto, or a number; 0 for none (default: auto)",
    )
    add("--max-clusters", type=types.whole(1), metavar="M", help="a limit for auto (default: none)")
    add("--cluster-genes", type=types.path, metavar="FILE", help="find the clusters on these genes")
    add("--use-rep", metavar="NAME", help="or in this embedding of an h5ad file, such as X_pca")
    add("--cohort", metavar="COLUMN", help="studies or platforms, each with its own scale")
    add_design(add)
    add(
        "--method",
        choices=("refined", "paper"),
        default="refined",
        help="paper is Jia and Liang's algorithm as published (default: refined)",
    )
    add(
        "--combine",
        choices=("stouffer", "chisq"),
        default="stouffer",
        help="chisq also finds edges whose sign differs between clusters (default: stouffer)",
    )


def add_analyses(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("further analyses").add_argument
    add("--calibrate", action="store_true", help="check the FDR and power, by 5 more fits")
    add("--resample", action="store_true", help="how often each result recurs, by 10 more fits")
    add("--subcluster", metavar="CLUSTER", help="search this cluster again")
    add(
        "--regulators",
        type=types.path,
        nargs="?",
        const=True,
        metavar="FILE",
        help="rank these for each gene and programme (default: human transcription factors)",
    )
    add(
        "--prior",
        type=types.path,
        metavar="FILE",
        help="known links: source, target and any weight",
    )
    add("--sign-column", metavar="COLUMN", help="the prior's signs, or none (default: found)")
    add(
        "--differential",
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="compare modules and edges between these groups (default: the clusters)",
    )
    add("--adjust", **_COLUMNS, help="adjust the hazard ratios for these, such as age and stage")
    add("--strata", **_COLUMNS, help="compare survival within their categories")
    add("--hub-folds", type=types.whole(2), metavar="N", help="test the hubs by N further fits")
    add(
        "--held-out", action="store_true", help="test survival in held-out patients, by 5 more fits"
    )
    add(
        "--gene-sets",
        metavar="FILE",
        help="a GMT file or a table of set and gene; or go, bands, hallmarks or cell_types "
        "(default: all, for humans)",
    )


def add_design(add: Callable[..., Any]) -> None:
    add("--covariates", **_COLUMNS, help="adjust expression for these, such as batch")
    add("--categorical", **_COLUMNS, help="covariates whose numbers are codes, as batch 1 to 4")
    add("--block", metavar="COLUMN", help="related samples: their patient, donor or replicate set")
    add("--fdr", type=types.rate, default=0.05, metavar="Q", help="of the edges (default: 0.05)")
    add("--seed", type=types.whole(0), default=0, metavar="N", help="default: 0")
    add("--jobs", type=types.whole(1), metavar="N", help="cores to use (default: all)")


def add_survival(parser: argparse.ArgumentParser, *, report: bool) -> None:
    add = parser.add_argument_group("survival and report" if report else "survival").add_argument
    add(
        "--time",
        metavar="COLUMN",
        help="the time to the event or to the end of follow-up; or a column for each, as in "
        "days_to_death,days_to_last_follow_up",
    )
    add("--event", metavar="COLUMN", help="1/0, True/False, Dead/Alive or 1:DECEASED/0:LIVING")
    if report:
        add("--time-unit", choices=("days", "months", "years"), help="gives an axis in years")
        add("--compare", **_COLUMNS, help="clinical columns to show (default: all)")
        add("--title", metavar="TEXT", help="the report's heading")


def add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "fit", type=types.path, help="the folder that mggm fit wrote, or an h5ad file"
    )
    parser.add_argument("--key", default="mggm", help="the fit within it (default: mggm)")


def add_cohort(parser: argparse.ArgumentParser, align: str) -> None:
    add_fit(parser)
    parser.add_argument(
        "--align",
        choices=("cohort", "none"),
        nargs="?",
        const="cohort",
        default=align,
        help="cohort puts another platform on the fit's scale, assuming a similar mix of clusters "
        f"(default: {align})",
    )
    parser.add_argument(
        "--same-scale",
        action="store_true",
        help="go on although the values look of another kind than the fit's",
    )


def add_output(parser: argparse.ArgumentParser, **output: Any) -> None:
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=types.path, **{"metavar": "FOLDER", **output})
    add("--force", action="store_true", help="replace earlier results, once the new are complete")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add("--debug", action="store_true", help="show where an error arose")
