#' Find the programmes
#'
#' A programme is a group of genes that rise and fall together. Finer ones lie
#' inside the broad ones, and a gene may be in several. One is kept if most of ten
#' halves of the samples, or of the fit's blocks, find it again, and it then
#' passes a test in the other half. Each gets a score for every sample, and
#' [mggm_enrich()] names it.
#'
#' @inheritParams mggm_hubs
#' @param resolution Higher values give more and smaller programmes.
#' @param min_size The fewest genes that make a programme.
#' @param within Leave out what differs between the clusters while searching.
#' @return `x`, with the scores in the table `x$mggm_programmes` and the matrix
#'   `x$mggm_module_scores`. The factor `rowData(x)$mggm_module` is the broad
#'   programme that a gene follows best: `"M1"`, `"M2"`, ... by falling size, or
#'   `NA`. [mggm_table()] gives `"programmes"`, `"programme_genes"` and
#'   `"associations"`.
#' @seealso [mggm_plot_network()], [mggm_contrast()], [mggm_project()]
#' @examplesIf mggm_check(quiet = TRUE)
#' values <- matrix(rnorm(40 * 100), 40, dimnames = list(paste0("g", 1:40), NULL))
#' values[1:15, ] <- values[1:15, ] + rep(rnorm(100), each = 15)
#' mggm_table(mggm_modules(mggm_fit(values, n_clusters = 1, n_factors = 0)), "programmes")
#' @export
mggm_modules <- function(x, resolution = 1, min_size = 10, key = "mggm",
                         rng = 0, within = FALSE) {
  forward("tl.modules", reads = "fitted")
}

#' Find each cluster's marker genes
#'
#' Compares each cluster with the other samples. The p-values are optimistic
#' for clusters that were found in the same data, so go by the effect sizes.
#'
#' @inheritParams mggm_heterogeneity
#' @param fdr The false discovery rate of the column `significant`.
#' @return `x`, with the result that `mggm_table(x, "markers")` gives: for each
#'   `cluster` and `gene` the `direction`, the `difference` of means, Cohen's d
#'   as `effect`, the `auc`, `pvalue` and `qvalue`.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30), groups = "true_cluster")
#' head(mggm_table(mggm_markers(se), "markers"))
#' @export
mggm_markers <- function(x, mask_var = NULL, fdr = 0.05, key = "mggm") {
  forward("tl.markers", reads = "fitted")
}

#' Test programmes, factors and markers for gene sets
#'
#' Tests whichever of them `x` holds, against the genes that could have been
#' chosen. Genes are matched by symbol, Entrez id or Ensembl id.
#'
#' @inheritParams mggm_markers
#' @param gene_sets By default human hallmarks, cell types, GO processes and
#'   chromosome bands; `"hallmarks"`, `"cell_types"`, `"go"` or `"bands"` takes
#'   one kind. Or your own: the path of a GMT file or a table, a named list of
#'   genes, or a data frame of `set` and `gene`.
#' @param min_size,max_size Test only sets with so many of the genes.
#' @param verbose Say how many genes matched.
#' @return `x`, with the result that `mggm_table(x, "enrichment")` gives. The
#'   names that follow from it are in `mggm_table(x, "names")`.
#' @seealso [mggm_plot_enrichment()]
#' @examplesIf mggm_check(quiet = TRUE)
#' values <- matrix(rnorm(40 * 100), 40, dimnames = list(paste0("g", 1:40), NULL))
#' values[1:15, ] <- values[1:15, ] + rep(rnorm(100), each = 15)
#' se <- mggm_fit(values, n_clusters = 1, n_factors = 0)
#' sets <- list(first = rownames(se)[1:20], last = rownames(se)[21:40])
#' mggm_table(mggm_enrich(mggm_modules(se), sets), "enrichment")
#' @export
mggm_enrich <- function(x, gene_sets = NULL, fdr = 0.05, min_size = 5,
                        max_size = 500, key = "mggm", verbose = TRUE) {
  gene_sets <- named_sets(gene_sets, "gene_sets")
  forward("tl.enrich")
}

named_sets <- function(sets, argument) {
  if (!is.list(sets) || is.data.frame(sets)) {
    return(sets)
  }
  if (!has_names(sets)) fail(argument, " must give each set a name of its own")
  lapply(sets, plain_set)
}

#' Rank the likely regulators of each gene and programme
#'
#' The differences between the clusters count half. Directions come from the list
#' or the prior, since expression alone can't show them, and the scores have no
#' error rate. A regulator's neighbours on the chromosome are marked.
#'
#' @inheritParams mggm_hubs
#' @param regulators The candidates, which need not have been fitted. By default
#'   the human transcription factors or, with a prior, its sources.
#' @param prior Known links, such as decoupleR's: a data frame of `source`,
#'   `target` and perhaps a signed `weight` or `mor`; or its path; or a named list
#'   of each regulator's targets.
#' @param min_targets A regulator with fewer fitted targets in the prior gets no
#'   activity.
#' @param fdr The false discovery rate of the activities that are `significant`.
#' @param sign_column The prior's column of signs or weights, or `"none"`. By
#'   default it is found by its heading and its cells.
#' @param verbose Say which of the prior's columns were not used.
#' @return `x`, with the results that [mggm_table()] gives as `"regulons"`,
#'   `"regulators"` and `"programme_regulators"`. With a prior, `x$mggm_activity`
#'   has each regulator's activity in each sample.
#' @seealso [mggm_plot_regulons()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' head(mggm_table(mggm_regulators(se, rownames(se)[1:21]), "regulons"))
#' @export
mggm_regulators <- function(x, regulators = NULL, prior = NULL, min_targets = 5,
                            fdr = 0.05, key = "mggm", rng = 0, sign_column = NULL,
                            verbose = TRUE) {
  prior <- named_sets(prior, "prior")
  forward("tl.regulators")
}

#' All that a fit knows of one gene
#'
#' @inheritParams mggm_hubs
#' @param gene An id or a symbol.
#' @param n_top The most programmes, co-expressed genes and regulators to list.
#' @return A list that prints as a page. It has the `gene`, whether it was
#'   `fitted`, a `note`, and the data frames `clusters`, `programmes`,
#'   `coexpressed`, `links`, `regulators` and `omics`.
#' @seealso [mggm_plot_gene()]
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_gene(mggm_fit(mggm_simulate(n_genes = 30), groups = "true_cluster"), "g7")
#' @export
mggm_gene <- function(x, gene, n_top = 10, key = "mggm") {
  structure(forward("get.gene"), class = "mggm_gene")
}

#' @export
print.mggm_gene <- function(x, ...) {
  writeLines(c(x$gene, if (nzchar(x$note)) strwrap(x$note)))
  parts <- x[c("programmes", "regulators", "links", "omics", "coexpressed", "clusters")]
  for (name in names(Filter(function(part) NROW(part) > 0L, parts))) {
    cat("\n$", name, "\n", sep = "")
    print(Filter(function(column) !all(is.na(column)), x[[name]]), digits = 3L, row.names = FALSE)
  }
  invisible(x)
}
