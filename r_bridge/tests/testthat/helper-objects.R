# lintr can't see the packages that are attached while tests run.
# nolint start: object_usage_linter.
made <- new.env()

once <- function(name, value) {
  if (!exists(name, made, inherits = FALSE)) made[[name]] <- value
  made[[name]]
}

need_python <- function() {
  skip_if_not(once("works", mggm_check(quiet = TRUE)), "no Python half")
}

simulated <- function() {
  need_python()
  once("simulated", mggm_simulate(
    n_genes = 24, cluster_sizes = c(90, 70), shift = 1.5
  ))
}

fitted <- function() once("fitted", fit_two(simulated()))

replicated <- function() {
  once("replicated", mggm_replicate(
    mggm_simulate(n_genes = 24, cluster_sizes = c(90, 70), shift = 1.5, rng = 1), fitted(),
    n_jobs = 1
  ))
}

fit_two <- function(x, ..., progress = FALSE) {
  mggm_fit(x, n_clusters = 2, n_jobs = 1, progress = progress, ...)
}

values <- function() assay(simulated())

# Python's own answer, for an accessor that is written in R too.
ask_accessor <- function(name, x, ...) {
  request <- list(
    objects = list(adata = take_apart(x)), arguments = list(...)
  )
  from_plain(ask_python(paste0("get.", name), request)$value)
}

without_results <- function(x) {
  own <- function(labels) !grepl("^mggm", labels)
  colData(x) <- colData(x)[, own(names(colData(x))), drop = FALSE]
  genes <- rowData(x, use.names = FALSE)
  rowData(x) <- genes[, own(names(genes)), drop = FALSE]
  metadata(x) <- metadata(x)[own(names(metadata(x)))]
  x
}

awkward_columns <- function(n) {
  gaps <- function(entries) replace(rep(entries, length.out = n), 2L, NA)
  columns <- S4Vectors::DataFrame(
    flag = gaps(c(TRUE, FALSE)), count = gaps(1:5), text = gaps(c("NA", "")),
    number = gaps(c(1.5, 2, NaN, Inf)), complex = gaps(1i), raw = raw(n),
    grade = gaps(ordered(c("low", "high"), c("unused", "low", "high"))),
    level_na = addNA(gaps(factor("a"))), nothing = rep(NA, n),
    day = gaps(as.Date(c("2001-02-03", "2002-01-01", "9999-12-31"))),
    instant = gaps(as.POSIXct("2020-06-01 12:00:01", tz = "Asia/Tokyo")),
    span = gaps(as.difftime(3, units = "weeks")),
    labelled = structure(seq_len(n), label = "Visit", source = emptyenv()),
    runs = S4Vectors::Rle("a", n), lists = I(as.list(seq_len(n))),
    wide = I(matrix(0, n, 2L)), twice = 1, twice = 2,
    invalid = rep("caf\xe9", n),
    check.names = FALSE
  )
  columns$nested <- S4Vectors::DataFrame(a = seq_len(n))
  columns[["gr\u00f6\u00dfe \u57fa"]] <- gaps("\u00e9\u03b1")
  columns
}

awkward_object <- function() {
  x <- values()
  rownames(x)[1:3] <- c("\u03b2-actin", "NA", "a b/c")
  colnames(x)[1:2] <- c("007", "\u60a3\u8005")
  ranges <- GenomicRanges::GRanges("chr1", IRanges::IRanges(1:24, width = 9))
  S4Vectors::mcols(ranges) <- awkward_columns(nrow(x))
  SummarizedExperiment(
    list(
      counts = array(c(1L, NA), dim(x), dimnames(x)), logs = x,
      sparse = Matrix::Matrix(x * (x > 1), sparse = TRUE),
      calls = array("A", dim(x), dimnames(x))
    ),
    rowRanges = ranges, colData = awkward_columns(ncol(x)),
    metadata = list(
      "unnamed", f = sum, formula = y ~ x, null = NULL, place = emptyenv(),
      ranges = ranges, twice = 1, twice = 2, deep = list(1, list(a = NULL)),
      table = table(c("a", "b")), frame = data.frame(a = NA, b = I(list(1))),
      named = c(a = 1), empty = character(), version = getRversion(),
      cube = array(0, c(2, 0, 2)), when = as.POSIXlt("2020-01-01"),
      no_rows = data.frame(), missing = NA_character_
    )
  )
}

expect_same_results <- function(x, original, assay = NULL) {
  expect_identical(x$mggm, original$mggm)
  expect_identical(mggm_edges(x), mggm_edges(original))
  expect_identical(
    mggm_pairs(x, "mggm_precision_1"), mggm_pairs(original, "mggm_precision_1")
  )
  new <- values()[24:1, 1:40]
  expect_identical(mggm_predict(new, x), mggm_predict(new, original))
}

expect_same_fit <- function(x) {
  expect_identical(x$mggm, fitted()$mggm)
  expect_identical(measures(mggm_edges(x)), measures(mggm_edges(fitted())))
}
# nolint end
