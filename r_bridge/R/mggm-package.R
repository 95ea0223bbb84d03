#' @description
#' mggm clusters samples and learns the gene network that they share, with a
#' false discovery rate on the edges. Start with [mggm_install()], once, and
#' then [mggm_prepare()] and [mggm_fit()]. `vignette("tcga_brca")` works through
#' an analysis.
#'
#' @section Input:
#' Each function takes a `SummarizedExperiment`, a ranged one or a
#' `SingleCellExperiment`, and returns it with its results added and all else as
#' it was. Of an assay on disk, only the rows that are needed are read. These
#' come back as a `SummarizedExperiment`, with their annotations:
#'
#' * an `ExpressionSet`, with the assay `"exprs"`;
#' * a `DGEList`, with `"counts"`. Its normalisation factors are used;
#' * an `EList`, with `"E"`. Its weights are kept, but not used;
#' * a dense or sparse matrix of genes x samples, with `"X"`;
#' * a data frame or tibble of genes x samples, with `"X"`. Its columns of ids
#'   and text go to `rowData`. Without row names, the first of them that tells
#'   the genes apart names the rows.
#'
#' @section Random numbers:
#' Each function has its own seed, `rng = 0`, so [set.seed()] has no effect
#' unless you set `rng = NULL`.
#'
#' @section Conditions:
#' Errors have the class `mggm_error`, and warnings `mggm_warning`. For a bug
#' report, an error from Python keeps its traceback as `$python_traceback`.
#'
#' @references Jia and Liang (2018), Learning gene regulatory networks with
#'   high-dimensional heterogeneous data. arXiv:1805.02547.
#' @importClassesFrom SummarizedExperiment SummarizedExperiment
#' @import ggplot2
#' @keywords internal
"_PACKAGE"
