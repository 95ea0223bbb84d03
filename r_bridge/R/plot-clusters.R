#' Plot the clusters' Kaplan-Meier curves, with the numbers at risk
#'
#' @inheritParams mggm_survival
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param time,event As in [mggm_survival()]. By default those that it used, or
#'   else `os_time` and `os_event`.
#' @param time_unit Say that the times are `"days"`, `"months"` or `"years"` to
#'   have an axis in years.
#' @param confidence Shade the pointwise 95% intervals.
#' @param max_time Stop the curves at this time, in the units of the axis; the
#'   test still uses all of it. `"auto"` leaves out a last fall to zero that rests
#'   on one patient, and `NULL` shows all.
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_plot_survival(mggm_tcga_brca(), time_unit = "days", key = "pam50")
#' @export
mggm_plot_survival <- function(x, time = NULL, event = NULL, time_unit = NULL,
                               confidence = FALSE, key = "mggm", file = NULL,
                               width = NULL, height = NULL, draw = NULL,
                               max_time = "auto") {
  check_flag(confidence, "confidence")
  options <- c("time", "event", "time_unit")
  tables <- plot_tables(
    list(
      kaplan_meier = c(options, "max_time"), at_risk = c(options, "max_time"),
      log_rank = options
    ),
    colours = TRUE, reads = "none", any_labels = TRUE
  )
  curves <- tables$kaplan_meier
  test <- tables$log_rank
  clusters <- as.character(test$cluster)
  curves$cluster <- factor(curves$cluster, clusters)
  names <- cluster_titles(clusters)
  entries <- sprintf(
    "%s (%s of %s)", wrapped(test$label, 24L), with_commas(test$observed),
    with_commas(test$n_samples)
  )
  plot <- ggplot(curves, aes(.data$time, .data$survival, colour = .data$cluster)) +
    (if (confidence) interval_layer(curves)) +
    geom_step(linewidth = 0.6) +
    geom_point(
      data = curves[curves$censored > 0L, ], shape = 3, size = 0.8, stroke = 0.3,
      show.legend = FALSE
    ) +
    at_risk_layers(tables$at_risk, clusters, names) +
    scale_colour_manual(
      name = "Events", values = tables$colours, breaks = clusters, labels = entries
    ) +
    labs(x = test$time_label[[1L]], y = "Survival", subtitle = test$caption[[1L]]) +
    plain_theme(axis.ticks.y = element_blank(), legend.justification = "top")
  finish_plot(plot, c(6, 3.4 + 0.2 * length(clusters)))
}

cluster_titles <- function(clusters) {
  if (all(grepl("^[0-9]+$", clusters))) paste("Cluster", clusters) else clusters
}

interval_layer <- function(curves) {
  curves$until <- stats::ave(curves$time, curves$cluster, FUN = function(t) c(t[-1L], max(t)))
  curves <- curves[!is.na(curves$lower + curves$upper), ]
  corners <- curves[rep(seq_len(nrow(curves)), each = 2L), ]
  corners$time <- as.vector(rbind(curves$time, curves$until))
  geom_ribbon(
    aes(ymin = .data$lower, ymax = .data$upper, fill = after_scale(.data$colour)), corners,
    alpha = 0.15, linetype = "blank", show.legend = FALSE
  )
}

# The table lies in the panel, under the curves, so that it stays one ggplot.
at_risk_layers <- function(at_risk, clusters, names) {
  row_height <- 0.085
  heights <- -row_height * (seq_along(clusters) + 1)
  at_risk$cluster <- factor(at_risk$cluster, clusters)
  at_risk$height <- heights[at_risk$cluster]
  shares <- seq(0, 1, 0.2)
  list(
    geom_hline(yintercept = 0, colour = ink, linewidth = 0.3),
    annotate("text", 0, -row_height, label = "Number at risk", size = small_text, hjust = 0.1),
    geom_text(
      aes(y = .data$height, label = .data$at_risk), at_risk, size = small_text, colour = ink
    ),
    scale_x_continuous(breaks = unique(at_risk$time)),
    scale_y_continuous(breaks = c(shares, heights), labels = c(format(shares), names))
  )
}

#' Look up the colour that the plots give each cluster
#'
#' To choose your own, set `metadata(x)$mggm_colors` to a colour for each level,
#' such as `"steelblue"`, `"grey40"` or `"#0072b2"`.
#'
#' @inheritParams mggm_survival
#' @return The colours, named by cluster.
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_plot_cluster_colors(mggm_simulate(), key = "true_cluster")
#' @export
mggm_plot_cluster_colors <- function(x, key = "mggm") {
  plot_tables(list(), colours = TRUE, reads = "none")$colours
}
