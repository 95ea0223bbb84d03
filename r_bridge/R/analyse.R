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
#' @param plain Count the edges between neighbours on a chromosome, paralogs and
#'   probes of one gene too.
#' @return `x`, with the result that `mggm_table(x, "hubs")` gives. It has a row
#'   for each `gene`: the `frequency` with which it was a hub, its `mean_links`
#'   and `sd_links`, and its `links` in the full fit.
#' @seealso [mggm_plot_hubs()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' head(mggm_table(mggm_hubs(se, n_top = 2), "hubs"))
#' @export
mggm_hubs <- function(x, n_folds = 5, n_top = 10, key = "mggm", rng = 0,
                      n_jobs = NULL, plain = FALSE) {
  forward("tl.hubs", reads = "fitted")
}

#' Compare the clusters' survival
#'
#' Gives Kaplan-Meier curves, the log-rank test, and hazard ratios for the
#' clusters, programmes and activities. If the genes were chosen for their link
#' to survival in these same patients, it warns: use
#' [mggm_held_out_survival()] instead.
#'
#' A formula is read as by `survdiff()`: `Surv(time, status) ~ stage` compares
#' the stages, `~ mggm + strata(stage)` the clusters within stages, and `~ 1`
#' the groups that `key` names. `~ cluster + age + stage` adjusts the hazard
#' ratios, as in `coxph()`.
#'
#' @inheritParams mggm_screen_survival
#' @param x The result of [mggm_fit()] or [mggm_predict()].
#' @param covariates `colData` columns, or a formula, that the hazard ratios are
#'   adjusted for.
#' @param strata `colData` columns, such as stage, within whose categories the
#'   test compares patients.
#' @param key The `key_added` of the fit, or any `colData` column of labels.
#' @param block A `colData` column that names related samples, which makes the
#'   test robust. By default that of the fit.
#' @return `x`, with the results that [mggm_table()] gives as `"survival"` (a
#'   row for each cluster, with the test), `"kaplan_meier"` and
#'   `"hazard_ratios"`.
#' @seealso [mggm_plot_survival()], [mggm_plot_hazard_ratios()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_survival(mggm_tcga_brca(), key = "pam50")
#' mggm_table(se, "survival", key = "pam50")
#' @export
mggm_survival <- function(x, time = "os_time", event = "os_event",
                          strata = NULL, key = "mggm", block = NULL,
                          covariates = NULL) {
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

#' Find the edges that differ between groups
#'
#' Searches all pairs of fitted genes, since an edge whose sign flips cancels
#' out of the shared network.
#'
#' @inheritParams mggm_hubs
#' @param fdr The false discovery rate of the column `significant`.
#' @param groups A `colData` column of known groups, such as conditions; the
#'   clusters are then adjusted for. By default the clusters are compared.
#' @return `x`, with the result that `mggm_table(x, "differential_edges")` gives:
#'   for each `source` and `target`, the partial correlation in each cluster, the
#'   `pvalue`, the `qvalue` and `significant`. The table `"differential_summary"`
#'   says how large a difference could have been seen.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_simulate(n_genes = 30, flip = 0.2)
#' se <- mggm_differential_edges(mggm_fit(se, groups = "true_cluster"))
#' head(mggm_table(se, "differential_edges"))
#' @export
mggm_differential_edges <- function(x, fdr = 0.05, key = "mggm",
                                    n_jobs = NULL, groups = NULL) {
  forward("tl.differential_edges", reads = "fitted")
}

#' Find the modules whose co-expression differs between groups
#'
#' Tests each module's mean correlation, and all edges of the network at once.
#' With blocks, it is they that count as replicates.
#'
#' @inheritParams mggm_differential_edges
#' @inheritParams mggm_hubs
#' @param gene_sets Sets of your own to test instead of the modules, as in
#'   [mggm_enrich()].
#' @return `x`, with the results that [mggm_table()] gives as
#'   `"differential_modules"` and `"differential_network"`.
#' @seealso [mggm_plot_differential_modules()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' mggm_table(mggm_differential_modules(se), "differential_modules")
#' @export
mggm_differential_modules <- function(x, groups = NULL, gene_sets = NULL,
                                      fdr = 0.05, key = "mggm", rng = 0) {
  gene_sets <- named_sets(gene_sets, "gene_sets")
  forward("tl.differential_modules", reads = "fitted")
}
