#' Draw the network, or the part of it around some genes
#'
#' A gene's area grows with its links, and an edge's width with its partial
#' correlation. Negative edges are dashed, and the weakest fade. After
#' [mggm_modules()], each module has its own place, colour and name.
#'
#' @section Changing a plot:
#' Every plot is a ggplot, drawn from the tables that [mggm_table()] gives and
#' Python's plots use. A call draws at once, also in a loop, and follows
#' `par(mfrow)`. To change a plot before it is drawn, or to join several with
#' patchwork, set `draw = FALSE`. After `options(mggm.draw = FALSE)` that is the
#' default, and plots draw only when printed, as any ggplot does.
#'
#' @inheritParams mggm_hubs
#' @param genes Draw only these genes and their neighbours. Symbols serve too.
#' @param depth How many steps from `genes` to go; 0 draws the edges among them.
#' @param n_labels Name this many of the most linked genes. By default all are
#'   named in a small drawing, and otherwise 10, or none beside modules' names.
#' @param color A `rowData` column to colour the genes by.
#' @param fdr Draw only the edges that pass this stricter level.
#' @param max_genes Of a larger network, draw this many of the most linked.
#' @param rng The seed of the layout.
#' @param file Write the plot to this file instead, replacing any that is there.
#'   A `.pdf` or `.svg` holds vector graphics.
#' @param by_module Lay the genes out by module, if there are modules.
#' @param width,height The size of `file`, in inches.
#' @param draw Draw the plot now. By default it is drawn unless `file` is given.
#' @return The ggplot; invisibly, if it was drawn or written.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
#' mggm_plot_network(se, draw = FALSE) + ggplot2::labs(title = "Two hubs")
#' @export
mggm_plot_network <- function(x, genes = NULL, depth = 1, n_labels = NULL,
                              color = NULL, fdr = NULL, max_genes = 1000,
                              key = "mggm", rng = 0, file = NULL,
                              by_module = TRUE, width = NULL, height = NULL,
                              draw = NULL) {
  if (!is.null(n_labels) && !(is_number(n_labels) && n_labels >= 0)) {
    fail("n_labels must be a whole number, 0 or more")
  }
  shared <- c("genes", "depth", "fdr", "max_genes", "by_module")
  tables <- plot_tables(list(layout = c(shared, "rng"), layout_edges = shared), reads = "fitted")
  nodes <- tables$layout
  column <- if (!is.null(color)) shown_column(tables$x, "var", color, "color")
  if (nrow(nodes) == 0L) {
    return(finish_plot(empty_plot("The network has no edges")))
  }
  nodes$size <- node_sizes(nodes)
  fill <- if (is.null(color)) node_fill(nodes) else fill_by(column[nodes$gene_position + 1L], color)
  nodes$fill <- fill$values
  plot <- ggplot(nodes, aes(.data$x, .data$y)) +
    edge_layers(tables$layout_edges, nodes) +
    geom_point(aes(size = .data$size, fill = .data$fill), shape = 21, colour = "white", stroke = 0.2) +
    fill$scale +
    scale_size_identity() +
    label_layers(nodes, labelled_genes(nodes, n_labels, !is.null(genes))) +
    coord_fixed(clip = "off") +
    labs(subtitle = nodes$caption[[1L]]) +
    plain_theme(legend.position = "bottom", legend.box = "vertical", legend.margin = margin()) +
    no_axes()
  finish_plot(plot, if (nrow(nodes) > label_all) c(7.2, 7.2) else c(5.4, 5))
}

# Up to this many genes, all their names fit.
label_all <- 60L
n_hubs <- 10L

# Sizes are chosen for a drawing of this width, in millimetres.
drawing_mm <- 140

empty_plot <- function(caption) ggplot() + labs(subtitle = caption) + plain_theme() + no_axes()

units_per_mm <- function(nodes) max(diff(range(nodes$x)), diff(range(nodes$y)), 4) / drawing_mm

node_sizes <- function(nodes) {
  largest <- min(max(0.9 / units_per_mm(nodes), 2.2), 6)
  largest * sqrt(0.08 + 0.92 * nodes$links / max(nodes$links, 1))
}

node_fill <- function(nodes) {
  colours <- if (all(is.na(nodes$module))) {
    ifelse(nodes$highlighted, accent, "#3d4a54")
  } else {
    as.character(nodes$module_color)
  }
  list(values = colours, scale = scale_fill_identity(na.value = grey))
}

