#' Plot each edge in a new cohort against the reference
#'
#' Edges that hold tend to lie nearer to zero than the dashed line of equality,
#' since the reference kept them partly for being strong by chance.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_replicate()].
#' @param key The key under which that wrote.
#' @examplesIf mggm_check(quiet = TRUE)
#' fitted <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' new <- mggm_simulate(n_genes = 30, shift = 1, rng = 1)
#' mggm_plot_replication(mggm_replicate(new, fitted))
#' @export
mggm_plot_replication <- function(x, key = "mggm", file = NULL, width = NULL,
                                  height = NULL, draw = NULL) {
  tables <- plot_tables(list(replication = NULL, replication_summary = NULL), reads = "none")
  colours <- c(inconclusive = "#b4b9bf", holds = "#0072b2", fails = "#d55e00")
  edges <- tables$replication
  edges$status <- factor(edges$status, names(colours))
  tested <- edges[order(edges$status, na.last = NA), ]
  if (nrow(tested) == 0L) {
    return(finish_plot(empty_plot("No edge could be tested in this cohort")))
  }
  result <- tables$replication_summary
  percent <- function(share) sprintf("%.0f%%", 100 * share)
  entries <- paste0(
    c("Inconclusive", "Holds", "Fails"), " (", with_commas(table(edges$status)), ")"
  )
  untested <- nrow(edges) - nrow(tested)
  plot <- ggplot(tested, aes(.data$reference_corr, .data$partial_corr, colour = .data$status)) +
    geom_hline(yintercept = 0, colour = grey, linewidth = 0.3) +
    geom_abline(colour = ink, linetype = "dashed", linewidth = 0.3) +
    geom_point(size = 0.4 * sqrt(min(max(5000 / nrow(tested), 2), 22)), stroke = 0, alpha = 0.8) +
    scale_colour_manual(
      name = "Edge", values = colours, limits = names(colours), labels = entries,
      guide = guide_legend(override.aes = list(size = 2.5))
    ) +
    labs(
      x = "Partial correlation in the reference", y = "In the new cohort",
      subtitle = if (!is.na(result$share)) {
        paste0(
          "An estimated ", percent(result$share), " hold (95% interval ",
          percent(result$share_lower), " to ", percent(result$share_upper), ")"
        )
      },
      caption = if (untested > 0L) paste("Not tested:", with_commas(untested))
    ) +
    plain_theme(legend.justification = "top")
  finish_plot(plot, c(5.6, 3.9))
}
