# Assays on disk, such as an HDF5Matrix. One that is larger than a block of
# DelayedArray's stays there, and Python reads it block by block;
# mggm/r/_on_disk.py is the other side. Of a smaller one, the rows that a call
# needs cross the bridge in a sparse matrix of the whole assay's shape.

is_on_disk <- function(values) isS4(values) && methods::is(values, "DelayedMatrix")

stays_on_disk <- function(values) {
  is_on_disk(values) && length(values) > DelayedArray::getAutoBlockLength("double") &&
    requireNamespace("HDF5Array", quietly = TRUE)
}

assays_on_disk <- function(x) {
  assays <- SummarizedExperiment::assays(x, withDimnames = FALSE)
  assay_names(x)[vapply(assays, stays_on_disk, NA)]
}

plain_on_disk <- function(values, assay, rows, in_memory) {
  lost <- Filter(Negate(file.exists), source_files(values))
  if (length(lost) > 0L) {
    fail(
      "the assay ", quoted(assay), " is kept in ", lost[[1L]], ", which is gone; put the file ",
      "back or make the assay again, and move objects with saveHDF5SummarizedExperiment()"
    )
  }
  if (!DelayedArray::type(values) %in% c("double", "integer", "logical")) {
    not_plain()
  } else if (!in_memory && stays_on_disk(values)) {
    on_disk_assay(values)
  } else if (is.null(rows)) {
    plain_matrix(values)
  } else {
    some_rows(values, rows)
  }
}

# Where Python finds the values, and how many samples it should read at a time.
on_disk_assay <- function(values) {
  place <- hdf5_place(values)
  if (is.null(place)) place <- copied_blocks(values)
  about <- list(dim = dim(values), sparse = DelayedArray::is_sparse(values))
  structure(c(place, about), class = "mggm_on_disk", sources = source_files(values))
}

# In whole chunks of the file, if a block holds one.
block_samples <- function(values) {
  most <- max(DelayedArray::getAutoBlockLength("double") %/% nrow(values), 1L)
  chunk <- c(DelayedArray::chunkdim(values)[2L], 1L)[[1L]]
  as.integer(if (chunk <= most) most - most %% chunk else most)
}

# NULL unless the file holds the very values, sample after sample.
hdf5_place <- function(values) {
  if (!DelayedArray::isPristine(values, ignore.dimnames = TRUE)) {
    return(NULL)
  }
  seed <- DelayedArray::seed(values)
  slots <- attributes(seed)
  name <- if (class(seed)[[1L]] %in% c("HDF5ArraySeed", "Dense_H5ADMatrixSeed")) {
    if (slots$type %in% c(NA, "double")) slots$name
  } else if (methods::is(seed, "CSC_H5SparseMatrixSeed")) {
    if (!is_string(slots$subdata)) slots$group
  }
  if (is_string(name) && is_string(slots$filepath) && DelayedArray::type(values) != "logical") {
    list(path = as_utf8(slots$filepath), name = as_utf8(name), step = block_samples(values))
  }
}

source_files <- function(values) {
  paths <- DelayedArray::seedApply(values, function(seed) attr(seed, "filepath", exact = TRUE))
  as.character(Filter(is_string, paths))
}

# By process id, the copies that were used last. A call reads few assays, and
# the next one mostly the same.
copies <- new.env(parent = emptyenv())
copies_kept <- 4L

# Only R can work out delayed operations, so it writes their result for Python.
copied_blocks <- function(values) {
  id <- as.character(Sys.getpid())
  key <- list(values, file.info(source_files(values))[c("size", "mtime")])
  is_same <- function(copy) identical(copy$key, key) && all(file.exists(copy$files))
  same <- vapply(copies[[id]], is_same, NA)
  copy <- if (any(same)) copies[[id]][same][[1L]] else c(write_blocks(values), list(key = key))
  known <- c(list(copy), copies[[id]][!same])
  for (old in known[-seq_len(copies_kept)]) unlink(old$path, recursive = TRUE)
  copies[[id]] <- utils::head(known, copies_kept)
  list(path = as_utf8(copy$path), step = copy$step)
}

write_blocks <- function(values) {
  folder <- tempfile("mggm_assay_", tempdir(check = TRUE))
  dir.create(folder, mode = "0700")
  whole <- FALSE
  on.exit(if (!whole) unlink(folder, recursive = TRUE))
  step <- min(block_samples(values), ncol(values))
  grid <- DelayedArray::colAutoGrid(values, ncol = step)
  files <- file.path(folder, seq_along(grid) - 1L)
  for (i in seq_along(grid)) {
    write_block(DelayedArray::read_block(values, grid[[i]], as.sparse = NA), files[[i]])
  }
  whole <- TRUE
  list(path = folder, files = files, step = step)
}

