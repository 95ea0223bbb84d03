#' Cluster the samples and learn their gene network
#'
#' Fits a mixture of Gaussian graphical models whose clusters share one set of
#' edges. The values should be close to Gaussian: take logs, or use
#' [mggm_gaussianize()], after [mggm_continuize()] for counts.
#'
#' @param x A `SummarizedExperiment`, a ranged one, a `SingleCellExperiment`, or
#'   a dense or sparse matrix of genes x samples.
#' @param n_clusters The number of clusters, several numbers to choose among, or
#'   `"auto"` to choose from 1 to `max_clusters`.
#' @param method `"refined"`, or `"paper"` for Jia and Liang's own algorithm.
#' @param fdr The false discovery rate of the edges.
#' @param groups A `colData` column of known clusters. Only the network is then
#'   learnt.
#' @param covariates `colData` columns to adjust for, such as batch or age.
#' @param assay The name or number of the assay to read. It may be left out only
#'   if there is just one.
#' @param mask_var The genes to use: a logical vector, or the name of such a
#'   column of `rowData`.
#' @param all_scores Keep the score of every pair of genes, not only the edges'.
#' @param combine How the clusters' scores are joined: `"stouffer"`, or
#'   `"chisq"`, which also finds edges whose sign differs between clusters.
#' @param fdr_method `"bh"`, `"storey"`, `"bky"` or `"liang-zhang"`. By default
#'   the first for the refined method, and the last for the paper's.
#' @param max_clusters The most clusters that `"auto"` tries.
#' @param n_init The starts for each number of clusters. By default the method
#'   chooses.
#' @param n_iter,burn_in,screen_fdr For the paper's method: the length of the
#'   chain, how much of its start is left out of the average, and the level of
#'   the correlation screen.
#' @param max_neighbors The largest conditioning set. It does not limit a gene's
#'   edges.
#' @param progress Show progress. By default, once a fit has taken a few
#'   seconds.
#' @param key_added The name under which the results are stored.
#' @param rng A seed, which gives the same result as in Python. `NULL` draws one
#'   from R's generator, and so follows [set.seed()].
#' @param n_jobs How many cores to use; by default all. The result does not
#'   depend on it.
#' @return `x` as a `SummarizedExperiment`, with these added under the default
#'   `key_added`:
#'
#' * in `colData`: the cluster `mggm`, a factor with levels `"0"`, `"1"`, ... by
#'   falling size, and the matrix `mggm_proba` with a column for each level;
#' * in `rowData`: `mggm_degree`, the matrix `mggm_means`, and `mggm_index` and
#'   `mggm_row`, which tie the network to the genes and must stay as they are;
#' * in `metadata`: the list `mggm`, with the `edges`, the `selection` of the
#'   number of clusters, the `trace` and the `params`; and `mggm_pairs`, which
#'   [mggm_pairs()] reads;
#' * in the `rowPairs` of a `SingleCellExperiment`: `mggm_connectivities`,
#'   `mggm_scores` and each cluster's `mggm_precision_<k>`.
#' @seealso [mggm_edges()], [mggm_plot_network()], [mggm_predict()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' table(se$mggm, se$true_cluster)
#' head(mggm_edges(se))
#' @export
mggm_fit <- function(x, n_clusters = "auto", method = "refined", fdr = 0.05,
                     groups = NULL, covariates = NULL, assay = NULL,
                     mask_var = NULL, all_scores = FALSE, combine = "stouffer",
                     fdr_method = NULL, max_clusters = 6, n_init = NULL,
                     n_iter = 20, burn_in = 10, screen_fdr = 0.2,
                     max_neighbors = NULL, progress = NULL, key_added = "mggm",
                     rng = 0, n_jobs = NULL) {
  forward("tl.fit", reads = "masked")
}

#' Assign new samples to the clusters of a fit
#'
#' Genes are matched by name. Prepare the new samples as the fitted ones were,
#' with the argument `reference` of [mggm_gaussianize()] and
#' [mggm_continuize()].
#'
#' @param new The samples to assign, in any form that [mggm_fit()] takes.
#' @param reference The result of [mggm_fit()].
#' @param assay The assay of `new` to read. By default the one named like the
#'   fit's, or else the only one, unless the fit read a transform's result.
#' @param key The `key_added` of the fit.
#' @param key_added The name of the columns written; by default `key`.
#' @return `new`, with the cluster `mggm` and the matrix `mggm_proba` in
#'   `colData`.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_simulate(n_genes = 30, shift = 1)
#' fitted <- mggm_fit(se[, 1:240], n_clusters = 3)
#' new <- mggm_predict(se[, 241:300], fitted)
#' table(new$mggm, new$true_cluster)
#' @export
mggm_predict <- function(new, reference, assay = NULL, key = "mggm",
                         key_added = NULL) {
  forward("tl.predict", assigns = TRUE)
}
