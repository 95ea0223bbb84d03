#' Plot how a fit chose its number of clusters
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param criterion `"score"`, `"stability"`, `"bic"`, `"aic"`,
#'   `"log_likelihood"` or `"n_edges"`. By default BIC for the paper's method,
#'   which chooses by it, and otherwise the score, which is a guide only.
#'   The last four need a network for each number, so the fit is
#'   repeated unless it had `all_networks = TRUE`.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 2:4)
#' mggm_plot_selection(se)
#' @export
mggm_plot_selection <- function(x, criterion = NULL, key = "mggm", file = NULL,
                                width = NULL, height = NULL, draw = NULL) {
  reads <- if (is.null(criterion)) "none" else "fitted" # for the networks that the fit skipped
  tried <- plot_tables(list(criterion = "criterion"), reads = reads)$criterion
  rated <- !is.na(tried$stability)
  ticks <- paste0(tried$n_clusters, ifelse(rated, sprintf("\n(%.2f)", tried$stability), ""))
  plot <- ggplot(tried[!is.na(tried$value), ], aes(.data$n_clusters, .data$value)) +
    geom_path(aes(group = 1), function(rows) rows[nrow(rows) > 1L, ], colour = ink) +
    geom_linerange(
      aes(ymin = .data$value - .data$error, ymax = .data$value + .data$error), colour = ink,
      na.rm = TRUE
    ) +
    geom_point(colour = ink) +
    geom_point(
      data = tried[tried$selected, ], shape = 1, size = 4.5, stroke = 0.9, colour = accent,
      na.rm = TRUE
    ) +
    scale_x_continuous(
      breaks = tried$n_clusters, labels = ticks, limits = range(tried$n_clusters)
    ) +
    labs(
      x = paste0("Number of clusters", if (any(rated)) " (stability, ARI)"),
      y = sub(" (higher", "\n(higher", tried$title[[1L]], fixed = TRUE),
      subtitle = "The chosen number is ringed"
    ) +
    plain_theme()
  finish_plot(plot)
}

#' Plot how a fit converged
#'
#' Shows the log-likelihood at each iteration, and how many samples changed
#' cluster. Any burn-in is shaded. It is for `method = "paper"`, whose chain has
#' to settle; for the default method see [mggm_plot_tree()].
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_plot_trace(mggm_fit(mggm_simulate(n_genes = 30), 3, method = "paper"))
#' @export
mggm_plot_trace <- function(x, key = "mggm", file = NULL, width = NULL,
                            height = NULL, draw = NULL) {
  tables <- plot_tables(list(trace = NULL, trace_note = NULL), reads = "none")
  trace <- tables$trace
  if (nrow(trace) < 2L) {
    return(finish_plot(empty_plot(tables$trace_note$note)))
  }
  steps <- data.frame(
    iteration = trace$iteration, value = c(trace$log_likelihood, trace$n_changed),
    measure = in_order(rep(c("Log-likelihood", "Samples moved"), each = nrow(trace)))
  )
  burn_in <- trace$iteration[trace$burn_in]
  shade <- if (length(burn_in) > 0L) {
    annotate(
      "rect", xmin = min(burn_in) - 0.5, xmax = max(burn_in) + 0.5, ymin = -Inf, ymax = Inf,
      fill = pale, alpha = 0.5
    )
  }
  verdict <- if (stored_fit(tables$x, key)$converged) "Converged" else "Not converged"
  plot <- ggplot(steps, aes(.data$iteration, .data$value, colour = .data$measure)) +
    shade +
    geom_line() +
    geom_point(size = 1) +
    facet_grid(vars(.data$measure), scales = "free_y", switch = "y") +
    scale_colour_manual(values = c(ink, accent), guide = "none") +
    scale_x_continuous(breaks = whole_breaks) +
    scale_y_continuous(breaks = whole_breaks, limits = function(range) range + c(-0.5, 0.5)) +
    labs(
      x = "Iteration", y = NULL, subtitle = paste0(verdict, if (!is.null(shade)) "; burn-in shaded")
    ) +
    plain_theme(strip.placement = "outside", strip.background = element_blank())
  finish_plot(plot)
}

#' Plot precision against recall, where the true network is known
#'
#' A dot marks the network that each fit selects.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_fit()] with `all_scores = TRUE`.
#' @param truth The name of the true network among [mggm_pairs()].
#' @param others A named list of other methods' scores, each a symmetric matrix
#'   with the genes of `x` in their order.
#' @param key The `key_added` of one fit or of several.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30), 3, all_scores = TRUE)
#' mggm_plot_precision_recall(se, others = list(Pearson = cor(t(assay(se)))))
#' @export
mggm_plot_precision_recall <- function(x, truth = "true_graph", others = NULL,
                                       key = "mggm", file = NULL, width = NULL,
                                       height = NULL, draw = NULL) {
  if (!is.null(others) && !(is.list(others) && has_names(others))) {
    fail("others must give each method a name, as in list(lasso = scores)")
  }
  points <- plot_tables(
    list(precision_recall = c("truth", "others")), reads = "none"
  )$precision_recall
  points$method <- in_order(sprintf("%s (%.3f)", points$method, points$auc))
  plot <- ggplot(
    points[!points$selected, ], aes(.data$recall, .data$precision, colour = .data$method)
  ) +
    geom_step(direction = "vh") +
    geom_point(data = points[points$selected, ], size = 2, show.legend = FALSE) +
    scale_colour_manual(name = "Method (AUC)", values = category_colours(nlevels(points$method))) +
    coord_cartesian(xlim = c(0, 1), ylim = c(0, 1)) +
    labs(x = "Recall", y = "Precision", subtitle = points$caption[[1L]]) +
    plain_theme(legend.justification = "top")
  finish_plot(plot, c(5.6, 3.1))
}
