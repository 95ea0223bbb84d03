#' The edges of a fit, as a table
#'
#' It describes the genes that are in `x` now, so it stays right after
#' subsetting, reordering or renaming. Genes without names are called by their
#' row numbers. Like [mggm_adjacency()] and [mggm_graph()], it needs no Python,
#' unless you set `genes`, `cluster` or `plain`.
#'
#' @inheritParams mggm_hubs
#' @param fdr Keep only the edges whose q-value is at most this. It cannot be
#'   above the level of the fit.
#' @param genes Keep only the edges that touch one of these fitted genes, given
#'   by name or symbol.
#' @param cluster Give `partial_corr` in this cluster, without an interval. The
#'   edges and their evidence are still those of all samples.
#' @param plain `FALSE` leaves out the kinds `"same gene"`, `"paralogs"` and
#'   `"neighbours"`.
#' @return A data frame of `source`, `target`, `partial_corr`, `score`, `qvalue`
#'   and `confidence` (the best ranking; higher is surer), with the strongest
#'   evidence first. Where `rowData` has gene symbols, `source_symbol` and
#'   `target_symbol` follow. Then come `ci_low` and `ci_high` of `partial_corr`,
#'   the `kind`, and what later analyses have added, such as `frequency`.
#'
#'   The `kind` is one of the plain three, `"regulator and target"` (with
#'   `", no prior"` if none stands behind it) or
#'   `"other"`. It goes by the genes' names when a result was last added to `x`;
#'   `mggm_table(x, "edges")` tells it anew.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' head(mggm_edges(se, fdr = 0.01))
#' mggm_edges(se, genes = "g7", cluster = "1")
#' @export
mggm_edges <- function(x, key = "mggm", fdr = NULL, genes = NULL, cluster = NULL,
                       plain = TRUE) {
  x <- joined_omics(x)
  edges <- placed_edges(x, key, fdr)
  if (any(!is.null(genes), !is.null(cluster), !isTRUE(plain), has_omics(x))) {
    return(forward("get.edges", reads = "none"))
  }
  labels <- gene_names(x)
  symbols <- gene_symbols(x)
  table <- data.frame(source = labels[edges$row], target = labels[edges$column], measures(edges))
  table$source_symbol <- symbols[edges$row]
  table$target_symbol <- symbols[edges$column]
  cbind(table, further_columns(edges))
}

#' The network of a fit, as a matrix
#'
#' @inheritParams mggm_edges
#' @return The edges' signed partial correlations, as a sparse `Matrix` of the
#'   genes that are in `x` now.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' mggm_adjacency(se[1:5, ])
#' @export
mggm_adjacency <- function(x, key = "mggm", fdr = NULL) {
  x <- joined_omics(x)
  edges <- placed_edges(x, key, fdr)
  Matrix::sparseMatrix(
    c(edges$row, edges$column), c(edges$column, edges$row),
    x = rep(edges$partial_corr, 2L),
    dims = rep(nrow(x), 2L), dimnames = list(rownames(x), rownames(x))
  )
}

#' The network of a fit, as an igraph
#'
#' @inheritParams mggm_edges
#' @return An undirected igraph of the fitted genes that are in `x` now. Its
#'   edges have the values of [mggm_edges()], and as `weight` the absolute
#'   partial correlation. Its vertices have the plain columns of `rowData`, with
#'   factors as text, and `symbol` and `module` where there are such.
#' @examplesIf mggm_check(quiet = TRUE) && requireNamespace("igraph")
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' igraph::degree(mggm_graph(se))
#' @export
mggm_graph <- function(x, key = "mggm", fdr = NULL) {
  need_package("igraph", "mggm_graph()")
  x <- joined_omics(x)
  edges <- placed_edges(x, key, fdr)
  fitted <- which(fitted_positions(x, key) != not_fitted)
  genes <- gene_names(x)[fitted]
  if (anyDuplicated(genes)) {
    fail(
      "a graph needs one name for each gene, but these are repeated: ",
      quoted(unique(genes[duplicated(genes)])),
      "; rename them with make.unique()"
    )
  }
  graph <- igraph::make_empty_graph(length(genes), directed = FALSE)
  igraph::vertex_attr(graph) <- c(list(name = genes), lapply(vertex_columns(x, key), `[`, fitted))
  igraph::add_edges(
    graph, match(rbind(edges$row, edges$column), fitted),
    attr = c(list(weight = abs(edges$partial_corr)), measures(edges), further_columns(edges))
  )
}

# igraph would store a factor's codes, and keeps "name" for itself.
vertex_columns <- function(x, key) {
  columns <- split_table(x, "var")$flat
  columns[[paste0(key, "_index")]] <- NULL
  derived <- list(symbol = gene_symbols(x), module = columns[[paste0(key, "_module")]])
  columns <- c(columns, Filter(length, derived[setdiff(names(derived), names(columns))]))
  names(columns) <- make.unique(c("name", names(columns)))[-1L]
  lapply(columns, function(column) if (is.object(column)) as.character(column) else column)
}

