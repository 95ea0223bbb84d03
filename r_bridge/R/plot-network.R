#' Draw the network, or the part of it around some genes
#'
#' A gene's area grows with its links, and an edge's width with its partial
#' correlation. Negative edges are dashed, and weak ones are pale. After
#' [mggm_modules()], each programme is a ring of its leading genes, under its name
#' and, after [mggm_regulators()], under its likely regulators.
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
#'   named in a small drawing, and otherwise 10, or each large module's first.
#' @param color A `rowData` column to colour the genes by.
#' @param fdr Draw only the edges that pass this stricter level.
#' @param max_genes Of a larger network, draw this many of the most linked.
#' @param rng The seed of the layout.
#' @param file Write the plot to this file instead, replacing any that is there.
#'   A `.pdf` or `.svg` holds vector graphics.
#' @param by_module Lay the genes out by module, if there are modules.
#' @param cluster Draw each edge with its strength and sign in this cluster.
#' @param plain `FALSE` leaves out the edges between neighbours on a chromosome,
#'   paralogs and probes of one gene, which are otherwise pale.
#' @param n_programmes Draw so many of the broad programmes: those that a gene set
#'   names, then the most stable. `NULL` draws the whole network instead, with
#'   each module as a disc.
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
                              draw = NULL, cluster = NULL, plain = TRUE,
                              n_programmes = 16) {
  if (!is.null(n_labels) && !(is_number(n_labels) && n_labels >= 0)) {
    fail("n_labels must be a whole number, 0 or more")
  }
  shared <- c("genes", "depth", "fdr", "max_genes", "by_module", "cluster", "plain")
  shared <- c(shared, "n_programmes")
  tables <- plot_tables(list(layout = c(shared, "rng"), layout_edges = shared), reads = "fitted")
  nodes <- tables$layout
  column <- if (!is.null(color)) shown_column(tables$x, "var", color, "color")
  if (nrow(nodes) == 0L) {
    return(finish_plot(empty_plot("The network has no edges")))
  }
  nodes$size <- node_sizes(nodes)
  fill <- node_fill(nodes)
  if (!is.null(color)) fill <- fill_by(column[nodes$gene_position + 1L, drop = TRUE], color)
  nodes$fill <- fill$values
  discs <- nodes[!is.na(nodes$module_radius) & !duplicated(nodes$module), ]
  discs <- discs[order(discs$module), ]
  labelled <- labelled_genes(nodes, discs, n_labels, !is.null(genes))
  outlines <- rep("white", nrow(nodes))
  if (length(labelled) < nrow(nodes)) outlines[labelled] <- ink
  dots <- aes(size = .data$size, fill = .data$fill)
  plot <- ggplot(nodes, aes(.data$x, .data$y)) +
    disc_layer(discs, if (is.null(color)) as.character(discs$module_color) else grey) +
    edge_layers(tables$layout_edges, nodes) +
    geom_point(dots, shape = 21, colour = outlines, stroke = 0.25) +
    fill$scale +
    scale_size_identity() +
    name_layers(nodes, labelled, discs) +
    coord_fixed(clip = "off") +
    labs(subtitle = wrapped(nodes$caption[[1L]], 80L, 3L)) +
    plain_theme(legend.position = "bottom", legend.box = "vertical", legend.margin = margin()) +
    no_axes()
  finish_plot(plot, if (nrow(nodes) > label_all) c(7.2, 7.2) else c(5.4, 5))
}

# Up to this many genes, all their names fit.
label_all <- 60L
n_hubs <- 10L

# Sizes are chosen for a drawing of this width, which is that of the usual file.
drawing_mm <- function(nodes) if (nrow(nodes) > label_all) 140 else 80

empty_plot <- function(caption) ggplot() + labs(subtitle = caption) + plain_theme() + no_axes()

layout_side <- function(nodes) max(diff(range(nodes$x)), diff(range(nodes$y)), 4)

units_per_mm <- function(nodes) layout_side(nodes) / drawing_mm(nodes)

