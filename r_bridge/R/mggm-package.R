#' @description
#' mggm clusters samples and learns the gene network that they share, with a
#' false discovery rate on the edges. Start with [mggm_install()], once, and
#' then [mggm_fit()].
#'
#' @section Input:
#' Each function takes a `SummarizedExperiment`, a ranged one, a
#' `SingleCellExperiment`, or a dense or sparse matrix of genes x samples. It
#' returns the object with its results added, and all else as it was. A matrix
#' comes back as a `SummarizedExperiment` with one assay, `"X"`.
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
