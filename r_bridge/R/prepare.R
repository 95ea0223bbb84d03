#' Remove genes that are incomplete, constant or rarely expressed
#'
#' @inheritParams mggm_fit
#' @param min_fraction The share of its measured samples in which a gene must be
#'   expressed.
#' @param min_value A gene is expressed where it reaches this value. By default,
#'   where it is above its own lowest value.
#' @param missing `"drop"` removes genes with any missing value. `"median"` and
#'   `"mean"` fill the gaps with that of the gene.
#' @param max_missing When filling, remove genes that lack more than this share
#'   of their values.
#' @param n_top Of the remaining genes, keep this many of the most variable.
#' @param subset `FALSE` removes nothing, and marks the genes in
#'   `rowData(x)$kept`.
#' @param key_added The assay for the filled values.
#' @return The rows of `x` that pass, in their order.
#'   `metadata(x)$filter_genes$removed` counts the others by reason.
#' @examplesIf mggm_check(quiet = TRUE)
#' dim(mggm_filter_genes(mggm_simulate(), n_top = 20))
#' @export
mggm_filter_genes <- function(x, min_fraction = 0.1, min_value = NULL,
                              missing = "drop", max_missing = 0.2,
                              n_top = NULL, assay = NULL, subset = TRUE,
                              key_added = "filled") {
  forward("pp.filter_genes")
}

#' Turn counts into continuous expression
#'
#' Replaces each count by its rate under a Poisson-gamma model, which is free of
#' ties and of sequencing depth. The rates are as skewed as counts, so go on
#' with `mggm_gaussianize(x, assay = "continuized")`.
#'
#' @inheritParams mggm_fit
#' @param size_factors `"ratio"` (DESeq's median of ratios), `"total"`,
#'   `"none"`, or a `colData` column of your own. `"auto"` takes ratios if
#'   enough genes have no zero, and otherwise totals.
#' @param method `"quantile"` takes the rate at the count's own quantile, with
#'   ties broken at random. `"draw"` samples it from its posterior, which adds
#'   more noise. `"mean"` is not random, but still varies with depth where
#'   counts are low.
#' @param reference Samples already transformed under the same `key_added`,
#'   whose transform is then repeated, as [mggm_predict()] needs.
#' @param key_added The assay to write.
#' @return `x` with the new assay, the size factors in `colData` and each gene's
#'   gamma distribution in `rowData`.
#' @examplesIf mggm_check(quiet = TRUE)
#' counts <- matrix(rnbinom(2000, mu = 50, size = 5), nrow = 40)
#' assayNames(mggm_continuize(counts))
#' @export
mggm_continuize <- function(x, size_factors = "auto", method = "quantile",
                            reference = NULL, assay = NULL,
                            key_added = "continuized", rng = 0) {
  forward("pp.continuize", wants = "counts")
}

#' Replace each gene's values by the normal scores of their ranks
#'
#' Skewed genes and outliers yield false edges; this removes both. Tied values
#' share a score, so pass counts through [mggm_continuize()] first.
#'
#' @inheritParams mggm_continuize
#' @param method `"shrinkage"` takes `qnorm(rank / (n + 1))`. `"truncation"`
#'   takes `qnorm(rank / n)`, with the tails cut.
#' @return `x` with the new assay.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_gaussianize(matrix(rexp(2000), nrow = 10))
#' summary(assay(se, "gaussianized")[1, ])
#' @export
mggm_gaussianize <- function(x, method = "shrinkage", reference = NULL,
                             assay = NULL, key_added = "gaussianized") {
  forward("pp.gaussianize")
}

#' Select the genes that are linked to survival
#'
#' Fits a Cox regression for each gene, with Efron ties. Samples with a missing
#' time, event or covariate are left out, with a warning.
#'
#' @inheritParams mggm_fit
#' @param time The `colData` column with the time to the event or to the end of
#'   follow-up.
#' @param event The `colData` column that says which: 1/0, `TRUE`/`FALSE`,
#'   Dead/Alive or `1:DECEASED`/`0:LIVING`.
#' @param fdr The false discovery rate of the selection.
#' @param fdr_method `"bh"`, `"storey"`, `"bky"` or `"liang-zhang"`.
#' @param n_top Select this many genes, whatever their false discovery rate.
#' @param key_added The first word of the columns written.
#' @return `x` with all its genes, and in `rowData` the log hazard ratio
#'   `survival_coef`, `survival_se`, `survival_pvalue`, `survival_qvalue` and
#'   `survival_selected`.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_tcga_brca()[1:200, ]
#' se <- mggm_screen_survival(se, "os_time", "os_event", covariates = "age")
#' head(rowData(se)[order(rowData(se)$survival_pvalue), ])
#' @export
mggm_screen_survival <- function(x, time, event, covariates = NULL, fdr = 0.05,
                                 fdr_method = "bh", n_top = NULL, assay = NULL,
                                 key_added = "survival") {
  forward("pp.screen_survival")
}
