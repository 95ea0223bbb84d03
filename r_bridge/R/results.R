#' Get a result as a table
#'
#' Tables use the names that genes, clusters and modules have now. What
#' subsetting has made stale is computed again if that is quick, and refused
#' otherwise. The copies in `metadata()` do neither.
#'
#' @inheritParams mggm_hubs
#' @param name Of the fit: `"edges"`, `"genes"`, `"samples"`, `"clusters"`,
#'   `"factors"`, `"loadings"`, `"factor_scores"`, `"neighbours"`, `"selection"`,
#'   `"tree"`, `"cohorts"`. Of later analyses: `"modules"`, `"module_scores"`,
#'   `"module_genes"`, `"markers"`, `"enrichment"`, `"hubs"`, `"heterogeneity"`,
#'   `"programmes"`, `"regulons"`, `"calibration"`, `"hazard_ratios"`,
#'   `"differential_modules"`, `"differential_edges"`, `"survival"`,
#'   `"replication"`. Against `colData`:
#'   `"associations"`, `"cluster_traits"`, `"names"`. The data of each plot are a
#'   table too; the error for an unknown name lists them all.
#' @param ... The table's options, such as `fdr` for `"edges"`, `all` for
#'   `"enrichment"`, or `columns`, `time` and `event` for `"associations"`.
#' @return A data frame. Columns that end in `position` or `row` count from 0.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' levels(se$mggm) <- c("A", "B", "C")
#' head(mggm_table(se, "samples"))
#' @export
mggm_table <- function(x, name, key = "mggm", ...) {
  forward("get.table", reads = "fitted", any_labels = TRUE)
}

#' Describe a fit in a few lines
#'
#' It describes the samples and genes that are in `x` now, and needs no Python.
#'
#' @inheritParams mggm_hubs
#' @return The lines, as a character vector that prints as text.
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_summary(mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3))
#' @export
mggm_summary <- function(x, key = "mggm") {
  x <- joined_omics(x)
  fit <- stored_fit(x, key)
  edges <- placed_edges(x, key, NULL)
  n_genes <- sum(fitted_positions(x, key) != not_fitted)
  whole <- ncol(x) == fit$n_samples && n_genes == length(fit$model$genes)
  links <- tabulate(c(edges$row, edges$column), nrow(x))
  hubs <- utils::head(order(-links), min(5L, sum(links > 0L)))
  modules <- axis_table(x, "var")[[paste0(key, "_module")]]
  lines <- c(
    "mggm fit" = paste0(
      with_commas(n_genes), " genes x ", with_commas(ncol(x)), " samples, ",
      fit$params$method, " method, assay ", quoted(fitted_assay(x, key))
    ),
    "Omics" = if (has_omics(x)) {
      sizes <- table(axis_table(x, "var")[[omic_column]][fitted_positions(x, key) != not_fitted])
      toString(paste0(names(sizes), " (", with_commas(sizes), ")"))
    },
    "Subset" = if (!whole) {
      paste("of a fit of", with_commas(length(fit$model$genes)), "x", with_commas(fit$n_samples))
    },
    "Clusters" = cluster_line(axis_table(x, "obs")[[key]], fit$selection),
    "Graded" = if (fit$n_clusters > 1L && !all(as.logical(fit[["cluster_separate"]]))) {
      paste("no gap parts", sum(!as.logical(fit$cluster_separate)), "of them from the rest")
    },
    "Other levels" = levels_line(fit),
    "Covariates" = if (length(fit$params[["covariates"]]) > 0L) toString(fit$params$covariates),
    "Related samples" = if (!is.null(fit$params[["block"]])) paste("by", fit$params$block),
    "Gaps" = if (!is.null(fit$params[["missing"]])) paste("imputed as", fit$params$missing),
    "Hidden factors" = fit[["n_factors"]],
    "Edges" = paste(with_commas(nrow(edges)), "at an FDR of", fit$params[["fdr"]]),
    "Most linked" = if (length(hubs) > 0L) {
      toString(paste0(shown_genes(x)[hubs], " (", links[hubs], ")"))
    },
    "Modules" = if (!is.null(modules) && !is.null(fit[["modules"]])) {
      paste0(nlevels(factor(modules)), ", with ", with_commas(sum(!is.na(modules))), " genes")
    },
    stats::setNames(as.character(fit$warnings), rep("Warning", length(fit$warnings)))
  )
  structure(paste0(names(lines), ": ", lines), class = "mggm_summary")
}

levels_line <- function(fit) {
  chosen <- fit$selection$n_clusters[fit$selection$selected]
  near <- c(coarser = chosen - 1L, finer = chosen + 1L)
  near <- near[near >= 1L & near <= length(fit[["split_kinds"]])]
  if (length(near) > 0L) toString(paste0(names(near), " with n_clusters = ", near))
}

cluster_line <- function(clusters, selection) {
  if (is.null(clusters)) {
    return(NULL)
  }
  sizes <- table(clusters)
  stability <- selection$stability[selection$selected]
  paste0(
    toString(paste0(names(sizes), " (", with_commas(sizes), ")")),
    if (length(sizes) > 1L && isTRUE(is.finite(stability))) sprintf("; stability %.2f", stability)
  )
}

#' @export
print.mggm_summary <- function(x, ...) {
  writeLines(strwrap(unclass(x), exdent = 2L))
  invisible(x)
}
