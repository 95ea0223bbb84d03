#' Check the false discovery rate and the power on data like these
#'
#' Plants a known network in data with the samples' own clusters, factors,
#' covariates, blocks, gaps and distributions, fits them alike, and counts the
#' errors. It prints the result, and warns if that rests on too few edges or
#' samples.
#'
#' @inheritParams mggm_hubs
#' @param n_runs The number of data sets, and so of fits.
#' @return `x`, with the false share of the edges in
#'   `metadata(x)$mggm_calibration$fdr`. [mggm_table()] gives the power by
#'   partial correlation as `"calibration"`, and both in words as
#'   `"calibration_summary"`.
#' @seealso [mggm_plot_calibration()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30), groups = "true_cluster")
#' se <- mggm_calibrate(se)
#' @export
mggm_calibrate <- function(x, n_runs = 5, key = "mggm", rng = 0, n_jobs = NULL) {
  x <- forward("tl.calibrate", reads = "fitted")
  message(mggm_table(x, "calibration_summary", key = key)$note)
  x
}

#' Count how often each edge, hub and pair of samples recurs
#'
#' Repeats the fit on subsamples. A frequency shows how much a result leans on
#' particular samples; it is no error rate.
#'
#' @inheritParams mggm_hubs
#' @param n_runs The number of subsamples, and so of fits.
#' @param n_folds Each leaves out one of this many folds. Blocks stay whole.
#' @return `x`. Its edges have a `frequency`, its `rowData` has
#'   `mggm_hub_frequency`, and `mggm_table(x, "consensus")` says how often two
#'   samples shared a cluster.
#' @seealso [mggm_plot_consensus()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' head(mggm_edges(mggm_resample(se, n_runs = 5)))
#' @export
mggm_resample <- function(x, n_runs = 10, n_folds = 5, n_top = 10, key = "mggm",
                          rng = 0, n_jobs = NULL) {
  forward("tl.resample", reads = "fitted")
}

#' Search one cluster again
#'
#' Splits it on its own factors and most informative genes. The fit stays as it
#' is; for a network across the finer clusters, fit with `groups = "mggm_sub"`.
#'
#' @inheritParams mggm_hubs
#' @param cluster The cluster's name.
#' @param n_clusters As in [mggm_fit()]. Where `"auto"` finds no parts, the
#'   cluster is cut in two, with a warning.
#' @param key_added The name of the result; by default the key and `_sub`.
#' @return `x`, with the factor `x$mggm_sub`, in which the parts of `"0"` are
#'   `"0.0"`, `"0.1"`, ... `metadata(x)$mggm_sub$table` has their stability and
#'   separation.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 2), n_clusters = 2)
#' table(mggm_subcluster(se, "0")$mggm_sub, se$true_cluster)
#' @export
mggm_subcluster <- function(x, cluster, n_clusters = "auto", key = "mggm",
                            key_added = NULL, rng = 0, n_jobs = NULL) {
  forward("tl.subcluster", reads = "fitted")
}
