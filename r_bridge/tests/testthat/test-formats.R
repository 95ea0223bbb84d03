# Files that earlier releases wrote must open whole. Never regenerate one; add
# a new one.
for (version in seq_len(format_version)) {
  test_that(paste("a fit stored in format", version, "gives what it gave"), {
    then <- readRDS(test_path(paste0("format-", version, ".rds")))
    expect_identical(mggm_edges(then$x), then$edges)
    expect_equal(mggm_pairs(then$x, "mggm_precision_0"), then$precision)
    need_python()
    now <- mggm_predict(then$x, then$x, key_added = "now")
    expect_equal(now$now_proba, then$proba, ignore_attr = "dimnames")
    page <- mggm_report(then$x, withr::local_tempfile(fileext = ".html"))
    edges <- paste(nrow(then$edges), "edges")
    expect_length(grepRaw(edges, readBin(page, "raw", 1e7)), 1)
  })
}
