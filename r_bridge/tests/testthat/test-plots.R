drawn_svg <- function(draw) {
  path <- withr::local_tempfile(fileext = ".svg")
  grDevices::svg(path)
  tryCatch(draw, finally = grDevices::dev.off())
  readLines(path)
}

# The share of pixels that are not white, in the left and the right half.
inked <- function(draw) {
  path <- withr::local_tempfile(fileext = ".bmp")
  grDevices::bmp(path, 800, 400, type = "cairo")
  graphics::par(mfrow = c(1, 2))
  tryCatch(draw, finally = grDevices::dev.off())
  bytes <- utils::tail(readBin(path, "raw", file.size(path)), 800 * 400 * 3)
  dark <- matrix(bytes != as.raw(255), 800 * 3)
  c(mean(dark[1:1200, ]), mean(dark[1201:2400, ]))
}

test_that("every plot is a ggplot that draws itself, in a loop too, with no bitmap", {
  plots <- grep("^mggm_plot_", getNamespaceExports("mggm"), value = TRUE)
  elsewhere <- paste0("mggm_plot_", c("cluster_colors", "omics", "omic_links"))
  for (name in setdiff(plots, elsewhere)) {
    x <- switch(name,
      mggm_plot_replication = replicated(),
      mggm_plot_cohorts = joined(),
      mggm_plot_trace = mggm_fit(simulated(), 2, method = "paper", n_init = 1),
      analysed()
    )
    given <- c(list(x), switch(name,
      mggm_plot_gene = "g1",
      mggm_plot_contrast = c("g1", "true_cluster")
    ))
    page <- expect_silent(drawn_svg(plot <- do.call(name, given)))
    expect_s3_class(plot, "ggplot")
    expect_gt(nrow(plot$data), 0, label = name)
    expect_gt(sum(grepl("<path", page)), 20, label = name)
    expect_false(any(grepl("<image", page)), label = name)
  }
})

test_that("a plot fills the next panel of par(mfrow)", {
  drawn <- inked(mggm_plot_heatmap(analysed(), c("true_cluster", "os_time")))
  expect_gt(drawn[[1]], 0.1)
  expect_identical(drawn[[2]], 0)
})

test_that("a plot that is not drawn opens no device, and joins others", {
  skip_if_not_installed("patchwork")
  devices <- grDevices::dev.list()
  network <- expect_visible(mggm_plot_network(analysed(), genes = "g3", draw = FALSE))
  withr::with_options(list(mggm.draw = FALSE), samples <- mggm_plot_samples(analysed()))
  expect_error(mggm_plot_network(analysed(), genes = "absent"), "absent")
  expect_identical(grDevices::dev.list(), devices)
  expect_silent(drawn_svg(print(patchwork::wrap_plots(network + ggplot2::theme_bw(), samples))))
})

test_that("the network's segments join the genes of its edges", {
  plot <- mggm_plot_network(fitted(), draw = FALSE)
  at <- stats::setNames(as.character(plot$data$gene), paste(plot$data$x, plot$data$y))
  lines <- ggplot2::layer_data(plot, 1)
  pairs <- function(a, b) paste(pmin(a, b), pmax(a, b))
  drawn <- pairs(at[paste(lines$x, lines$y)], at[paste(lines$xend, lines$yend)])
  edges <- mggm_edges(fitted())
  expect_setequal(drawn, pairs(edges$source, edges$target))
  expect_setequal(
    drawn[lines$linetype != "solid"], pairs(edges$source, edges$target)[edges$partial_corr < 0]
  )
})

test_that("the heatmap's bars stand over their own samples", {
  x <- fitted()
  x$odd <- factor(seq_len(160) %% 2)
  metadata(x)$odd_colors <- c("red", "blue")
  plot <- mggm_plot_heatmap(x, "odd", draw = FALSE)
  bar <- utils::tail(ggplot2::layer_data(plot, 2), 160)
  over <- plot$data$sample[match(bar$x, plot$data$column)]
  expect_identical(bar$fill, c("#FF0000", "#0000FF")[x[, as.character(over)]$odd])
})

test_that("R's colour names mean R's colours", {
  x <- fitted()
  metadata(x)$mggm_colors <- c("green", "grey40")
  expect_identical(mggm_plot_cluster_colors(x), c("0" = "#00ff00", "1" = "#666666"))
})

test_that("a plot goes to a file of the size asked for", {
  path <- withr::local_tempfile(fileext = ".svg")
  devices <- grDevices::dev.list()
  expect_invisible(mggm_plot_trace(fitted(), file = path, width = 5, height = 2))
  expect_match(readLines(path, 2)[[2]], "width=\"360pt\" height=\"144pt\"")
  expect_identical(grDevices::dev.list(), devices)
  expect_identical(file_size(2, NULL, c(4, 3)), c(2, 1.5))
  expect_error(mggm_plot_trace(fitted(), file = "plot"), "endings")
})

test_that("a criterion that the fit skipped is drawn all the same", {
  plot <- mggm_plot_selection(analysed(), "bic", draw = FALSE)
  every <- mggm_fit(simulated(), 2:3, all_networks = TRUE, n_jobs = 1, progress = FALSE)
  expect_equal(plot$data$value, metadata(every)$mggm$selection$bic)
})
