#' Cluster the samples and learn their gene network
#'
#' Fits a mixture of Gaussian graphical models whose clusters share one set of
#' edges. The values should be close to Gaussian, as after [mggm_prepare()].
#'
#' @param x A `SummarizedExperiment` or a `SingleCellExperiment`; an
#'   `ExpressionSet`, a `DGEList` or an `EList`; or a matrix or data frame of
#'   genes x samples. See [mggm-package].
#' @param n_clusters The number of clusters, several numbers to choose among, or
#'   `"auto"` for the best grouping, which may be graded.
#' @param method `"refined"`, or `"paper"` for Jia and Liang's own algorithm.
#' @param fdr The false discovery rate of the edges.
#' @param groups A `colData` column of known clusters. Only the network is then
#'   learnt.
#' @param covariates What to adjust for: a formula such as
#'   `~ age + factor(batch)`; names of `colData` columns or of `reducedDims`; or
#'   a matrix with a row for each sample, such as sva's. Numbers enter as a
#'   trend, so give batches as factors. Terms that are not columns are added to
#'   `colData`.
#' @param assay The name or number of the assay to read. By default the only
#'   one, the one that [mggm_prepare()] made, the `logcounts` of a
#'   `SingleCellExperiment`, or the main one of a converted object.
#' @param mask_var The genes to use: a logical vector, or the name of such a
#'   column of `rowData`.
#' @param all_scores Keep the score of every pair of genes, not only the edges'.
#' @param combine How the clusters' scores are joined: `"stouffer"`, or
#'   `"chisq"`, which also finds edges whose sign differs between clusters.
#' @param fdr_method `"bh"`, `"storey"`, `"bky"` or `"liang-zhang"`. By default
#'   the first for the refined method, and the last for the paper's.
#' @param max_clusters A limit for `"auto"`, which warns if it is reached.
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
#' @param rng A seed, which gives the same result as in Python. [set.seed()]
#'   has no effect unless you set `rng = NULL`.
#' @param n_jobs How many cores to use; by default all. The result does not
#'   depend on it.
#' @param n_factors The number of hidden factors, such as tumour purity, that
#'   are estimated and taken out of the clusters and edges. `"auto"` lets the
#'   data choose, and 0 leaves them out.
#' @param block A `colData` column, or a formula such as `~ patient`, that groups
#'   related samples. A sample with `NA` is a block of its own.
#' @param missing Why values are `NA`: `"random"`, or `"low"` for values below
#'   detection. The model then imputes them. By default gaps are refused, unless
#'   [mggm_prepare()] was told.
#' @param all_networks Learn a network for every number of clusters tried, and
#'   not only for the winner, so that each has its BIC and number of edges.
#' @param cohort A `colData` column of studies or platforms. Each gets its own
#'   location and scale for every gene. By default that of [mggm_merge()].
#' @param cluster_genes Search for clusters on these genes, such as PAM50's. They
#'   are fitted beside the others.
#' @param use_rep Search for clusters in these coordinates: the name of one of the
#'   `reducedDims`, such as `"HARMONY"`, or of a matrix in `colData`. Its clusters
#'   stay as found, with probabilities of 0 or 1; [mggm_predict()] tells them
#'   apart by the genes.
#' @return `x` as a `SummarizedExperiment`, with these added under the default
#'   `key_added`:
#'
#' * in `colData`: the cluster `mggm`, a factor with levels `"0"`, `"1"`, ... by
#'   falling size; the matrix `mggm_proba` with a column for each level; the
#'   matrix `mggm_factors` of scores; and `mggm_splits`, with the clusters on each
#'   level of the tree; and `mggm_crossing_1`, ... for any sharp split that
#'   crosses the clusters, as a batch or sex does;
#' * in `rowData`: `mggm_degree`, the matrices `mggm_means` and `mggm_loadings`,
#'   and `mggm_index` and `mggm_row`, which tie the network to the genes and must
#'   stay as they are; for shallow counts also `mggm_reliability`, the share of a
#'   gene's variance within clusters that is not counting noise;
#' * with `missing`, the assay `mggm_imputed`;
#' * in `metadata`: the list `mggm`, with the `edges`, the `selection` of the
#'   number of clusters, the `trace` and the `params`; and `mggm_pairs`, which
#'   [mggm_pairs()] reads;
#' * in the `rowPairs` of a `SingleCellExperiment`: `mggm_connectivities`,
#'   `mggm_scores`, `mggm_confidence` and each cluster's
#'   `mggm_precision_<k>`.
#' @seealso [mggm_edges()], [mggm_plot_network()], [mggm_predict()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' table(se$mggm, se$true_cluster)
#' head(mggm_edges(se))
#' @export
mggm_fit <- function(x, n_clusters = "auto", method = "refined", fdr = 0.05,
                     groups = NULL, covariates = NULL, assay = NULL,
                     mask_var = NULL, all_scores = FALSE, combine = "stouffer",
                     fdr_method = NULL, max_clusters = NULL, n_init = NULL,
                     n_iter = 20, burn_in = 10, screen_fdr = 0.2,
                     max_neighbors = NULL, progress = NULL, key_added = "mggm",
                     rng = 0, n_jobs = NULL, n_factors = "auto", block = NULL,
                     missing = NULL, all_networks = FALSE, cohort = NULL,
                     cluster_genes = NULL, use_rep = NULL) {
  forward("tl.fit", reads = if (is.null(cluster_genes)) "masked" else "all")
}
