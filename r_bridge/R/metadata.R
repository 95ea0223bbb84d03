# Entries of metadata(). cbind() and rbind() join the lists of their inputs, so
# a name can occur twice.

metadata_positions <- function(x, name) {
  which(name_text(names(S4Vectors::metadata(x))) == as_utf8(name))
}

metadata_versions <- function(x, name) {
  unique(S4Vectors::metadata(x)[metadata_positions(x, name)])
}

# NULL if there is no such entry, or if there are several that disagree.
metadata_entry <- function(x, name) {
  versions <- metadata_versions(x, name)
  if (length(versions) == 1L) versions[[1L]]
}

metadata_names <- function(x) {
  setdiff(name_text(names(S4Vectors::metadata(x))), "")
}

# A value of NULL removes the entry.
set_metadata <- function(x, name, value) {
  entries <- S4Vectors::metadata(x)
  found <- metadata_positions(x, name)
  if (!is.null(value)) {
    entries[[if (length(found) > 0L) found[[1L]] else name]] <- value
    found <- found[-1L]
  }
  if (length(found) > 0L) entries <- entries[-found]
  S4Vectors::metadata(x) <- entries
  x
}

is_fit <- function(entry) {
  is.list(entry) && all(c("format_version", "edges") %in% names(entry))
}

fit_keys <- function(x) {
  Filter(function(name) is_fit(metadata_entry(x, name)), metadata_names(x))
}

# Fits and transforms record the layer that they read, and none if it was X.
# When an assay becomes X, or X an assay, those records must follow.
rename_recorded_layer <- function(uns, from, to) {
  read <- uns[[read_entry]]
  if (is.list(read) && identical(read[["layer"]], layer_of(from))) {
    uns[[read_entry]][["layer"]] <- layer_of(to)
  }
  lapply(uns, function(entry) {
    is_record <- is.list(entry) && is.list(entry[["params"]]) &&
      (is_fit(entry) || is_string(entry[["step"]]))
    if (is_record && identical(entry[["params"]][["layer"]], layer_of(from))) {
      entry[["params"]][["layer"]] <- layer_of(to)
    }
    entry
  })
}
