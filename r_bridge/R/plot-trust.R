#' Plot how often a planted edge was found, by its partial correlation
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_calibrate()].
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30), groups = "true_cluster")
#' mggm_plot_calibration(mggm_calibrate(se))
#' @export
mggm_plot_calibration <- function(x, key = "mggm", file = NULL, width = NULL,
                                  height = NULL, draw = NULL) {
  tables <- plot_tables(list(calibration = NULL, calibration_summary = NULL), reads = "none")
  steps <- tables$calibration[!is.na(tables$calibration$power), ]
  plot <- ggplot(steps, aes(.data$partial_corr, .data$power)) +
    geom_hline(yintercept = 0.8, colour = grey, linetype = "dashed", linewidth = 0.3) +
    geom_line(colour = ink) +
    geom_point(colour = ink) +
    expand_limits(x = 0, y = c(0, 1)) +
    labs(
      x = "Partial correlation of a planted edge", y = "Share found",
      subtitle = tables$calibration_summary$caption
    ) +
    plain_theme()
  finish_plot(plot)
}

#' Plot how often each pair of samples shared a cluster
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_resample()].
#' @param n_samples Of more samples, this many are shown.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' mggm_plot_consensus(mggm_resample(se, n_runs = 5), n_samples = 60)
#' @export
mggm_plot_consensus <- function(x, n_samples = 300, key = "mggm", file = NULL,
                                width = NULL, height = NULL, draw = NULL) {
  tables <- plot_tables(list(consensus_cells = "n_samples"), colours = TRUE, reads = "none")
  cells <- tables$consensus_cells
  spans <- vapply(split(cells$row, in_order(cells$cluster)), range, c(0, 0))
  size <- max(cells$row) + 1
  plot <- ggplot(cells, aes(.data$column, .data$row)) +
    seamless_tiles("consensus") +
    annotate(
      "rect", xmin = -0.05 * size, xmax = -0.02 * size, ymin = spans[1L, ] - 0.5,
      ymax = spans[2L, ] + 0.5, fill = tables$colours[colnames(spans)]
    ) +
    scale_fill_gradient(
      name = "Share of runs\nin one cluster", low = "#f7fbff", high = "#08306b", limits = c(0, 1),
      na.value = pale, guide = vector_colour_bar()
    ) +
    scale_y_reverse(breaks = colMeans(spans), labels = colnames(spans)) +
    coord_fixed(expand = FALSE) +
    labs(x = NULL, y = "Cluster") +
    plain_theme(
      axis.line = element_blank(), axis.ticks = element_blank(), axis.text.x = element_blank()
    )
  finish_plot(plot, c(5, 4))
}

#' Plot the tree of clusters
#'
#' The fit's clusters are in colour. No gap parts a dashed fork.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_plot_tree(mggm_fit(mggm_simulate(n_genes = 30, shift = 1)))
#' @export
mggm_plot_tree <- function(x, key = "mggm", file = NULL, width = NULL,
                           height = NULL, draw = NULL) {
  tables <- plot_tables(list(tree = NULL), colours = TRUE, reads = "none")
  parts <- tables$tree
  chosen <- nzchar(as.character(parts$cluster))
  parts$start <- parts$level - 0.5
  parts$above <- c(NA, parts$position)[parts$parent + 2L]
  parts$text <- paste0(parts$cluster, ifelse(chosen, ": ", ""), with_commas(parts$n_samples))
  forks <- parts[parts$parent >= 0L, ]
  plot <- ggplot(parts, aes(.data$start, .data$position)) +
    geom_vline(xintercept = stored_fit(tables$x, key)$n_clusters, colour = pale, linewidth = 3) +
    geom_segment(
      aes(xend = .data$start, yend = .data$above), forks, colour = grey,
      linetype = ifelse(forks$separate, "solid", "dashed")
    ) +
    geom_segment(
      aes(xend = .data$last_level + 0.5, yend = .data$position), linewidth = 0.5 + 0.6 * chosen,
      colour = ifelse(chosen, tables$colours[as.character(parts$cluster)], grey)
    ) +
    geom_text(aes(label = .data$text), hjust = -0.1, vjust = -0.6, size = small_text) +
    scale_x_continuous(breaks = whole_breaks) +
    scale_y_reverse(breaks = NULL, expand = expansion(add = 0.6)) +
    labs(
      x = "Number of clusters", y = NULL,
      subtitle = "Samples in each part; no gap parts a dashed fork"
    ) +
    plain_theme(axis.line.y = element_blank())
  finish_plot(plot, c(5.6, 1.4 + 0.4 * max(parts$position, 2)))
}
