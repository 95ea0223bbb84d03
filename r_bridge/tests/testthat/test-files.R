test_that("a result survives saveRDS() and readRDS()", {
  path <- withr::local_tempfile(fileext = ".rds")
  saveRDS(fitted(), path)
  expect_same_results(readRDS(path), fitted())
  expect_identical(mggm_predict(values(), readRDS(path))$mggm, fitted()$mggm)
})

test_that("a result survives an .h5ad file, also after subsetting", {
  path <- withr::local_tempfile(fileext = ".h5ad")
  x <- SummarizedExperiment(list(a = -values(), b = values()))
  x <- fit_two(x, assay = "b")[24:1, 30:120]
  mggm_write_h5ad(x, path)
  back <- mggm_read_h5ad(path)
  expect_identical(assays(back)[c("a", "b")], assays(x))
  expect_identical(metadata(back)$mggm$params$layer, "b")
  expect_same_results(back, x)
  expect_same_results(mggm_read(path, verbose = FALSE), x)
})

test_that("what an .h5ad file can't hold is named, and the rest is written", {
  path <- withr::local_tempfile(fileext = ".h5ad")
  x <- awkward_object()
  warnings <- capture_warnings(mggm_write_h5ad(x, path, assay = "logs"))
  for (name in c("rowRanges", "formula", "calls")) {
    expect_match(warnings, name, all = FALSE)
  }
  back <- mggm_read_h5ad(path)
  expect_identical(dimnames(back), dimnames(x))
  expect_identical(assay(back, "sparse"), assay(x, "sparse"))
  for (name in c("flag", "count", "grade")) {
    expect_identical(back[[name]], x[[name]])
  }
  expect_identical(as.character(back$day), as.character(x$day))
})

test_that("no file is replaced unasked, or read in part", {
  path <- withr::local_tempfile(fileext = ".h5ad", lines = "precious")
  expect_error(mggm_write_h5ad(simulated(), path), "overwrite = TRUE")
  expect_identical(readLines(path), "precious")
  expect_error(mggm_read_h5ad(path), "not a whole .h5ad file")
  mggm_write_h5ad(simulated(), path, overwrite = TRUE)
  expect_identical(assay(mggm_read_h5ad(path)), values())
})

test_that("tables are read relative to the working directory", {
  need_python()
  withr::local_dir(withr::local_tempdir())
  writeLines(c("gene,007,b,c", "NA,1.5,2,3", "ESR1,4,5.5,6"), "x.csv")
  writeLines(c("id,age", "c,30", "b,20", "007,10"), "clinical.csv")
  notes <- capture_messages(x <- mggm_read("x.csv", "clinical.csv"))
  expect_match(paste(notes, collapse = ""), "3 samples and 2 genes")
  expect_identical(assay(x)["NA", ], c("007" = 1.5, b = 2, c = 3))
  expect_equal(x$age, c(10, 20, 30))
  saveRDS(assay(x), "x.rds")
  expect_identical(assay(mggm_read("x.rds", verbose = FALSE)), assay(x))
})

test_that("the report is written, whatever else the object holds", {
  path <- withr::local_tempfile(fileext = ".html")
  x <- fit_two(awkward_object(), assay = "logs")
  expect_identical(mggm_report(x, path, title = "Our cohort"), path)
  expect_length(grepRaw("Our cohort", readBin(path, "raw", 1e7)), 1)
  expect_error(mggm_report(x, path), "overwrite", class = "mggm_error")
})
