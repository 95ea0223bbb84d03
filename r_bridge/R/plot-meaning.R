#' Plot how modules and factors go with clusters, traits and survival
#'
#' A category is compared with all the other samples. For survival, red means
#' that a high score goes with more events. A cell shows its correlation as a
#' number if its q-value is at most 0.05.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_modules()], or a fit with hidden factors.
#' @param traits The `colData` columns. By default, all that can be compared.
#' @param n_rows Of more modules and factors, show those with the strongest
#'   links.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' mggm_plot_associations(mggm_modules(se))
#' @export
mggm_plot_associations <- function(x, traits = NULL, n_rows = 20, key = "mggm",
                                   file = NULL, width = NULL, height = NULL,
                                   draw = NULL) {
  cells <- plot_tables(list(trait_grid = c("traits", "n_rows")), reads = "fitted")$trait_grid
  if (nrow(cells) == 0L) {
    return(finish_plot(empty_plot("There is no module or factor, or nothing to compare them with")))
  }
  rows <- cells[!duplicated(cells$row), ]
  columns <- cells[!duplicated(cells$column), ]
  sure <- cells[cells$significant, ]
  sure$text <- sub("0.", ".", sprintf("%.2f", sure$effect), fixed = TRUE)
  sure$ink <- c(ink, "white")[1L + (abs(sure$effect) > 0.6)]
  plot <- ggplot(cells, aes(.data$column, -.data$row)) +
    seamless_tiles("effect") +
    geom_text(aes(label = .data$text), sure, colour = sure$ink, size = 0.8 * small_text) +
    geom_vline(xintercept = boundaries(columns$trait), colour = "white", linewidth = 1) +
    signed_scale("Correlation", 1) +
    scale_x_continuous(breaks = columns$column, labels = wrapped(columns$trait_label, 26L, 1L)) +
    scale_y_continuous(breaks = -rows$row, labels = wrapped(rows$label, 42L, 1L)) +
    coord_cartesian(expand = FALSE) +
    labs(x = NULL, y = NULL, subtitle = "Numbered where q is at most 0.05") +
    plain_theme(
      axis.line = element_blank(), axis.ticks = element_blank(),
      axis.text.x = element_text(angle = 45, hjust = 1)
    )
  finish_plot(plot, c(3.9 + 0.3 * nrow(columns), 1.6 + 0.23 * max(nrow(rows), 4L)))
}

#' Plot the gene sets that are most enriched in modules, factors or clusters
#'
#' Beside each bar are the genes in the set, and their multiple of chance.
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param x The result of [mggm_enrich()].
#' @param of `"module"`, `"factor"` or `"cluster"`. By default the first of
#'   these that has a set.
#' @param n_sets How many sets to show for each.
#' @param n_groups How many modules, or ends of factors and clusters, to show.
#' @param wider Show the sets among all genes that follow each module or factor,
#'   fitted or not.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' sets <- list(first = rownames(se)[1:20], last = rownames(se)[21:40])
#' mggm_plot_enrichment(mggm_enrich(mggm_modules(se), sets))
#' @export
mggm_plot_enrichment <- function(x, of = NULL, n_sets = 2, n_groups = 15,
                                 wider = FALSE, key = "mggm", file = NULL,
                                 width = NULL, height = NULL, draw = NULL) {
  options <- c("of", "n_sets", "n_groups", "wider")
  sets <- plot_tables(list(top_sets = options), reads = "fitted")$top_sets
  if (nrow(sets) == 0L) {
    return(finish_plot(empty_plot("No gene set is enriched")))
  }
  groups <- in_order(sets$group_label)
  sets$place <- -seq_len(nrow(sets)) - 0.5 * as.integer(groups)
  sets$text <- sprintf("%d genes, %.1f-fold", as.integer(sets$overlap), sets$fold)
  sides <- dup_axis(breaks = as.vector(tapply(sets$place, groups, mean)), labels = levels(groups))
  plot <- ggplot(sets, aes(.data$evidence, .data$place)) +
    geom_col(aes(fill = as.character(.data$color)), width = 0.8, orientation = "y") +
    geom_text(aes(label = .data$text), hjust = -0.08, size = 0.8 * small_text) +
    scale_fill_identity() +
    scale_x_continuous(expand = expansion(c(0, 0.5))) +
    scale_y_continuous(
      breaks = sets$place, labels = wrapped(sets$set, 58L, 1L), sec.axis = sides,
      expand = expansion(add = 0.4)
    ) +
    labs(x = "-log10 q", y = NULL) +
    plain_theme(
      axis.ticks.y = element_blank(), axis.line.y.right = element_blank(),
      axis.text.y.right = element_text(face = "bold")
    )
  finish_plot(plot, c(7.2, 1 + 0.17 * max(-sets$place, 5)))
}