node_sizes <- function(nodes) {
  largest <- min(max(1.3 / units_per_mm(nodes), 2.2), 6)
  if (nodes$in_rings[[1L]]) largest <- min(0.3 / units_per_mm(nodes), 4)
  largest * sqrt(0.1 + 0.9 * nodes$links / max(nodes$links, 1))
}

node_fill <- function(nodes) {
  if (all(is.na(nodes$module))) {
    colours <- ifelse(nodes$highlighted, accent, "#3d4a54")
    return(list(values = colours, scale = scale_fill_identity()))
  }
  first <- nodes[!is.na(nodes$module) & !duplicated(nodes$module), ]
  first <- first[order(first$module), ]
  listed <- utils::head(first, max_categories)
  legend <- guide_legend(ncol = 2L, override.aes = list(size = 2.5, colour = "white"))
  scale <- scale_fill_manual(
    name = NULL, values = stats::setNames(as.character(first$module_color), first$module),
    breaks = as.character(listed$module), labels = wrapped(listed$module_name, 40L, 1L),
    na.value = grey, guide = if (anyNA(nodes$module_radius)) legend else "none"
  )
  list(values = nodes$module, scale = scale)
}

disc_layer <- function(discs, colours) {
  if (nrow(discs) == 0L) {
    return(NULL)
  }
  angles <- seq(0, 2 * pi, length.out = 60L)
  disc <- rep(seq_len(nrow(discs)), each = length(angles))
  rims <- data.frame(
    x = discs$module_x[disc] + discs$module_radius[disc] * cos(angles),
    y = discs$module_y[disc] + discs$module_radius[disc] * sin(angles), disc = disc
  )
  colours <- rep_len(colours, nrow(discs))[disc]
  geom_polygon(aes(group = .data$disc), rims, fill = colours, alpha = 0.13)
}

name_layers <- function(nodes, labelled, discs) {
  if (!nodes$in_rings[[1L]]) {
    return(list(label_layer(nodes, labelled, discs), disc_names(discs, layout_side(nodes))))
  }
  size <- min(0.21 * drawing_mm(nodes) / (layout_side(nodes) + 1), 3.2)
  genes <- nodes[labelled, ]
  side <- sign(genes$x - genes$module_x)
  led <- discs[nzchar(as.character(discs$module_regulators)), ]
  tips <- ifelse(grepl("\n", led$module_title, fixed = TRUE), 1.66, 1.4)
  shades <- 0.65 * grDevices::col2rgb(as.character(discs$module_color))
  text <- function(x, y, label, ...) {
    if (length(x) > 0L) annotate("text", x, y, label = as.character(label), size = size, ...)
  }
  list(
    text(genes$x + 0.17 * side, genes$y, genes$label, hjust = (1 - side) / 2, fontface = "italic"),
    text(
      discs$module_x, discs$module_y + 1.12, discs$module_title, vjust = 0, fontface = "bold",
      colour = grDevices::rgb(t(shades), maxColorValue = 255), lineheight = 0.85
    ),
    text(led$module_x, led$module_y + 2.15, led$module_regulators, fontface = "italic"),
    if (nrow(led) > 0L) {
      annotate(
        "segment", led$module_x, led$module_y + 1.98, xend = led$module_x,
        yend = led$module_y + tips, linewidth = 0.25,
        arrow = grid::arrow(length = unit(1, "mm"), type = "closed")
      )
    },
    expand_limits(x = range(discs$module_x) + c(-1.8, 1.8), y = max(discs$module_y) + 1.7)
  )
}

# The layout leaves room above this many discs, for their names.
n_named <- 24L

