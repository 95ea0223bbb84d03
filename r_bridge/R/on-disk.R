# An assay on disk, such as an HDF5Matrix, is read only in the rows that a call
# needs. They cross the bridge in a sparse matrix of the whole assay's shape.

is_on_disk <- function(values) isS4(values) && methods::is(values, "DelayedMatrix")

# NULL for all. `reads` is described at object_request().
needed_rows <- function(x, assays, values, reads) {
  assays <- SummarizedExperiment::assays(x, withDimnames = FALSE)[assay_names(x) %in% assays]
  # Imputed values are written for every gene.
  prepared <- step_record(x, prepare_entry)
  gaps <- c(values[["missing"]], prepared$params[["missing"]])
  imputes <- reads == "masked" && any(gaps %in% c("random", "low"))
  if (reads == "all" || imputes || !any(vapply(assays, is_on_disk, NA))) {
    return(NULL)
  }
  mask <- values[["mask_var"]]
  if (is.null(mask) && reads == "masked" && !is.null(prepared)) mask <- "mggm_selected"
  if (is_string(mask)) mask <- axis_table(x, "var")[[mask]]
  masked <- if (is.logical(mask) && length(mask) == nrow(x)) which(mask)
  named <- match(values[["genes"]], rownames(x))
  if (reads == "masked") {
    return(masked)
  }
  if (anyNA(named)) {
    return(NULL)
  }
  sort(unique(c(which(fitted_positions(x, values[["key"]]) != not_fitted), masked, named)))
}

some_rows <- function(values, rows) {
  block <- as.array(values[rows, , drop = FALSE])
  if (is.character(block)) {
    return(not_plain())
  }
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
