test_that("weights keep the genes that name them, and named ids stay ids", {
  signs <- c(a = -1, b = 0.5)
  expected <- data.frame(target = c("a", "b"), weight = c(-1, 0.5))
  expect_identical(plain_set(signs), expected)
  expect_identical(plain_set(list(tfmode = signs * 2, likelihood = c(0.5, 0.5))), expected)
  expect_identical(plain_set(c(TP53 = 7157, BRCA1 = 672)), I(c(TP53 = "7157", BRCA1 = "672")))
})

test_that("a table's layout can be stated", {
  need_python()
  path <- withr::local_tempfile(fileext = ".csv")
  writeLines(c("run,1,2,3", "n,own,Mean,b", "5,A,1,2", "blank,x,y,z", "6,B,3,4"), path)
  x <- mggm_read(
    path,
    name_column = "own", value_columns = c("Mean", "b"), skip_rows = list(1, "bl*"),
    verbose = FALSE
  )
  expect_equal(assay(x), rbind(A = c(Mean = 1, b = 2), B = c(3, 4)))
})

test_that("a matrix with genes in its columns is pointed out", {
  need_python()
  genes <- c("ESR1", "GATA3", "FOXA1", "LCK", "DCN", "LUM", "XBP1", "AGR2", "TFF1", "VIM")
  x <- withr::with_seed(1, matrix(rnorm(200, 8), 20, dimnames = list(paste0("P", 1:20), genes)))
  expect_warning(mggm_prepare(x, verbose = FALSE), "wrong way round.*t[(][)]")
})