#' A matrix of genes x genes, such as a cluster's precision matrix
#'
#' A `SummarizedExperiment` has no slot for what Python keeps in `varp`, so
#' these matrices lie in `metadata(x)$mggm_pairs`. This function returns one for
#' the genes that are in `x` now, in their order. It needs no Python.
#'
#' @param x The result of [mggm_fit()] or [mggm_simulate()].
#' @param name Such as `"mggm_connectivities"`, `"mggm_scores"`,
#'   `"mggm_precision_0"` or `"true_graph"`.
#' @return The matrix, which is sparse unless it was stored dense.
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_pairs(mggm_simulate()[1:5, ], "true_precision_0")
#' @export
mggm_pairs <- function(x, name) {
  x <- joined_omics(x)
  check_result(x)
  matrices <- aligned_pairs(x, "varp")
  if (is.null(matrices)) fail(lost_column(pairs_column[["varp"]]))
  if (!is_string(name) || !name %in% names(matrices)) {
    fail(
      "name = ", deparse1(name), " is not a matrix of x; ",
      if (length(matrices) == 0L) "run mggm_fit() first" else "choose from ",
      quoted(names(matrices))
    )
  }
  values <- matrices[[name]]
  dimnames(values) <- list(rownames(x), rownames(x))
  values
}

# Format 1 has no confidence.
measures <- function(edges) {
  edges[intersect(c("partial_corr", "score", "qvalue", "confidence"), names(edges))]
}

further_columns <- function(edges) {
  places <- c("source", "target", "source_index", "target_index", "row", "column")
  others <- setdiff(names(edges), c(places, names(measures(edges))))
  edges[union(intersect(c("ci_low", "ci_high", "kind"), others), others)]
}

# These two are FORMAT_VERSION and NOT_FITTED of mggm/_store/slots.py.
format_version <- 4L
not_fitted <- -1L

check_result <- function(x, argument = "x") {
  if (!is_experiment(x)) {
    fail(
      argument, " must be the SummarizedExperiment that mggm_fit() returns, ",
      "not of class ", quoted(class(x)[[1L]])
    )
  }
}

lost_column <- function(name) {
  paste0(
    "rowData(x)$", name, ", which ties the network to the genes, was changed ",
    "or removed; restore it, or run mggm_fit() again"
  )
}

stored_fit <- function(x, key, argument = "x") {
  check_result(x, argument)
  if (!is_string(key)) fail("key must be one name, such as \"mggm\"")
  if (length(metadata_versions(x, key)) > 1L) {
    fail(
      argument, " joins objects with different fits under key = ", quoted(key),
      "; run mggm_fit() on it as a whole"
    )
  }
  fit <- metadata_entry(x, key)
  if (!is_fit(fit)) {
    others <- fit_keys(x)
    fail(
      "there is no fit under key = ", quoted(key), "; ",
      if (length(others) == 0L) "run mggm_fit() first" else "set key to ",
      quoted(others)
    )
  }
  if (fit$format_version > format_version) {
    fail("the fit under key = ", quoted(key), " is of a newer mggm; upgrade")
  }
  fit
}

# Where each gene was among the fitted genes, counted from 0.
fitted_positions <- function(x, key) {
  name <- paste0(as_utf8(key), "_index")
  genes <- axis_table(x, "var")
  column <- match(name, name_text(names(genes)))
  positions <- if (!is.na(column)) genes[[column]]
  if (!is.numeric(positions) || anyNA(positions)) fail(lost_column(name))
  if (anyDuplicated(positions[positions != not_fitted])) {
    fail("some fitted genes are in x more than once; keep one copy of each")
  }
  positions
}

# The stored edges among the genes of `x`, with their `row` and `column` in it.
placed_edges <- function(x, key, fdr) {
  fit <- stored_fit(x, key)
  positions <- fitted_positions(x, key)
  edges <- fit$edges
  kinds <- metadata_entry(x, kinds_entry)[[key]]
  if (!is.null(kinds) && length(kinds) == nrow(edges)) edges$kind <- as.character(kinds)
  edges$row <- match(edges$source_index, positions)
  edges$column <- match(edges$target_index, positions)
  keep <- !is.na(edges$row) & !is.na(edges$column)
  if (!is.null(fdr)) {
    check_stricter(fdr, fit$params[["fdr"]])
    keep <- keep & edges$qvalue <= fdr
  }
  edges <- edges[keep, ]
  rownames(edges) <- NULL
  edges
}

check_stricter <- function(fdr, fitted) {
  if (!is.numeric(fdr) || !isTRUE(fdr > 0 & fdr < 1)) {
    fail("fdr must be a number between 0 and 1, such as 0.01")
  }
  if (fdr > fitted) {
    fail(
      "the fit kept only the edges that pass fdr = ", fitted, "; for more, ",
      "run mggm_fit() again with fdr = ", fdr
    )
  }
}
