#' Plot the top hubs' links in each fold
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_hubs()].
#' @param n_genes How many hubs to show.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' mggm_plot_hubs(mggm_hubs(se, n_top = 2))
#' @export
mggm_plot_hubs <- function(x, n_genes = 10, key = "mggm", file = NULL,
                           width = NULL, height = NULL, draw = NULL) {
  folds <- plot_tables(list(hub_folds = "n_genes"), reads = "none")$hub_folds
  fold <- as.integer(in_order(folds$fold))
  n_folds <- max(fold)
  folds$row <- -cumsum(fold == 1L)
  folds$height <- folds$row + seq(0.24, -0.24, length.out = n_folds)[fold]
  hubs <- folds[fold == 1L, ]
  counts <- dup_axis(
    name = paste("Folds in the top", hubs$n_top[[1L]]),
    labels = paste0(hubs$frequency, "/", n_folds)
  )
  plot <- ggplot(hubs, aes(.data$mean_links, .data$row)) +
    geom_col(fill = pale, width = 0.72, orientation = "y") +
    geom_linerange(
      aes(xmin = .data$mean_links - .data$sd_links, xmax = .data$mean_links + .data$sd_links),
      colour = grey
    ) +
    geom_point(aes(.data$links, .data$height), folds, size = 0.6, colour = ink) +
    scale_x_continuous(breaks = whole_breaks, expand = expansion(c(0, 0.05))) +
    scale_y_continuous(breaks = hubs$row, labels = as.character(hubs$label), sec.axis = counts) +
    coord_cartesian(xlim = c(0, NA)) +
    labs(x = "Links (mean and SD; a dot per fold)", y = NULL) +
    plain_theme(
      axis.ticks.y = element_blank(), axis.line.y.right = element_blank(),
      axis.text.y.left = element_text(face = "italic"),
      axis.text.y.right = element_text(colour = accent),
      axis.title.y.right = element_text(colour = accent, size = rel(0.85))
    )
  finish_plot(plot, c(4.6, 1.1 + 0.22 * max(nrow(hubs), 4L)))
}

#' Plot the histogram of the genes' ANOVA p-values across clusters
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @seealso [mggm_heterogeneity()]
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_plot_heterogeneity(mggm_fit(mggm_simulate(), groups = "true_cluster"))
#' @export
mggm_plot_heterogeneity <- function(x, key = "mggm", file = NULL, width = NULL,
                                    height = NULL, draw = NULL) {
  tables <- plot_tables(list(heterogeneity = NULL), reads = "fitted")
  genes <- tables$heterogeneity[!is.na(tables$heterogeneity$log10_pvalue), ]
  level <- 0.05
  largest <- max(-genes$log10_pvalue, -2 * log10(level))
  known <- !is.null(stored_fit(tables$x, key)$params[["groups"]])
  caption <- sprintf(
    "%s of %s genes at an FDR of %g%s", with_commas(sum(genes$qvalue <= level)),
    with_commas(nrow(genes)), level, if (known) "" else " (descriptive only)"
  )
  plot <- ggplot(genes, aes(-.data$log10_pvalue)) +
    geom_histogram(
      breaks = seq(0, largest, length.out = 31L), fill = grey, colour = "white", linewidth = 0.2
    ) +
    geom_vline(xintercept = -log10(level), colour = accent, linetype = "dashed") +
    scale_y_continuous(breaks = whole_breaks, expand = expansion(c(0, 0.05))) +
    labs(
      x = paste0("-log10 p, ANOVA across clusters (dashed: p = ", level, ")"), y = "Genes",
      subtitle = caption
    ) +
    plain_theme()
  finish_plot(plot)
}
