# Pairs of related samples, with two hidden factors and 3% gaps.
with_structure <- function() {
  need_python()
  once("with_structure", withr::with_seed(1, {
    x <- mggm_simulate(
      n_genes = 24, cluster_sizes = c(90, 70), shift = 2, n_factors = 2, block_sizes = 2
    )
    assay(x)[sample(24 * 160, 115)] <- NA
    x
  }))
}

modelled <- function() {
  once("modelled", fit_two(with_structure(), n_factors = 2, block = ~block, missing = "random"))
}

test_that("factors, blocks and imputed values arrive in the object", {
  x <- modelled()
  expect_identical(colnames(x$mggm_factors), c("F1", "F2"))
  expect_identical(colnames(rowData(x)$mggm_loadings), c("F1", "F2"))
  expect_warning(again <- mggm_predict(x, x, key_added = "again"), "115 missing values")
  expect_equal(again$again_factors, x$mggm_factors, tolerance = 0.2)
  expect_identical(metadata(x)$mggm$params$block, "block")
  expect_identical(assay(x, "X"), assay(with_structure()))
  seen <- !is.na(assay(x, "X"))
  expect_identical(assay(x, "mggm_imputed")[seen], assay(x, "X")[seen])
  expect_false(anyNA(assay(x, "mggm_imputed")))
  expect_identical(as.integer(x$mggm_splits[["2"]]) + 1L, as.integer(x$mggm))
  expect_match(mggm_summary(x), "Related samples: by block", all = FALSE)
})

test_that("they survive saveRDS(), subsetting and renaming", {
  whole <- modelled()
  path <- withr::local_tempfile(fileext = ".rds")
  saveRDS(whole[24:3, 160:11], path)
  x <- readRDS(path)
  dimnames(x) <- lapply(dimnames(x), toupper)
  loadings <- mggm_table(x, "loadings")
  expect_identical(loadings$gene, rownames(x))
  expect_identical(loadings$F2, unname(rowData(whole)$mggm_loadings[24:3, 2]))
  expect_identical(mggm_table(x, "factor_scores")$F1, unname(whole$mggm_factors[160:11, 1]))
  edges <- mggm_edges(x)
  expect_gt(nrow(edges), 5)
  confidence <- as.matrix(mggm_pairs(x, "mggm_confidence"))
  expect_equal(confidence[cbind(edges$source, edges$target)], edges$confidence, tolerance = 1e-6)
  expect_equal(
    mggm_table(x, "genes")$mean_1, unname(rowData(whole)$mggm_means[24:3, "1"])
  )
  expect_setequal(mggm_table(x, "heterogeneity")$gene, rownames(x))
})

test_that("imputed values never become the input, and go with their fit", {
  x <- modelled()
  expect_error(fit_two(x), "missing values")
  assay(x, "X") <- values()
  expect_identical(assayNames(fit_two(x)), "X")
})

test_that("a fit without factors still gives plain tables", {
  x <- fit_two(values(), n_factors = 0)
  expect_identical(nrow(as.data.frame(colData(x))), 160L)
  expect_identical(nrow(as.data.frame(rowData(x))), 24L)
  expect_output(show(colData(x)), "160 rows")
})
