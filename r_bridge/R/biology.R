#' Find the network's modules
#'
#' Modules are communities of genes, joined by the edges and by each gene's most
#' correlated partners. Each gets a score for every sample, and [mggm_enrich()]
#' names it.
#'
#' @inheritParams mggm_hubs
#' @param resolution Higher values give more and smaller modules.
#' @param min_size Genes of smaller modules are left in none.
#' @return `x`, with the factor `rowData(x)$mggm_module` (`"M1"`, `"M2"`, ... by
#'   falling size, or `NA`) and the matrix `x$mggm_module_scores`.
#'   [mggm_table()] gives `"modules"`, `"module_genes"` and `"associations"`.
#' @seealso [mggm_plot_network()], [mggm_plot_associations()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' mggm_table(mggm_modules(se), "modules")
#' @export
mggm_modules <- function(x, resolution = 1, min_size = 10, key = "mggm",
                         rng = 0) {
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

#' Test modules, factors and markers for gene sets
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
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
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
#' Everything is learnt within the clusters. Directions come from the list or the
#' prior, since expression alone can't show them, and the scores have no error
#' rate.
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
#'   `coexpressed`, `links` and `regulators`.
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
  for (name in names(Filter(function(part) is.data.frame(part) && nrow(part) > 0L, x))) {
    cat("\n$", name, "\n", sep = "")
    print(x[[name]], digits = 3L, row.names = FALSE)
  }
  invisible(x)
}
