twin_name <- function(name) {
  name <- sub("^report[.]write$", "report", sub("^pl[.]", "plot_", name))
  paste0("mggm_", sub("^[a-z]+[.]", "", name))
}

# All that may differ between a Python function and its twin. New arguments come
# last in R, where any may be given by position.
in_r <- function(parameters) {
  labels <- names(parameters)
  renamed <- c(adata = "x", x = "against", layer = "assay", ax = "file")
  known <- labels %in% names(renamed)
  names(parameters)[known] <- renamed[labels[known]]
  if ("ax" %in% labels) parameters[c("width", "height", "draw")] <- parameters["file"]
  parameters[names(parameters) != "copy"]
}

defaults <- function(twin) {
  lapply(formals(twin), function(default) {
    required <- identical(deparse(default), "")
    if (required) named_list() else list(is = eval(default))
  })
}

test_that("every Python function has a twin with its arguments and defaults", {
  need_python()
  signatures <- ask_python("bridge.signatures")$value
  expect_gt(length(signatures), 20L)
  for (name in names(signatures)) {
    twin <- getExportedValue("mggm", twin_name(name))
    expect_mapequal(defaults(twin), in_r(signatures[[name]]))
    if (!grepl("^(get|pl)[.]", name)) {
      expect_match(deparse1(body(twin)), dQuote(name, FALSE), fixed = TRUE)
    }
  }
  only_in_r <- c("check", "install", "pairs", "summary", "read_h5ad", "write_h5ad")
  expect_setequal(
    getNamespaceExports("mggm"),
    c(vapply(names(signatures), twin_name, ""), paste0("mggm_", only_in_r))
  )
})

test_that("both halves agree on the stored format", {
  expect_identical(metadata(fitted())$mggm$format_version, format_version)
  masked <- fit_two(simulated(), mask_var = seq_len(24) > 1)
  expect_identical(rowData(masked)$mggm_index[[1]], not_fitted)
})
