# An assay on disk, such as an HDF5Matrix, is read only in the rows that a call
# needs. They cross the bridge in a sparse matrix of the whole assay's shape.

is_on_disk <- function(values) isS4(values) && methods::is(values, "DelayedMatrix")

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
  if (reads == "all" || !any(vapply(assays, is_on_disk, NA))) {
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
