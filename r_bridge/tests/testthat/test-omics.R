# Each gene's protein follows its RNA. The last 20 patients lack proteins.
several <- function() {
  testthat::skip_if_not_installed("MultiAssayExperiment")
  withr::local_seed(1)
  patients <- paste0("P", 1:100)
  type <- rep(0:1, 50)
  rna <- matrix(rnorm(2000), 20, dimnames = list(paste0("G", 1:20), paste0("r", 1:100)))
  protein <- (rna + rnorm(2000, 0, 0.6))[, 80:1]
  colnames(protein) <- paste0("p", 80:1)
  rna <- rna + outer(rep(c(2, -2), 10), type)
  map <- data.frame(
    assay = factor(rep(c("rna", "protein"), c(100, 80))), primary = patients[c(1:100, 80:1)],
    colname = c(colnames(rna), colnames(protein))
  )
  MultiAssayExperiment::MultiAssayExperiment(
    list(rna = SummarizedExperiment(list(logs = rna)), protein = protein),
    data.frame(type = factor(type), row.names = patients), map
  )
}

test_that("a MultiAssayExperiment gets its results, and keeps them when saved and subset", {
  need_python()
  given <- several()
  x <- suppressMessages(mggm_prepare(given, values = c(protein = "logged"), verbose = FALSE))
  x <- suppressWarnings(mggm_fit(x, n_clusters = 2))
  expect_identical(MultiAssayExperiment::experiments(x), MultiAssayExperiment::experiments(given))
  expect_identical(sort(as.vector(table(x$mggm, x$type))), c(0L, 0L, 50L, 50L))
  saveRDS(x, path <- withr::local_tempfile())
  edges <- mggm_edges(readRDS(path))
  own <- edges[edges$kind == "same gene", ]
  expect_setequal(own$source_symbol, paste0("G", 1:20))
  expect_true(all(own$source_omic != own$target_omic))
  expect_match(toString(mggm_summary(x)), "rna (20), protein (20)", fixed = TRUE)
  part <- x[paste0("G", 9:1), 90:11, ]
  expect_identical(sum(mggm_adjacency(part)["rna:G3", ] != 0), 1L)
  expect_identical(mggm_table(part, "omic_links")$n_samples, c(80L, 70L, 70L))
  withr::local_pdf(NULL)
  expect_identical(nrow(expect_silent(mggm_plot_omics(x))$data), 2L)
  expect_identical(sum(expect_silent(mggm_plot_omic_links(x))$data$n_edges), nrow(edges))
  expect_identical(suppressWarnings(mggm_predict(given[, 1:30, ], x))$mggm, x$mggm[1:30])
})

test_that("samples that can't be matched are refused", {
  x <- several()
  map <- MultiAssayExperiment::sampleMap(x)
  map$primary[[101L]] <- "P1"
  MultiAssayExperiment::sampleMap(x) <- map
  expect_error(mggm_fit(x), "several samples (\"P1\")", fixed = TRUE)
  apart <- several()[, list(rna = 81:100, protein = 1:80), ]
  expect_error(mggm_fit(apart), "no sample in common")
})
