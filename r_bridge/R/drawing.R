# What all plots share. Python computes their tables, and R only draws.

ink <- "#222222"
grey <- "#8c8c8c"
pale <- "#dddddd"
accent <- "#aa3377"

# Points; geoms count text in millimetres.
base_size <- 10
small_text <- 8 / 2.845

# What journals ask of bitmap figures.
file_dpi <- 300

# The tables of the calling twin. `wanted` names each, with the twin's arguments
# that it takes. The result also has the object `x`, the `key` and, if asked,
# the clusters' `colours`. `...` is for object_request().
plot_tables <- function(wanted, colours = FALSE, ..., twin = sys.parent()) {
  call <- sys.call(twin)
  request <- object_request(twin_values(twin), call, ...)
  arguments <- request$arguments
  request$arguments <- c(
    list(wanted = lapply(wanted, function(names) I(as.character(names))), colours = colours),
    arguments[unique(c("key", unlist(wanted)))]
  )
  tables <- from_plain(ask_python("bridge.tables", request, call)$value)
  tables$colours <- unlist(tables$colours)
  c(tables, list(x = attr(request, "x"), key = arguments$key))
}

# Draw or save the plot as the calling twin was asked to. `inches` is its usual
# size.
finish_plot <- function(plot, inches = c(4.6, 3.4), asked = parent.frame()) {
  draw <- asked$draw
  if (is.null(draw)) draw <- is.null(asked$file) && getOption("mggm.draw", TRUE)
  check_flag(draw, "draw")
  if (!is.null(asked$file)) {
    save_plot(plot, asked$file, file_size(asked$width, asked$height, inches))
  } else if (!is.null(asked$width) || !is.null(asked$height)) {
    fail("width and height are the size of a file; give file too")
  }
  if (draw) draw_in_next_panel(plot)
  if (draw || !is.null(asked$file)) invisible(plot) else plot
}

check_flag <- function(value, argument) {
  if (!isTRUE(value) && !isFALSE(value)) fail(argument, " must be TRUE or FALSE")
}

is_number <- function(value) is.numeric(value) && length(value) == 1L && is.finite(value)

# Given one side, the other keeps the plot's shape.
file_size <- function(width, height, inches) {
  for (side in list(width, height)) {
    if (!is.null(side) && !(is_number(side) && side > 0 && side <= 50)) {
      fail("width and height are in inches, and must be numbers from 0 to 50")
    }
  }
  scale <- c(width / inches[[1L]], height / inches[[2L]], 1)[[1L]]
  c(c(width, scale * inches[[1L]])[[1L]], c(height, scale * inches[[2L]])[[1L]])
}

save_plot <- function(plot, file, inches) {
  if (!is_string(file)) fail("file must be a path, such as \"plot.pdf\"")
  ending <- tolower(tools::file_ext(file))
  endings <- c("pdf", "svg", "png", "jpg", "jpeg", "tif", "tiff", "eps", "ps")
  if (!ending %in% endings) {
    fail("file = ", quoted(file), " needs one of the endings ", toString(endings))
  }
  if (!dir.exists(dirname(file))) {
    fail("there is no folder ", dirname(file), "; create it first")
  }
  # Cairo's devices keep transparency, and letters outside Latin-1.
  cairo <- list(
    pdf = grDevices::cairo_pdf, svg = grDevices::svg,
    eps = grDevices::cairo_ps, ps = grDevices::cairo_ps
  )
  device <- if (capabilities("cairo")) cairo[[ending]]
  if (is.null(device)) device <- sub("^tif$", "tiff", ending)
  draft <- tempfile("plot-", fileext = paste0(".", ending))
  on.exit(unlink(draft))
  ggsave(
    draft, plot, device, width = inches[[1L]], height = inches[[2L]], dpi = file_dpi, bg = "white"
  )
  if (dir.exists(file) || !file.copy(draft, file, overwrite = TRUE)) {
    fail("could not write ", file, "; choose another file")
  }
}

# Grid graphics would ignore par(mfrow) and layout().
draw_in_next_panel <- function(plot) {
  if (grDevices::dev.cur() == 1L || all(graphics::par("mfrow") == 1L)) {
    return(print(plot))
  }
  margins <- graphics::par(mar = c(0, 0, 0, 0))
  on.exit(graphics::par(margins))
  graphics::plot.new()
  edges <- graphics::par("fig")
  panel <- grid::viewport(
    edges[[1L]], edges[[3L]], edges[[2L]] - edges[[1L]], edges[[4L]] - edges[[3L]],
    just = c("left", "bottom"), clip = "off"
  )
  print(plot, vp = panel)
}