disc_names <- function(discs, side) {
  if (nrow(discs) == 0L) {
    return(NULL)
  }
  above <- seq_len(nrow(discs)) <= n_named
  text <- ifelse(above, wrapped(discs$module_name, 19L, 3L), as.character(discs$module))
  shades <- 0.65 * grDevices::col2rgb(as.character(discs$module_color))
  list(
    annotate(
      "text", discs$module_x, discs$module_y + above * discs$module_radius,
      label = replace(text, is.na(discs$module), "No module"), vjust = ifelse(above, -0.1, 0.5),
      colour = grDevices::rgb(t(shades), maxColorValue = 255), fontface = "bold",
      size = 0.8 * small_text, lineheight = 0.85
    ),
    expand_limits(y = max(discs$module_y + discs$module_radius) + 0.04 * side)
  )
}

edge_layers <- function(edges, nodes) {
  if (nrow(edges) == 0L) {
    return(NULL)
  }
  edges[c("x", "y")] <- nodes[edges$source_row + 1L, c("x", "y")]
  edges[c("xend", "yend")] <- nodes[edges$target_row + 1L, c("x", "y")]
  negative <- edges$partial_corr < 0
  counts <- with_commas(c(sum(!negative), sum(negative)))
  signs <- sprintf("%s (%s)", c("Positive", "Negative"), counts)
  edges$sign <- factor(signs[negative + 1L], signs)
  edges$width <- (0.12 + 1.2 * abs(edges$partial_corr)) * if (nrow(nodes) > label_all) 0.55 else 1.2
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
labelled_genes <- function(nodes, discs, n_labels, some_were_asked) {
  if (nodes$in_rings[[1L]]) {
    return(utils::head(order(-nodes$links), c(n_labels, nrow(nodes))[[1L]]))
  }
  if (is.null(n_labels) && nrow(nodes) <= label_all) n_labels <- nrow(nodes)
  rows <- if (is.null(n_labels) && nrow(discs) > 0L) {
    roomy <- !is.na(discs$module) & discs$module_radius > 5 * units_per_mm(nodes)
    utils::head(match(discs$module[roomy], nodes$module), n_named)
  } else {
    seq_len(min(c(n_labels, n_hubs)[[1L]], nrow(nodes)))
  }
  union(if (some_were_asked) which(nodes$highlighted), rows)
}

label_layer <- function(nodes, rows, discs) {
  if (length(rows) == 0L) {
    return(NULL)
  }
  scale <- units_per_mm(nodes)
  labels <- nodes[rows, c("x", "y", "label")]
  labels$radius <- 0.4 * nodes$size[rows] * scale
  size <- small_text * if (length(rows) <= 15L) 0.95 else 0.8
  geom_label(
    aes(label = .data$label), place_labels(labels, nodes, discs, size * scale),
    size = size, colour = ink, fill = "#ffffffcc", fontface = "italic", label.size = NA,
    label.padding = unit(0.06, "lines")
  )
}

# Move each label in turn to that side of its circle where it hides the least.
# `em` is the height of a letter, in the units of the layout.
place_labels <- function(labels, nodes, discs, em) {
  half_width <- 0.34 * em * nchar(as.character(labels$label), "width")
  half_height <- 0.6 * em
  angles <- pi * c(2, 6, 0, 4, 1, 3, 5, 7) / 4
  above_discs <- discs$module_y + discs$module_radius + em
  for (i in seq_len(nrow(labels))) {
    xs <- labels$x[[i]] + cos(angles) * (labels$radius[[i]] + half_width[[i]])
    ys <- labels$y[[i]] + sin(angles) * (labels$radius[[i]] + half_height)
    covered <- function(x, y, width, height) {
      across <- abs(outer(x, xs, "-")) < half_width[[i]] + width
      colSums(across & abs(outer(y, ys, "-")) < half_height + height)
    }
    placed <- seq_len(i - 1L)
    on_labels <- covered(labels$x[placed], labels$y[placed], half_width[placed], half_height)
    on_disc_names <- covered(discs$module_x, above_discs, 5 * em, em)
    best <- order(on_labels + on_disc_names, covered(nodes$x, nodes$y, 0, 0))[[1L]]
    labels[i, c("x", "y")] <- c(xs[[best]], ys[[best]])
  }
  labels
}
