#' Find the genes that stay among the most linked
#'
#' Repeats the fit with one fold of the samples left out at a time, and counts
#' how often each gene is among the `n_top` with the most links.
#'
#' @inheritParams mggm_fit
#' @param x The result of [mggm_fit()].
#' @param n_folds The number of folds, and so of fits.
#' @param n_top The number of hubs in each fit.
#' @param key The `key_added` of the fit.
#' @return `x`, with the result that `mggm_table(x, "hubs")` gives. It has a row
#'   for each `gene`: the `frequency` with which it was a hub, its `mean_links`
#'   and `sd_links`, and its `links` in the full fit.
#' @seealso [mggm_plot_hubs()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' head(mggm_table(mggm_hubs(se, n_top = 2), "hubs"))
#' @export
mggm_hubs <- function(x, n_folds = 5, n_top = 10, key = "mggm", rng = 0,
                      n_jobs = NULL) {
  forward("tl.hubs", reads = "fitted")
}

#' Compare the clusters' survival
#'
#' Gives Kaplan-Meier curves and the log-rank test. If the genes were chosen for
#' their link to survival in these same patients, the p-value is optimistic:
#' use [mggm_held_out_survival()] instead.
#'
#' A formula is read as by `survdiff()`: `Surv(time, status) ~ stage` compares
#' the stages, `~ mggm + strata(stage)` the clusters within stages, and `~ 1`
#' the groups that `key` names.
#'
#' @inheritParams mggm_screen_survival
#' @param x The result of [mggm_fit()] or [mggm_predict()].
#' @param strata A `colData` column, such as stage, within whose categories the
#'   test compares patients.
#' @param key The `key_added` of the fit, or any `colData` column of labels.
#' @param block A `colData` column that names related samples, which makes the
#'   test robust. By default that of the fit.
#' @return `x`, with the results that [mggm_table()] gives as `"survival"` (a
#'   row for each cluster, with the test) and `"kaplan_meier"`.
#' @seealso [mggm_plot_survival()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_survival(mggm_tcga_brca(), key = "pam50")
#' mggm_table(se, "survival", key = "pam50")
#' @export
mggm_survival <- function(x, time = "os_time", event = "os_event",
                          strata = NULL, key = "mggm", block = NULL) {
  forward("tl.survival", reads = "none", any_labels = TRUE)
}

#' Test each gene's mean across the clusters
#'
#' One-way ANOVA. Clusters that were learnt from these genes differ in them by
#' construction, so the p-values describe the clusters and are no evidence for
#' them.
#'
#' @inheritParams mggm_hubs
#' @param mask_var The genes to test: a logical vector, or the name of such a
#'   column of `rowData`. By default, the fitted genes.
#' @return `x`, with the result that `mggm_table(x, "heterogeneity")` gives: for
#'   each `gene` the F `statistic`, `pvalue`, `qvalue` and `variance_explained`.
#' @seealso [mggm_plot_heterogeneity()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30), groups = "true_cluster")
#' head(mggm_table(mggm_heterogeneity(se), "heterogeneity"))
#' @export
mggm_heterogeneity <- function(x, mask_var = NULL, key = "mggm") {
  forward("tl.heterogeneity", reads = "fitted")
}

#' Find the edges that differ between clusters
#'
#' Searches all pairs of fitted genes, since an edge whose sign flips cancels
#' out of the shared network.
#'
#' @inheritParams mggm_hubs
#' @param fdr The false discovery rate of the column `significant`.
#' @return `x`, with the result that `mggm_table(x, "differential_edges")` gives:
#'   for each `source` and `target`, the partial correlation in each cluster, the
#'   `pvalue`, the `qvalue` and `significant`.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_simulate(n_genes = 30, flip = 0.2)
#' se <- mggm_differential_edges(mggm_fit(se, groups = "true_cluster"))
#' head(mggm_table(se, "differential_edges"))
#' @export
mggm_differential_edges <- function(x, fdr = 0.05, key = "mggm",
                                    n_jobs = NULL) {
  forward("tl.differential_edges", reads = "fitted")
}
