#' Plot a map of the samples
#'
#' The axes are the two principal components of the fitted genes along which the
#' clusters differ most, once covariates are taken out. A ring marks each sample that is
#' in its cluster with a probability below 0.9.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param color What to colour by instead of the clusters: a `colData` column, a
#'   programme such as `"M1"`, a gene, or an activity as `"ESR1 activity"`.
#' @param basis Use these coordinates: one of the `reducedDims`, such as
#'   `"UMAP"`, or a matrix in `colData`.
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_plot_samples(mggm_fit(mggm_simulate(n_genes = 30), n_clusters = 3))
#' @export
mggm_plot_samples <- function(x, color = NULL, basis = NULL, key = "mggm",
                              file = NULL, width = NULL, height = NULL,
                              draw = NULL) {
  scored <- is_string(color) && !color %in% names(axis_table(as_experiment(x), "obs"))
  wanted <- list(sample_map = c("basis", if (scored) "color"))
  tables <- plot_tables(wanted, colours = TRUE, reads = if (scored) "all" else "fitted")
  samples <- tables$sample_map
  if (is.null(color) || identical(color, key)) {
    clusters <- factor(samples$cluster, names(tables$colours))
    fill <- fill_by(droplevels(clusters), "Cluster", tables$colours)
  } else if (scored) {
    fill <- fill_by(samples$value, wrapped(samples$value_label[[1L]], 16L, 3L))
  } else {
    column <- shown_column(tables$x, "obs", color, "color")
    fill <- fill_by(column, color, own_colours(tables$x, color, column))
  }
  samples$fill <- fill$values
  size <- 0.5 * sqrt(min(max(9000 / nrow(samples), 1.5), 28))
  doubtful <- samples[samples$doubtful, ]
  plot <- ggplot(samples, aes(.data$x, .data$y)) +
    geom_point(aes(fill = .data$fill), shape = 21, size = size, colour = "transparent") +
    geom_point(data = doubtful, shape = 1, size = 1.5 * size, colour = ink, stroke = 0.3) +
    fill$scale +
    labs(
      x = samples$x_label[[1L]], y = samples$y_label[[1L]],
      subtitle = if (nrow(doubtful) > 0L) {
        paste0("Ringed: samples whose cluster is in doubt (", with_commas(nrow(doubtful)), ")")
      }
    ) +
    plain_theme(axis.ticks = element_blank(), axis.text = element_blank())
  finish_plot(plot, c(5.4, 3.8))
}

#' Plot how the clusters split as their number grows
#'
#' A real subtype stays together from column to column. Bands that cross and mix
#' are a continuum that each number of clusters cuts in another place. Samples
#' keep the colour of their cluster in the chosen fit.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_fit()] with several numbers of clusters.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 2:4)
#' mggm_plot_splits(se)
#' @export
mggm_plot_splits <- function(x, key = "mggm", file = NULL, width = NULL,
                             height = NULL, draw = NULL) {
  tables <- plot_tables(list(splits = NULL), colours = TRUE, reads = "none")
  bands <- tables$splits
  numbers <- sort(union(bands$n_clusters, bands$next_n_clusters))
  chosen <- numbers == bands$selected_n_clusters[[1L]]
  half_bar <- 0.07
  along <- seq(0, 1, length.out = 16L)
  bands$band <- seq_len(nrow(bands))
  bands$place <- match(bands$n_clusters, numbers)
  curves <- merge(bands, data.frame(along = along, eased = along^2 * (3 - 2 * along)))
  curves$x <- curves$place + half_bar + (1 - 2 * half_bar) * curves$along
  curves$y <- curves$start + (curves$next_start - curves$start) * curves$eased
  ends <- data.frame(
    x = c(bands$place, bands$place + 1L), y = c(bands$start, bands$next_start),
    n_samples = bands$n_samples
  )
  plot <- ggplot(curves, aes(.data$x, ymin = .data$y, ymax = .data$y + .data$n_samples)) +
    geom_ribbon(aes(group = .data$band, fill = .data$fitted_cluster), alpha = 0.65) +
    geom_rect(
      aes(xmin = .data$x - half_bar, xmax = .data$x + half_bar), ends,
      fill = ifelse(chosen[ends$x], accent, ink)
    ) +
    scale_fill_manual(name = "Cluster", values = tables$colours, breaks = names(tables$colours)) +
    scale_x_continuous(
      breaks = seq_along(numbers), labels = paste0(numbers, ifelse(chosen, "\n(chosen)", ""))
    ) +
    scale_y_reverse(breaks = NULL) +
    labs(x = "Number of clusters", y = "Samples") +
    plain_theme(axis.line = element_blank(), axis.ticks = element_blank())
  finish_plot(plot, c(max(2.2 + 0.7 * length(numbers), 4.2), 3.4))
}
