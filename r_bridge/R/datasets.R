#' Breast tumours of The Cancer Genome Atlas
#'
#' @param full `FALSE` loads 5,288 chosen genes x 676 tumours that come
#'   with mggm. `TRUE` downloads the whole cohort from UCSC Xena on first use.
#' @param cache_dir Where that download is kept. By default, the folder that the
#'   environment variable `MGGM_CACHE_DIR` names, or else the system's cache.
#' @param omics Any of `"rna"`, `"mirna"` (log2(reads per million + 1)) and
#'   `"methylation"` (M-values of genes), for a `MultiAssayExperiment` of the
#'   shipped tumours.
#' @return Without `omics`, a `SummarizedExperiment`. Its assay `"X"` is log2(normalised RSEM
#'   count + 1), and its `colData` has `os_time` (days), `os_event`, `age`,
#'   `gender`, `stage` and `pam50`.
#' @source The TCGA Research Network, <https://www.cancer.gov/tcga>.
#' @examplesIf mggm_check(quiet = TRUE)
#' table(mggm_tcga_brca()$pam50)
#' @export
mggm_tcga_brca <- function(full = FALSE, cache_dir = NULL, omics = NULL) {
  if (is.null(omics)) {
    return(forward("datasets.tcga_brca"))
  }
  need_package("MultiAssayExperiment", "Loading several omics")
  call <- sys.call()
  parts <- lapply(stats::setNames(nm = omics), function(omic) {
    request <- list(arguments = list(omic = omic, full = full))
    assemble(ask_python("bridge.tcga_omic", request, call)$parts)
  })
  patients <- axis_table(parts[[1L]], "obs")
  bare <- lapply(parts, SummarizedExperiment::`colData<-`, value = patients[, 0L])
  MultiAssayExperiment::MultiAssayExperiment(bare, patients)
}

#' Draw samples from clusters that share one gene network
#'
#' @inheritParams mggm_fit
#' @param design The network: the paper's `"example1"` (or `"band"`) and
#'   `"example2"`, or `"hub"`, `"scale-free"`, `"random"` or `"block"`.
#' @param n_genes The number of genes.
#' @param cluster_sizes The number of samples in each cluster.
#' @param shift The clusters' means are 0, `shift`, `-shift`, `2 * shift`, ...
#' @param flip The share of edges whose sign is reversed in every other cluster.
#' @param df Degrees of freedom, above 2, for heavy-tailed noise.
#' @param n_factors The number of hidden factors, which act on every gene.
#' @param factor_variance What they add together, as a multiple of each gene's
#'   own variance.
#' @param block_sizes The sizes of families of related samples, taken in turn.
#' @param block_correlation The share of variance that a family has in common.
#' @param like A real cohort of logged values, whose hidden factors the samples
#'   get instead.
#' @param recipe How they are taken: `"gap"`, `"tail"` or `"local"`.
#' @param n_tail For `"tail"`: the number of further, weaker components.
#' @return A `SummarizedExperiment` with the truth: `true_cluster` in `colData`,
#'   `true_means` in `rowData`, and `true_graph` and `true_precision_<k>` in
#'   [mggm_pairs()]. Factors add `true_factors` and `true_loadings`, and families
#'   `block`.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_simulate("hub", n_genes = 40, cluster_sizes = c(80, 40))
#' table(se$true_cluster)
#' @export
mggm_simulate <- function(design = "example1", n_genes = 100,
                          cluster_sizes = c(100, 100, 100), shift = 0.5,
                          flip = 0, df = NULL, rng = 0, n_factors = 0,
                          factor_variance = 0.8, block_sizes = NULL,
                          block_correlation = 0.5, like = NULL, recipe = "tail",
                          n_tail = 60) {
  if (is.null(like)) {
    return(forward("datasets.simulate"))
  }
  like <- as_experiment(like, "like")
  objects <- list(like = assay_parts(like, choose_assay(like, NULL, "like"), "X"))
  values <- twin_values(sys.nframe())
  request <- list(objects = objects, arguments = values[names(values) != "like"])
  assemble(ask_python("datasets.simulate", request, sys.call())$parts)
}
