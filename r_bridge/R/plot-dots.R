#' Plot all that a fit knows of one gene
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param gene An id or a symbol.
#' @param n_top The most rows of each panel.
#' @examplesIf mggm_check(quiet = TRUE)
#' mggm_plot_gene(mggm_fit(mggm_simulate(n_genes = 30), groups = "true_cluster"), "g7")
#' @export
mggm_plot_gene <- function(x, gene, n_top = 8, key = "mggm", file = NULL,
                           width = NULL, height = NULL, draw = NULL) {
  dots <- plot_tables(list(gene_panels = c("gene", "n_top")))$gene_panels
  plot <- dot_plot(dots) +
    facet_wrap(vars(.data$panel), ncol = 2L, scales = "free") +
    labs(title = dots$gene[[1L]])
  finish_plot(plot, c(7.4, 0.5 + (0.7 + 0.15 * n_top) * ceiling(length(unique(dots$panel)) / 2)))
}

#' Plot the surest targets of some regulators
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_regulators()].
#' @param regulators Those to show. By default the first of the table
#'   `"regulators"`.
#' @param n_regulators,n_targets How many regulators to show, and how many
#'   targets of each.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' mggm_plot_regulons(mggm_regulators(se, rownames(se)[1:21]))
#' @export
mggm_plot_regulons <- function(x, regulators = NULL, n_regulators = 6,
                               n_targets = 10, key = "mggm", file = NULL,
                               width = NULL, height = NULL, draw = NULL) {
  wanted <- list(regulon_panels = c("regulators", "n_regulators", "n_targets"))
  dots <- plot_tables(wanted, reads = "none")$regulon_panels
  plot <- dot_plot(dots) +
    facet_wrap(vars(.data$panel), ncol = 3L, scales = "free_y") +
    labs(subtitle = dots$caption[[1L]])
  finish_plot(plot, c(7, 0.6 + (0.5 + 0.15 * n_targets) * ceiling(length(unique(dots$panel)) / 3)))
}

#' Plot the hazard ratios of clusters, covariates, programmes and activities
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_survival()].
#' @param n_top How many programmes and activities to show, by rising p-value.
#'   The best of many is flattered by that choice; the table `"hazard_ratios"`
#'   has q-values.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_survival(mggm_tcga_brca()[1:2, ], covariates = "age", key = "pam50")
#' mggm_plot_hazard_ratios(se, key = "pam50")
#' @export
mggm_plot_hazard_ratios <- function(x, n_top = 6, key = "mggm", file = NULL,
                                    width = NULL, height = NULL, draw = NULL) {
  dots <- plot_tables(list(hazard_forest = "n_top"), reads = "fitted", any_labels = TRUE)[[1L]]
  if (nrow(dots) == 0L) {
    return(finish_plot(empty_plot("There is no hazard ratio")))
  }
  plot <- dot_plot(dots, 1) +
    facet_grid(vars(.data$panel), scales = "free_y", space = "free_y") +
    scale_x_log10() +
    labs(x = "Hazard ratio (95% interval)") +
    theme(strip.text.y = element_text(angle = 0))
  finish_plot(plot, c(7.4, 1.2 + 0.22 * nrow(dots)))
}

#' Plot some edges in each cohort of a joint fit
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_fit()], after [mggm_merge()].
#' @param genes Show the edges of these genes. By default the strongest that are
#'   of no plain kind.
#' @param n_edges How many to show.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_simulate(n_genes = 30)
#' se$study <- rep(c("A", "B"), 150)
#' mggm_plot_cohorts(mggm_fit(se, groups = "true_cluster", cohort = "study"))
#' @export
mggm_plot_cohorts <- function(x, genes = NULL, n_edges = 6, key = "mggm",
                              file = NULL, width = NULL, height = NULL,
                              draw = NULL) {
  dots <- plot_tables(list(cohort_forest = c("genes", "n_edges")), reads = "none")[[1L]]
  if (nrow(dots) == 0L) {
    return(finish_plot(empty_plot("There is no such edge")))
  }
  plot <- dot_plot(dots) +
    facet_wrap(vars(.data$panel), ncol = 2L, scales = "free_y") +
    labs(x = "Partial correlation (95% interval); q tests whether the cohorts differ")
  finish_plot(plot, c(7, 1.2 + 0.18 * nrow(dots)))
}

# A dot for each row's value, from low to high. The caller lays out the panels.
dot_plot <- function(dots, reference = 0) {
  dots$panel <- in_order(dots$panel)
  dots$row <- factor(seq_len(nrow(dots)), rev(seq_len(nrow(dots))))
  dots$colour <- ifelse(dots$value < 0, "#d55e00", ink)
  dots$fill <- replace(dots$colour, as.logical(dots[["hollow"]]), "white")
  labels <- stats::setNames(wrapped(dots$label, 34L, 1L), dots$row)
  ranges <- aes(xmin = .data$low, xmax = .data$high)
  ggplot(dots, aes(.data$value, .data$row, colour = .data$colour, fill = .data$fill)) +
    geom_vline(xintercept = reference, colour = grey, linewidth = 0.3) +
    (if ("low" %in% names(dots)) geom_linerange(ranges, na.rm = TRUE)) +
    geom_point(shape = 21, na.rm = TRUE) +
    scale_discrete_identity(c("colour", "fill")) +
    scale_y_discrete(labels = labels) +
    labs(x = NULL, y = NULL) +
    plain_theme(
      strip.background = element_blank(), strip.text = element_text(face = "bold", hjust = 0),
      strip.clip = "off", axis.ticks.y = element_blank()
    )
}
