# Matrices of genes x genes (varp) and samples x samples (obsp).
#
# A SummarizedExperiment has no slot for them that follows subsetting. They are
# kept in metadata(x)$mggm_pairs, and a column of rowData or colData says which
# of their rows each gene or sample is.

pairs_entry <- "mggm_pairs"
pairs_column <- c(varp = "mggm_row", obsp = "mggm_column")
pairs_axis <- c(varp = "var", obsp = "obs")

axis_table <- function(x, axis) {
  if (axis == "obs") {
    SummarizedExperiment::colData(x)
  } else {
    SummarizedExperiment::rowData(x, use.names = FALSE)
  }
}

# A value of NULL removes the column.
set_columns <- function(x, axis, columns) {
  if (length(columns) == 0L) {
    return(x)
  }
  table <- axis_table(x, axis)
  for (name in names(columns)) {
    position <- match(name, name_text(names(table)))
    table[[if (is.na(position)) name else position]] <- columns[[name]]
  }
  if (axis == "obs") {
    SummarizedExperiment::colData(x) <- table
  } else {
    SummarizedExperiment::rowData(x) <- table
  }
  x
}

# The matrices, with the rows and columns of `x` as it is now. NULL if their
# column is lost, as then nothing ties them to `x`.
aligned_pairs <- function(x, slot) {
  matrices <- metadata_entry(x, pairs_entry)[[slot]]
  if (length(matrices) == 0L) {
    return(named_list())
  }
  loadNamespace("Matrix") # after readRDS(), its methods may not be there yet
  rows <- axis_table(x, pairs_axis[[slot]])[[pairs_column[[slot]]]]
  all_rows <- seq_len(nrow(matrices[[1L]]))
  if (identical(rows, all_rows)) {
    matrices
  } else if (is.numeric(rows) && all(rows %in% all_rows)) {
    lapply(matrices, function(values) values[rows, rows, drop = FALSE])
  }
}

# `changed` holds NULL for each matrix to remove.
set_pairs <- function(x, slot, changed) {
  if (length(changed) == 0L) {
    return(x)
  }
  matrices <- as.list(aligned_pairs(x, slot))
  for (name in names(changed)) matrices[[name]] <- changed[[name]]
  entry <- as.list(metadata_entry(x, pairs_entry))
  entry[[slot]] <- matrices
  axis <- pairs_axis[[slot]]
  rows <- list(seq_len(nrow(axis_table(x, axis))))
  names(rows) <- pairs_column[[slot]]
  x <- set_columns(set_metadata(x, pairs_entry, entry), axis, rows)
  if (slot == "varp" && is_single_cell(x)) set_row_pairs(x, changed) else x
}

set_row_pairs <- function(x, changed) {
  for (name in names(changed)) {
    values <- changed[[name]]
    hits <- if (methods::is(values, "sparseMatrix")) as_hits(values)
    present <- name %in% SingleCellExperiment::rowPairNames(x)
    if (present || !is.null(hits)) {
      SingleCellExperiment::rowPair(x, name) <- hits
    }
  }
  x
}

as_hits <- function(values) {
  entries <- methods::as(values, "TsparseMatrix")
  S4Vectors::SelfHits(
    entries@i + 1L, entries@j + 1L,
    nnode = nrow(values), x = entries@x
  )
}

# The slots of a SingleCellExperiment that an AnnData has too.
single_cell_parts <- function(x) {
  as_matrix <- function(hits) {
    weights <- Filter(is.numeric, as.list(S4Vectors::mcols(hits)))
    Matrix::sparseMatrix(
      S4Vectors::from(hits), S4Vectors::to(hits),
      x = if (length(weights) > 0L) weights[[1L]] else rep(1, length(hits)),
      dims = rep(S4Vectors::nnode(hits), 2L)
    )
  }
  list(
    obsm = as.list(SingleCellExperiment::reducedDims(x)),
    obsp = lapply(as.list(SingleCellExperiment::colPairs(x)), as_matrix),
    varp = lapply(as.list(SingleCellExperiment::rowPairs(x)), as_matrix)
  )
}
