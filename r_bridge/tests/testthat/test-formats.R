# Files that earlier releases wrote must open whole. Never regenerate one; add
# a new one.
for (version in seq_len(format_version)) {
  test_that(paste("a fit stored in format", version, "gives what it gave"), {
    then <- readRDS(test_path(paste0("format-", version, ".rds")))
    expect_identical(mggm_edges(then$x)[seq_along(then$edges)], then$edges)
    expect_equal(mggm_pairs(then$x, "mggm_precision_0"), then$precision)
    need_python()
    now <- suppressWarnings(mggm_predict(then$x, then$x, key_added = "now")) # of its gaps
    expect_equal(now$now_proba, then$proba, ignore_attr = "dimnames")
    if (version >= 2L) {
      warned <- capture_warnings(new <- mggm_predict(then$new, then$x))
      expect_match(warned, "missing values", all = FALSE)
      expect_equal(new$mggm_proba, then$new_proba)
      expect_equal(new$mggm_factors, then$new_factors)
      expect_equal(mggm_table(then$x, "loadings"), then$loadings)
    }
    if (version >= 4L && requireNamespace("MultiAssayExperiment")) {
      expect_equal(mggm_table(then$omics, "omic_links"), then$omic_links)
    }
    page <- mggm_report(then$x, withr::local_tempfile(fileext = ".html"))
    edges <- paste(nrow(then$edges), "edges")
    expect_length(grepRaw(edges, readBin(page, "raw", 1e7)), 1)
  })
}
