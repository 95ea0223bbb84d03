per_omic <- c(
  "values", "zeros", "gaussianize", "normalize", "size_factors", "missing", "max_missing",
  "min_fraction", "top_genes"
)

#' Take values as measured to values that are ready to fit
#'
#' Drops failed samples and unusable genes, tells counts from unlogged and
#' logged values, transforms them, and chooses the genes to fit, as the command
#' `mggm fit` does. Afterwards no call needs `assay`: [mggm_fit()] reads the
#' transformed values of the chosen genes, and [mggm_predict()] repeats the
#' steps on new samples as measured.
#'
#' @inheritParams mggm_fit
#' @inheritParams mggm_continuize
#' @param values `"counts"` are corrected for depth and gaussianized or, if they
#'   are as shallow as single cells', logged.
#'   `"unlogged"` values get log2(x + 1), and `"logged"` ones stay as they are.
#'   Methylation `"betas"` become M-values, and `"calls"`, such as genotypes, stay.
#'   `"auto"` tells which they are. For a `MultiAssayExperiment`, this and the
#'   arguments up to `top_genes` may be set by experiment, as in
#'   `values = c(cna = "copy_number")`.
#' @param zeros Whether a zero is `"measured"` or `"missing"`. `"auto"` takes
#'   zeros as missing if all other values are far above them, as in tables of
#'   protein intensities.
#' @param gaussianize Replace values by the normal scores of their ranks. By
#'   default only counts are.
#' @param normalize On the log scale, subtract each sample's median difference
#'   from the genes' medians.
#' @param missing `"drop"` removes genes with missing or infinite values.
#'   `"random"` and `"low"` (below detection) keep them, for the fit to
#'   model. `"median"` and `"mean"` fill them.
#' @param max_missing Remove genes that lack more than this share of their
#'   values: by default 0.5 if they are kept, and 0.2 if they are filled.
#' @param min_fraction Remove genes that are expressed in a smaller share of the
#'   samples. In single cells 0.1 would take a rare type's markers, so there it
#'   removes none.
#' @param top_genes Fit this many of the most variable genes. Unless genes are
#'   chosen in another way, 2,000.
#' @param all_genes Fit all that pass the filters.
#' @param genes Fit these, given by name or symbol.
#' @param survival_genes,survival_fdr Fit this many of the genes most linked to
#'   survival, or all that are linked at this false discovery rate.
#' @param time,event,covariates For those two, as in [mggm_screen_survival()].
#' @param verbose Say what was done.
#' @param include Fit these genes as well as the chosen ones.
#' @param collapse Of several probes of one gene, choose from the one with the
#'   highest mean alone.
#' @return A `SummarizedExperiment` of the samples and genes that stay, with
#'   their values as measured and an assay for each step that was needed.
#'   `rowData(x)$mggm_selected` marks the genes to fit, and
#'   `metadata(x)$mggm_prepare` records the steps.
#' @examplesIf mggm_check(quiet = TRUE)
#' counts <- matrix(rnbinom(6000, mu = 50, size = 5), nrow = 100)
#' assayNames(mggm_prepare(counts, top_genes = 30))
#' @export
mggm_prepare <- function(x, values = "auto", zeros = "auto", gaussianize = NULL,
                         normalize = FALSE, size_factors = "auto",
                         missing = "drop", max_missing = NULL,
                         min_fraction = 0.1, top_genes = NULL,
                         all_genes = FALSE, genes = NULL, survival_genes = NULL,
                         survival_fdr = NULL, time = NULL, event = NULL,
                         covariates = NULL, assay = NULL, rng = 0,
                         verbose = TRUE, include = NULL, collapse = FALSE) {
  # A setting for each omic needs its names, which a vector would lose on the way.
  for (name in per_omic[is_omics(x)]) {
    if (has_names(get(name))) assign(name, as.list(get(name)))
  }
  forward("pp.prepare", wants = if (identical(values, "counts")) "counts" else "measured")
}

#' Remove genes that are incomplete, constant or rarely expressed
#'
#' @inheritParams mggm_fit
#' @param min_fraction The share of its measured samples in which a gene must be
#'   expressed.
#' @param min_value A gene is expressed where it reaches this value. By default,
#'   where it is above its own lowest value.
#' @param missing `"drop"` removes genes with any missing value. `"median"` and
#'   `"mean"` fill them with that of the gene. `"random"` and `"low"`
#'   leave them for the fit.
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
  forward("pp.filter_genes", wants = "measured")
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
#'   enough genes have no zero, and otherwise totals; for a `DGEList` with
#'   normalisation factors it takes those, times the library sizes, and for a
#'   `DESeqDataSet` its own.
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
#' @param missing Keep missing values, and rank the others as if they were
#'   `"random"`, or `"low"` (below detection). By default they are refused.
#' @return `x` with the new assay.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_gaussianize(matrix(rexp(2000), nrow = 10))
#' summary(assay(se, "gaussianized")[1, ])
#' @export
mggm_gaussianize <- function(x, method = "shrinkage", reference = NULL,
                             assay = NULL, key_added = "gaussianized",
                             missing = NULL) {
  forward("pp.gaussianize", wants = "measured")
}

#' Select the genes that are linked to survival
#'
#' Fits a Cox regression for each gene, with Efron ties. Samples with a missing
#' time, event or covariate are left out, with a warning. The right side of a
#' formula gives the covariates.
#'
#' @inheritParams mggm_fit
#' @param time The `colData` column with the time to the event or to the end of
#'   follow-up, or the GDC's two, `c("days_to_death", "days_to_last_follow_up")`.
#'   Or, with no `event`: a `Surv` object, a column that holds one, or a formula
#'   such as `Surv(os_time, os_event) ~ age + stage`.
#' @param event The `colData` column that says which: 1/0, `TRUE`/`FALSE`,
#'   Dead/Alive or `1:DECEASED`/`0:LIVING`.
#' @param fdr The false discovery rate of the selection.
#' @param fdr_method `"bh"`, `"storey"`, `"bky"` or `"liang-zhang"`.
#' @param n_top Select this many genes, whatever their false discovery rate.
#' @param key_added The first word of the columns written.
#' @return `x` with all its genes, and in `rowData` the log hazard ratio
#'   `survival_coef`, `survival_se`, `survival_pvalue`, `survival_qvalue` and
#'   `survival_selected`.
#' @examplesIf mggm_check(quiet = TRUE) && requireNamespace("survival")
#' se <- mggm_tcga_brca()[1:200, ]
#' se <- mggm_screen_survival(se, Surv(os_time, os_event) ~ age)
#' head(rowData(se)[order(rowData(se)$survival_pvalue), ])
#' @export
mggm_screen_survival <- function(x, time, event, covariates = NULL, fdr = 0.05,
                                 fdr_method = "bh", n_top = NULL, assay = NULL,
                                 key_added = "survival") {
  forward("pp.screen_survival")
}
