#' Plot how much of each omic goes with each split and programme
#'
#' A cell has the mean percentage of variance over the omic's fitted features.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x A fitted `MultiAssayExperiment`, and for the programmes after
#'   [mggm_modules()].
#' @param n_rows Of more splits and programmes, show those that explain most.
#' @examplesIf mggm_check(quiet = TRUE) && requireNamespace("MultiAssayExperiment")
#' values <- assay(mggm_simulate(n_genes = 40, shift = 1))
#' omics <- list(rna = values[1:20, ], protein = values[21:40, ])
#' mae <- mggm_fit(MultiAssayExperiment::MultiAssayExperiment(omics), n_clusters = 3)
#' mggm_plot_omics(mae)
#' mggm_plot_omic_links(mae)
#' @export
mggm_plot_omics <- function(x, n_rows = 20, key = "mggm", file = NULL,
                            width = NULL, height = NULL, draw = NULL) {
  cells <- plot_tables(list(omic_grid = "n_rows"), reads = "fitted")$omic_grid
  if (nrow(cells) == 0L) {
    return(finish_plot(empty_plot("There is one cluster, and no programme")))
  }
  rows <- cells[!duplicated(cells$row), ]
  columns <- cells[!duplicated(cells$column), ]
  cells$percent <- 100 * cells$variance_explained
  top <- max(cells$percent, 1)
  plot <- ggplot(cells, aes(.data$column, -.data$row)) +
    geom_tile(aes(fill = .data$percent)) +
    geom_text(
      aes(label = sprintf("%.1f", .data$percent)),
      colour = c(ink, "white")[1L + (cells$percent > 0.6 * top)], size = 0.85 * small_text
    ) +
    geom_hline(yintercept = 0.5 - sum(rows$kind == "split"), colour = "white", linewidth = 1) +
    scale_fill_gradient(low = "#f7fbff", high = "#08519c", limits = c(0, top), guide = "none") +
    scale_x_continuous(breaks = columns$column, labels = wrapped(columns$omic, 20L, 1L)) +
    scale_y_continuous(breaks = -rows$row, labels = wrapped(rows$label, 42L, 1L)) +
    coord_cartesian(expand = FALSE) +
    labs(x = NULL, y = NULL, subtitle = "Variance explained (%)") +
    plain_theme(
      axis.line = element_blank(), axis.ticks = element_blank(),
      axis.text.x = element_text(angle = 30, hjust = 1)
    )
  finish_plot(plot, c(3.1 + 0.55 * nrow(columns), 1.2 + 0.23 * max(nrow(rows), 3L)))
}

#' Plot the number of direct links within each omic and between each two
#'
#' Links that join two omics of one gene are set apart from the others.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x A fitted `MultiAssayExperiment`.
#' @seealso [mggm_plot_omics()], which has an example.
#' @export
mggm_plot_omic_links <- function(x, key = "mggm", file = NULL, width = NULL,
                                 height = NULL, draw = NULL) {
  pairs <- plot_tables(list(omic_links = NULL), reads = "fitted")$omic_links
  within <- pairs$source_omic == pairs$target_omic
  pairs$name <- ifelse(
    within, paste("within", pairs$source_omic), paste(pairs$source_omic, "-", pairs$target_omic)
  )
  pairs$name <- factor(pairs$name, rev(pairs$name[order(within)]))
  plot <- ggplot(pairs, aes(.data$n_edges, .data$name)) +
    geom_col(aes(fill = "Other")) +
    geom_col(aes(.data$n_same_gene, fill = "Same gene")) +
    geom_text(aes(label = with_commas(.data$n_edges)), hjust = -0.2, size = small_text) +
    scale_fill_manual(NULL, values = c("Same gene" = "#0072b2", Other = "#b4b9bf")) +
    scale_x_continuous(breaks = whole_breaks, expand = expansion(c(0, 0.15))) +
    labs(x = "Direct links", y = NULL) +
    plain_theme(legend.justification = "top")
  finish_plot(plot, c(5.4, 1 + 0.27 * nrow(pairs)))
}