edge_layers <- function(edges, nodes) {
  if (nrow(edges) == 0L) {
    return(NULL)
  }
  edges[c("x", "y")] <- nodes[edges$source_row + 1L, c("x", "y")]
  edges[c("xend", "yend")] <- nodes[edges$target_row + 1L, c("x", "y")]
  negative <- edges$partial_corr < 0
  signs <- sprintf("%s (%s)", c("Positive", "Negative"), with_commas(c(sum(!negative), sum(negative))))
  edges$sign <- factor(signs[negative + 1L], signs)
  edges$width <- (0.12 + 1.2 * abs(edges$partial_corr)) * if (nrow(nodes) > label_all) 0.7 else 1.2
  mapping <- aes(
    xend = .data$xend, yend = .data$yend, colour = .data$sign, linetype = .data$sign,
    linewidth = .data$width, alpha = .data$opacity
  )
  list(
    geom_segment(mapping, edges[rev(seq_len(nrow(edges))), ]),
    scale_colour_manual(name = NULL, values = c("#5f7482", "#d55e00"), drop = FALSE),
    scale_linetype_manual(name = NULL, values = c("solid", "42"), drop = FALSE),
    scale_linewidth_identity(),
    scale_alpha_identity()
  )
}

# The rows of `nodes`, which come most linked first.
labelled_genes <- function(nodes, n_labels, some_were_asked) {
  if (is.null(n_labels)) {
    in_modules <- !all(is.na(nodes$module_x))
    n_labels <- if (nrow(nodes) <= label_all) nrow(nodes) else if (in_modules) 0L else n_hubs
  }
  union(if (some_were_asked) which(nodes$highlighted), seq_len(min(n_labels, nrow(nodes))))
}

label_layers <- function(nodes, rows) {
  scale <- units_per_mm(nodes)
  modules <- nodes[!is.na(nodes$module_x) & !duplicated(nodes$module), ]
  wrapped <- vapply(as.character(modules$module_name), function(name) {
    paste(strwrap(name, 22L), collapse = "\n")
  }, "")
  labels <- data.frame(
    x = c(modules$module_x, nodes$x[rows]), y = c(modules$module_y, nodes$y[rows]),
    radius = c(0.8 * modules$module_radius, 0.4 * nodes$size[rows] * scale),
    text = c(unname(wrapped), as.character(nodes$label[rows])),
    face = rep(c("bold", "italic"), c(nrow(modules), length(rows)))
  )
  if (nrow(labels) == 0L) {
    return(NULL)
  }
  size <- if (nrow(labels) <= 30L) small_text else 0.82 * small_text
  geom_label(
    aes(label = .data$text, fontface = .data$face), place_labels(labels, nodes, size * scale),
    size = size, colour = ink, fill = "#ffffffcc", label.size = NA, lineheight = 0.85,
    label.padding = unit(0.08, "lines")
  )
}

# Move each label in turn to that side of its circle where it hides the least.
# `em` is the height of a letter, in the units of the layout.
place_labels <- function(labels, nodes, em) {
  lines <- strsplit(labels$text, "\n", fixed = TRUE)
  half_width <- 0.32 * em * vapply(lines, function(text) max(nchar(text, "width"), 1L), 0)
  half_height <- 0.6 * em * pmax(lengths(lines), 1L)
  angles <- pi * c(2, 6, 0, 4, 1, 3, 5, 7) / 4
  for (i in seq_len(nrow(labels))) {
    xs <- labels$x[[i]] + cos(angles) * (labels$radius[[i]] + half_width[[i]])
    ys <- labels$y[[i]] + sin(angles) * (labels$radius[[i]] + half_height[[i]])
    covered <- function(x, y, width, height) {
      across <- abs(outer(x, xs, "-")) < half_width[[i]] + width
      colSums(across & abs(outer(y, ys, "-")) < half_height[[i]] + height)
    }
    placed <- seq_len(i - 1L)
    on_labels <- covered(labels$x[placed], labels$y[placed], half_width[placed], half_height[placed])
    best <- order(on_labels, covered(nodes$x, nodes$y, 0, 0))[[1L]]
    labels[i, c("x", "y")] <- c(xs[[best]], ys[[best]])
  }
  labels
}
