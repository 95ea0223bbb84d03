#' Plot expression with the samples grouped by cluster
#'
#' @inheritParams mggm_plot_network
#' @inherit mggm_plot_network return
#' @param annotations `colData` columns to show as bars.
#' @param genes The genes to show, in this order.
#' @param n_genes Without `genes`, show this many of those that best set the
#'   clusters apart.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' mggm_plot_heatmap(se, annotations = "true_cluster")
#' @export
mggm_plot_heatmap <- function(x, annotations = NULL, genes = NULL, n_genes = 50,
                              key = "mggm", file = NULL, width = NULL,
                              height = NULL, draw = NULL) {
  tables <- plot_tables(list(heatmap = c("genes", "n_genes")), colours = TRUE, reads = "fitted")
  cells <- tables$heatmap
  samples <- cells[cells$row == 0L, ]
  samples <- samples[order(samples$column), ]
  rows <- cells[cells$column == 0L, ]
  bars <- annotation_bars(tables, samples, setdiff(as.character(annotations), key))
  step <- nrow(rows) / max(min(nrow(rows), max_gene_labels) / 1.8, 12)
  places <- step * (rev(seq_along(bars$names)) - 0.3) + 0.5
  bars$cells$y <- places[bars$cells$bar]
  named <- if (nrow(rows) <= max_gene_labels) rows else rows[0L, ]
  plot <- ggplot(cells, aes(.data$column, -.data$row)) +
    seamless_tiles("value") +
    geom_tile(
      aes(y = .data$y, colour = .data$entry, fill = after_scale(.data$colour)), bars$cells,
      height = 0.85 * step, linewidth = 0.1
    ) +
    geom_vline(xintercept = boundaries(samples$cluster), colour = "white") +
    signed_scale("Expression\n(SDs from the mean)", 3) +
    scale_colour_manual(
      name = NULL, values = bars$colours, breaks = names(bars$legend),
      labels = unname(bars$legend), na.value = "white", guide = guide_legend(order = 1, ncol = 1)
    ) +
    scale_y_continuous(
      breaks = c(places, -named$row), labels = c(bars$names, as.character(named$label))
    ) +
    coord_cartesian(expand = FALSE) +
    plain_theme(legend.justification = "top", legend.key.size = unit(0.7, "lines")) +
    no_axes() +
    theme(
      axis.text.y = element_text(size = if (nrow(named) <= 20L) 8 else 6, colour = ink, hjust = 1)
    )
  tall <- c(1 + 0.2 * length(places) + 0.1 * nrow(named), 1.8 + 0.15 * length(bars$legend), 3)
  finish_plot(plot, c(7.2, max(tall)))
}

max_gene_labels <- 80L

# A ggplot has one colour scale, so all bars share it, with an entry for each
# bar's each value.
annotation_bars <- function(tables, samples, annotations) {
  clusters <- factor(samples$cluster, names(tables$colours))
  bars <- list(
    list(codes = as.integer(clusters), colours = tables$colours, shown = levels(clusters))
  )
  for (i in seq_along(annotations)) {
    name <- annotations[[i]]
    column <- shown_column(tables$x, "obs", name, "annotations")[samples$sample_position + 1L]
    bars[[i + 1L]] <- annotation_bar(column, name, i, own_colours(tables$x, name, column))
  }
  names <- c("Cluster", annotations)
  joined <- function(part) do.call(c, Map(part, bars, seq_along(bars)))
  entries <- function(bar, i) paste(i, seq_along(bar$colours))
  legend <- joined(function(bar, i) {
    stats::setNames(paste0(names[[i]], ": ", bar$shown), entries(bar, i))[!is.na(bar$shown)]
  })
  cells <- data.frame(
    column = samples$column, bar = rep(seq_along(bars), each = nrow(samples)),
    entry = joined(function(bar, i) entries(bar, i)[bar$codes])
  )
  colours <- joined(function(bar, i) stats::setNames(bar$colours, entries(bar, i)))
  list(names = names, cells = cells, colours = colours, legend = legend)
}

own_colours <- function(x, name, column) {
  colours <- hex_colours(metadata_entry(x, paste0(name, "_colors")))
  categories <- levels(as.factor(axis_table(x, "obs")[[name]]))
  if (is.factor(column) && length(colours) == length(categories)) {
    colours[match(levels(column), categories)]
  }
}

# `codes` index `colours`. `shown` is the legend's text for each, or NA.
annotation_bar <- function(column, name, number, colours) {
  hue <- c("Purples", "Greens", "Grays", "Oranges")[[(number - 1L) %% 4L + 1L]]
  ramp <- function(shares) grDevices::hcl.colors(101L, hue)[round(80 * (1 - shares)) + 1L]
  values <- sort(unique(column))
  if (is.numeric(column) && length(values) > 2L) {
    marked <- c(1L, which.min(abs(values - mean(range(values)))), length(values))
    shown <- replace(rep(NA, length(values)), marked, signif(values[marked], 4L))
    shares <- (values - min(values)) / diff(range(values))
    return(list(codes = match(column, values), colours = ramp(shares), shown = shown))
  }
  n <- length(values)
  if (n > 16L) {
    fail(
      "annotations: ", quoted(name), " has ", n,
      " categories, too many to tell apart; merge the rare ones"
    )
  }
  if (is.null(colours)) {
    colours <- if (is.ordered(column)) {
      ramp(seq(0, 1, length.out = n))
    } else if (n <= 2L) {
      c(pale, ink)[seq_len(n)]
    } else if (n <= 8L) {
      category_colours(8L + n)[8L + seq_len(n)]
    } else {
      grDevices::hcl.colors(n)
    }
  }
  list(codes = match(column, values), colours = colours, shown = as.character(values))
}
