# lintr can't see the packages that are attached while tests run.
# nolint start: object_usage_linter.

# Blocks of 50 samples, so that these small assays count as large.
local_blocks <- function(frame = parent.frame()) {
  need_python()
  skip_if_not_installed("HDF5Array")
  withr::local_options(DelayedArray.auto.block.size = 8 * 24 * 50, .local_envir = frame)
}

as_hdf5 <- function(values, path = tempfile(fileext = ".h5")) {
  HDF5Array::writeHDF5Array(values, path, "values", chunkdim = c(10L, 20L), with.dimnames = TRUE)
}

as_h5ad <- function(values) {
  mggm_write_h5ad(SummarizedExperiment(list(X = values)), tempfile(fileext = ".h5ad"))
}

as_sparse_hdf5 <- function(values) {
  DelayedArray::DelayedArray(sparse_seed(as_h5ad(Matrix::Matrix(values, sparse = TRUE)), "X"))
}

# What Python reads, as it writes it to a file.
through_python <- function(values) assay(mggm_read_h5ad(as_h5ad(values)), withDimnames = FALSE)

some_counts <- function() withr::with_seed(1, array(rpois(3840, 2^(values() + 4)), c(24, 160)))
# nolint end

test_that("Python reads the values of every kind of assay on disk, from its file if it can", {
  local_blocks()
  whole <- replace(some_counts(), c(5, 3000), NA)
  few <- whole * (whole > 30) / 2
  files <- list(
    as_hdf5(whole), as_hdf5(few), as_sparse_hdf5(few), HDF5Array::H5ADMatrix(as_h5ad(few)),
    HDF5Array::HDF5Array(DelayedArray::path(as_hdf5(few)), "values", as.sparse = TRUE)
  )
  delayed <- list(
    log1p(files[[1L]])[24:2, -1], log1p(files[[3L]])[-1, 160:1], t(as_hdf5(t(few))),
    as_hdf5(whole > 9), DelayedArray::DelayedArray(few)
  )
  for (values in files) expect_identical(on_disk_assay(values)$path, DelayedArray::path(values))
  for (values in c(files, delayed)) {
    read <- through_python(values)
    expect_equal(as.matrix(read), as.matrix(values) + 0, ignore_attr = "dimnames")
    expect_identical(is.matrix(read), !DelayedArray::is_sparse(values))
  }
})

test_that("a delayed assay is read once, by blocks, and no other is read or changed", {
  local_blocks()
  seen <- list2env(list(sizes = integer(), other = 0))
  watched <- function(note) {
    DelayedArray::DelayedArray(methods::new(
      methods::getClass("DelayedUnaryIsoOpStack", where = asNamespace("DelayedArray")),
      seed = as_hdf5(values())@seed, OPS = list(function(block) (note(length(block)) > -1) * block)
    ))
  }
  x <- SummarizedExperiment(list(
    X = watched(function(n) max(seen$sizes <- c(seen$sizes, n))),
    other = watched(function(n) seen$other <- seen$other + n)
  ))
  dimnames(x) <- dimnames(values())
  mask <- seq_len(24) > 6
  analyse <- function(x) {
    mggm_markers(mggm_modules(fit_two(x, assay = "X", mask_var = mask), min_size = 3))
  }
  disk <- analyse(x)
  memory <- analyse(values())
  for (name in c("edges", "markers", "modules", "heatmap")) {
    expect_equal(mggm_table(disk, name), mggm_table(memory, name), label = name)
  }
  expect_equal(rowData(disk)$mggm_means, rowData(memory)$mggm_means)
  expect_lte(max(seen$sizes), 24 * 50)
  expect_equal(sum(seen$sizes), length(values()))
  expect_equal(seen$other, 0)
  expect_identical(assays(disk, withDimnames = FALSE), assays(x, withDimnames = FALSE))
})

test_that("the values of a file over the size limit come as an assay on disk", {
  local_blocks()
  for (values in list(values(), Matrix::Matrix(values() * (values() > -1), sparse = TRUE))) {
    expect_message(
      x <- mggm_read(as_h5ad(values), max_gigabytes = 1e-5, verbose = FALSE), "with this session"
    )
    expect_s4_class(assay(x), "DelayedMatrix")
    expect_identical(as.matrix(assay(x)), as.matrix(values))
  }
})

test_that("sparse counts of cells are prepared on disk as they are in memory", {
  local_blocks()
  counts <- withr::with_seed(1, array(rpois(3840, 2^(values() / 2 - 2)), c(24, 160))) + 0
  counts[1L, ] <- counts[1L, ] + 1
  prepared <- function(counts) {
    assay(suppressMessages(mggm_prepare(counts)), "log1p_counts", withDimnames = FALSE)
  }
  disk <- prepared(as_sparse_hdf5(counts))
  memory <- prepared(Matrix::Matrix(counts, sparse = TRUE))
  expect_s4_class(disk, "H5SparseMatrix")
  expect_equal(as.matrix(disk), as.matrix(memory), ignore_attr = "dimnames")
})

test_that("prepared values stay on disk, in a file that a saved object finds again", {
  local_blocks()
  folder <- withr::local_tempdir(tmpdir = dirname(tempdir()))
  levels <- rbind(2^(values() + 8), unseen = 0) # the last gene is dropped
  prepare <- function(levels) mggm_prepare(levels, values = "unlogged")
  memory <- fit_two(suppressMessages(prepare(levels)))
  source <- as_hdf5(levels, file.path(folder, "levels.h5"))
  said <- capture_messages(disk <- fit_two(prepare(source)))
  made <- DelayedArray::path(assay(disk, 2L))
  expect_identical(dirname(made), normalizePath(folder))
  expect_match(said, made, fixed = TRUE, all = FALSE)
  expect_identical(DelayedArray::path(assay(disk, 1L)), DelayedArray::path(source))
  expect_equal(as.matrix(assay(disk, 2L)), as.matrix(assay(memory, 2L)), tolerance = 1e-6)
  expect_equal(mggm_edges(disk), mggm_edges(memory), tolerance = 1e-4)
  suppressMessages(prepare(source))
  expect_setequal(dir(folder, all.files = TRUE, no.. = TRUE), c("levels.h5", basename(made)))

  markers <- function(x) mggm_table(mggm_markers(x), "markers")
  saveRDS(disk, saved <- tempfile())
  expect_equal(markers(readRDS(saved)), markers(memory), tolerance = 1e-4)
  HDF5Array::saveHDF5SummarizedExperiment(disk, moved <- tempfile(), verbose = FALSE)
  unlink(made)
  expect_error(markers(disk), "which is gone")
  moved <- HDF5Array::loadHDF5SummarizedExperiment(moved)
  expect_equal(markers(moved), markers(memory), tolerance = 1e-4)
})
