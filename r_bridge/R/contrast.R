#' Test programmes, activities and genes by a formula
#'
#' The fit's covariates and cohorts are in the model, and its blocks are random
#' effects. A block's samples that agree in the tested variables are averaged,
#' so cells count as their donors do. The genes' variances are moderated as in
#' limma, and the scores' tests are those of nlme.
#'
#' @inheritParams mggm_heterogeneity
#' @param x The result of [mggm_modules()] or [mggm_project()].
#' @param formula Columns of `colData`, as in `~ condition * time`, with any of
#'   `factor()`, `log()`, `sqrt()`, `scale()`, `poly()` and `I()`. Each category
#'   is set against the first, whatever `contrasts()` says.
#' @param term The term to test, such as `"condition:time"`; by default the last.
#' @param by A `colData` column, such as the cell type: test within each of its
#'   categories apart.
#' @param block A `colData` column of donors or other related samples; by default
#'   the fit's.
#' @param fdr The false discovery rate of the column `significant`.
#' @return `x`, with the result that `mggm_table(x, "contrast")` gives: for each
#'   `kind` and `id`, the `estimate` from `ci_low` to `ci_high`, its `pvalue` and
#'   its `qvalue`.
#' @seealso [mggm_plot_contrast()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30), groups = "true_cluster")
#' head(mggm_table(mggm_contrast(se, ~true_cluster), "contrast"))
#' @export
mggm_contrast <- function(x, formula, term = NULL, by = NULL, block = NULL,
                          mask_var = NULL, fdr = 0.05, key = "mggm") {
  if (is_formula(formula)) formula <- deparse1(formula)
  if (is_formula(term)) term <- deparse1(term)
  forward("tl.contrast", reads = "fitted", any_labels = TRUE)
}

#' Plot a time course or pairs
#'
#' Each block has a thin line, and their mean a thick one.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_contrast()].
#' @param id A programme or a gene, or a regulator's activity as
#'   `"STAT1 activity"`.
#' @param against,color Columns of `colData`. Without `against`, they are the
#'   variables of the tested term.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30), groups = "true_cluster")
#' mggm_plot_contrast(se, rownames(se)[1], against = "true_cluster")
#' @export
mggm_plot_contrast <- function(x, id, against = NULL, color = NULL, key = "mggm",
                               file = NULL, width = NULL, height = NULL,
                               draw = NULL) {
  dots <- plot_tables(list(contrast_dots = c("id", "against", "color")))[[1L]]
  first <- dots[1L, ]
  dots$color <- in_order(dots$color)
  ticks <- dots[!duplicated(dots$position), ]
  shift <- 0.3 * (as.integer(dots$color) / (nlevels(dots$color) + 1) - 0.5)
  dots$position <- dots$position + if (first$is_number) 0 else shift
  dots$line <- paste(as.integer(dots$color), dots$block)
  means <- dots[!duplicated(dots[c("color", "position")]), ]
  joined <- function(rows, by) rows[rows[[by]] %in% rows[[by]][duplicated(rows[[by]])], ]
  plot <- ggplot(dots, aes(.data$position, .data$value, colour = .data$color)) +
    geom_line(aes(group = .data$line), joined(dots, "line"), linewidth = 0.25, alpha = 0.35) +
    geom_point(size = 0.7, alpha = 0.5) +
    geom_line(aes(y = .data$mean), joined(means, "color"), linewidth = 0.9) +
    geom_point(aes(y = .data$mean), means) +
    scale_colour_manual(
      name = first$color_label, values = category_colours(nlevels(dots$color)),
      guide = if (nzchar(first$color_label)) "legend" else "none"
    ) +
    labs(x = first$x_label, y = wrapped(first$y_label, 40L)) +
    labs(subtitle = wrapped(first$caption, 80L)) +
    plain_theme(legend.justification = "top")
  if (!first$is_number) {
    plot <- plot + scale_x_continuous(
      breaks = ticks$position, labels = wrapped(ticks$x, 16L), limits = c(-0.5, nrow(ticks) - 0.5)
    )
  }
  finish_plot(plot, c(5, 3.3))
}