write_block <- function(block, path) {
  if (is.matrix(block)) {
    vectors <- list(as.double(block))
  } else {
    block <- plain_sparse(block)
    vectors <- list(block$p, block$i, as.double(block$x))
  }
  connection <- file(path, "wb")
  suppressWarnings(tryCatch(lapply(vectors, writeBin, connection), finally = close(connection)))
  bytes <- sum(lengths(vectors) * ifelse(vapply(vectors, is.double, NA), 8, 4))
  if (file.size(path) != bytes) {
    fail(
      "there is no room in ", tempdir(), " for a copy of the assay; start R with TMPDIR on a ",
      "larger disk, or store the assay with HDF5Array::writeHDF5Array(), which needs no copy"
    )
  }
}

is_temporary <- function(folder) {
  folders <- paste0(normalizePath(c(folder, tempdir()), "/", mustWork = FALSE), "/")
  startsWith(folders[[1L]], folders[[2L]])
}

# Where a new assay on disk goes. A saved object needs that file as it needs
# those of its other assays, so a folder that outlasts the session comes first.
assay_folder <- function(objects) {
  assays <- unlist(lapply(objects, function(parts) c(list(parts[["X"]]), parts$layers)), FALSE)
  sources <- as.character(unlist(lapply(assays, attr, "sources")))
  folders <- c(if (isNamespaceLoaded("HDF5Array")) HDF5Array::getHDF5DumpDir(), dirname(sources))
  lasting <- Filter(function(path) !is_temporary(path) && file.access(path, 2L) == 0L, folders)
  as_utf8(c(lasting, tempdir(check = TRUE))[[1L]])
}

# An assay that Python has written.
hdf5_assay <- function(about) {
  need_package("HDF5Array", "An assay that is too large for memory")
  message(
    "The new assay is in ", about$path, if (is_temporary(about$path)) {
      ", which ends with this session; to keep it, use saveHDF5SummarizedExperiment()"
    }
  )
  if (!about$sparse) {
    return(HDF5Array::HDF5Array(about$path, about$name))
  }
  DelayedArray::DelayedArray(sparse_seed(about$path, about$name))
}

# With Debian 12's rhdf5, HDF5Array's constructor fails on every sparse matrix.
sparse_seed <- function(path, group) {
  tryCatch(suppressMessages(HDF5Array::H5SparseMatrixSeed(path, group)), error = function(e) {
    starts <- as.vector(rhdf5::h5read(path, paste0(group, "/indptr"), bit64conversion = "double"))
    sizes <- as.integer(diff(starts))
    methods::new(
      methods::getClass("CSC_H5SparseMatrixSeed", where = asNamespace("HDF5Array")),
      filepath = normalizePath(path), group = paste0("/", group),
      dim = rev(as.integer(rhdf5::h5readAttributes(path, group)$shape)),
      indptr_ranges = data.frame(start = utils::head(starts, -1L) + 1, width = sizes)
    )
  })
}

imputes <- function(x, values) {
  gaps <- c(values[["missing"]], step_record(x, prepare_entry)$params[["missing"]])
  any(gaps %in% c("random", "low"))
}

# The rows that `mask` names or marks, or NULL.
masked_rows <- function(x, mask) {
  if (is_string(mask)) mask <- axis_table(x, "var")[[mask]]
  if (is.logical(mask) && length(mask) == nrow(x)) which(mask)
}

# NULL for all, as when gaps are imputed: those are written for every gene.
rows_to_fit <- function(x, values) {
  mask <- values[["mask_var"]]
  if (is.null(mask) && !is.null(step_record(x, prepare_entry))) mask <- "mggm_selected"
  if (!imputes(x, values)) masked_rows(x, mask)
}

# NULL for all. `reads` is described at object_request().
needed_rows <- function(x, assays, values, reads) {
  assays <- SummarizedExperiment::assays(x, withDimnames = FALSE)[assay_names(x) %in% assays]
  if (reads == "all" || !any(vapply(assays, is_on_disk, NA)) ||
    any(vapply(assays, stays_on_disk, NA))) {
    return(NULL)
  }
  if (reads == "masked") {
    return(rows_to_fit(x, values))
  }
  masked <- masked_rows(x, values[["mask_var"]])
  named <- match(values[["genes"]], rownames(x))
  if (anyNA(named)) {
    return(NULL)
  }
  sort(unique(c(which(fitted_positions(x, values[["key"]]) != not_fitted), masked, named)))
}

some_rows <- function(values, rows) {
  block <- as.array(values[rows, , drop = FALSE])
  structure(
    list(
      i = rep(rows - 1L, ncol(values)), p = length(rows) * seq(0L, ncol(values)),
      x = as.double(block), dim = dim(values)
    ),
    class = "mggm_sparse"
  )
}

# A fit gives every gene's means, and would give the unread ones zeros.
unread_as_missing <- function(changes, request) {
  rows <- attr(request, "rows")
  means <- paste0(request$arguments[["key_added"]], "_means")
  if (!is.null(rows) && means %in% names(changes$written$varm)) {
    changes$written$varm[[means]][-rows, ] <- NA
  }
  changes
}