plain_theme <- function(...) {
  theme_classic(base_size = base_size) +
    theme(
      axis.text = element_text(colour = ink),
      plot.subtitle = element_text(size = rel(0.85)),
      legend.title = element_text(size = rel(0.85)),
      legend.key.size = unit(0.9, "lines")
    ) +
    theme(...)
}

no_axes <- function() {
  theme(
    axis.line = element_blank(), axis.ticks = element_blank(),
    axis.text = element_blank(), axis.title = element_blank()
  )
}

whole_breaks <- function(limits) {
  breaks <- pretty(limits)
  breaks[breaks == round(breaks)]
}

in_order <- function(labels) factor(labels, unique(labels))

wrapped <- function(texts, width, n_lines = 2L) {
  vapply(strwrap(as.character(texts), width + 1L, simplify = FALSE), function(lines) {
    if (length(lines) > n_lines) lines[[n_lines]] <- paste0(lines[[n_lines]], "...")
    paste(utils::head(lines, n_lines), collapse = "\n")
  }, "")
}

with_commas <- function(numbers) formatC(numbers, format = "d", big.mark = ",")

# The clusters' own colours, in their order, for categories that have none.
category_colours <- function(n) {
  rep_len(c(
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000",
    "#332288", "#999933", "#882255", "#44aa99", "#ddcc77", "#aa4499", "#117733", "#cc6677"
  ), n)
}

# By default a colour bar is a bitmap, even in a vector file.
vector_colour_bar <- function() {
  if (utils::packageVersion("ggplot2") < "3.5.0") {
    guide_colourbar(raster = FALSE, nbin = 60L)
  } else {
    guide_colourbar(display = "rectangles", nbin = 60L)
  }
}

# Blue, white and red, saturating at `limit`.
signed_scale <- function(name, limit, aesthetics = "fill") {
  scale_fill_gradientn(
    name = name, colours = rev(grDevices::hcl.colors(11L, "RdBu")), limits = c(-limit, limit),
    oob = function(values, range) pmin(pmax(values, range[[1L]]), range[[2L]]),
    na.value = grey, aesthetics = aesthetics, guide = vector_colour_bar()
  )
}

# Vector cells, since geom_raster() would embed a bitmap. Without an outline,
# viewers show seams between them.
seamless_tiles <- function(column) {
  geom_tile(aes(fill = .data[[column]], colour = after_scale(.data$fill)), linewidth = 0.1)
}

# Where runs of a label end, among columns that count from 0.
boundaries <- function(labels) which(diff(as.integer(in_order(labels))) != 0L) - 0.5

# A column of colData ("obs") or rowData ("var") that the user asked to see.
shown_column <- function(x, axis, name, argument) {
  table <- axis_table(x, axis)
  where <- if (axis == "obs") "colData(x)" else "rowData(x)"
  if (!is_string(name) || !name %in% names(table)) {
    fail(
      argument, " = ", deparse1(name), " is not in ", where, "; choose from ", quoted(names(table))
    )
  }
  column <- as_plain(table[[name]])
  if (!is_column(column)) {
    fail(argument, " = ", quoted(name), " must be a vector or a factor, not a list or a matrix")
  }
  if (is.numeric(column)) replace(column, !is.finite(column), NA) else droplevels(as.factor(column))
}

max_categories <- 12L

# Returns the `values` to map to fill, and their `scale`. `colours` are by level.
fill_by <- function(column, name, colours = NULL) {
  if (is.numeric(column)) {
    signed <- any(column < 0, na.rm = TRUE) && any(column > 0, na.rm = TRUE)
    scale <- if (signed) {
      signed_scale(name, max(abs(column), na.rm = TRUE))
    } else {
      scale_fill_viridis_c(name = name, na.value = pale, guide = vector_colour_bar())
    }
    return(list(values = column, scale = scale))
  }
  if (is.null(colours)) {
    common <- utils::head(names(sort(table(column), decreasing = TRUE)), max_categories)
    column <- factor(column, intersect(levels(column), common))
    colours <- category_colours(nlevels(column))
  }
  scale <- scale_fill_manual(
    name = name, values = colours, na.value = pale,
    labels = function(labels) replace(labels, is.na(labels), "Other or not known"),
    guide = guide_legend(override.aes = list(size = 2.5, colour = "white"))
  )
  list(values = column, scale = scale)
}
