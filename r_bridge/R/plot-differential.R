#' Plot each module's co-expression in each group
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_differential_modules()].
#' @param n_top How many rows to show, the clearest differences first.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' mggm_plot_differential_modules(mggm_differential_modules(se))
#' @export
mggm_plot_differential_modules <- function(x, n_top = 15, key = "mggm",
                                           file = NULL, width = NULL,
                                           height = NULL, draw = NULL) {
  tables <- plot_tables(list(module_contrasts = "n_top"), colours = TRUE, reads = "fitted")
  finish_plot(contrast_plot(tables, "There is no module to compare"), c(6.2, 4.8))
}

#' Plot the pairs whose partial correlation differs most between groups
#'
#' @inheritParams mggm_plot_differential_modules
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_differential_edges()].
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, flip = 0.2), groups = "true_cluster")
#' mggm_plot_differential_edges(mggm_differential_edges(se))
#' @export
mggm_plot_differential_edges <- function(x, n_top = 15, key = "mggm",
                                         file = NULL, width = NULL,
                                         height = NULL, draw = NULL) {
  tables <- plot_tables(list(edge_contrasts = "n_top"), colours = TRUE, reads = "none")
  finish_plot(contrast_plot(tables, "No pair is linked in any group"), c(6.2, 4.8))
}

contrast_plot <- function(tables, if_none) {
  dots <- tables[[1L]]
  if (nrow(dots) == 0L) {
    return(empty_plot(if_none))
  }
  dots$group <- in_order(dots$group)
  dots$height <- dots$row + 0.8 * (as.integer(dots$group) / (nlevels(dots$group) + 1) - 0.5)
  rows <- dots[!duplicated(dots$row), ]
  clusters <- dots$groups[[1L]] == "clusters"
  colours <- if (clusters) tables$colours else category_colours(nlevels(dots$group))
  tests <- paste0("q = ", signif(rows$qvalue, 2L), ifelse(rows$significant, " *", ""))
  ggplot(dots, aes(.data$value, .data$height, colour = .data$group)) +
    geom_vline(xintercept = 0, colour = grey, linewidth = 0.3) +
    geom_hline(yintercept = rows$row + 0.5, colour = pale, linewidth = 0.2) +
    geom_linerange(aes(xmin = .data$low, xmax = .data$high), na.rm = TRUE) +
    geom_point(na.rm = TRUE) +
    scale_colour_manual(name = if (clusters) "Cluster" else dots$groups[[1L]], values = colours) +
    scale_y_reverse(
      breaks = rows$row, labels = wrapped(rows$label, 28L), expand = expansion(add = 0.2),
      sec.axis = dup_axis(labels = tests)
    ) +
    labs(x = dots$measure[[1L]], y = NULL, subtitle = wrapped(dots$caption[[1L]], 70L, 3L)) +
    plain_theme(
      axis.ticks.y = element_blank(), axis.line.y.right = element_blank(),
      legend.justification = "top"
    )
}
