# Values cross the bridge as base R types only, so that Python's embedded R
# loads no package to read them. mggm/r/_decode.py and _encode.py are the other
# side.

named_list <- function(entries = list()) {
  if (length(entries) == 0L) names(entries) <- character()
  entries
}

has_names <- function(value) {
  labels <- names(value)
  !is.null(labels) && !anyNA(labels) && all(nzchar(labels)) &&
    !anyDuplicated(labels)
}

is_string <- function(value) {
  is.character(value) && length(value) == 1L && !is.na(value)
}

# In the C locale R can't know what unmarked bytes mean, and would spell them
# as <c3><a9>. If they are valid UTF-8, that is what they are.
as_utf8 <- function(text) {
  if (!l10n_info()[["Latin-1"]] && length(text) > 0L) {
    unmarked <- Encoding(text) != "latin1" & validUTF8(text)
    Encoding(text)[unmarked] <- "UTF-8"
  }
  enc2utf8(text)
}

name_text <- function(labels) {
  labels <- as_utf8(as.character(labels))
  labels[is.na(labels)] <- "NA"
  labels
}

# NULL is a value, so what can't cross is marked with this.
not_plain <- function() structure(list(), class = "mggm_not_plain")

is_plain <- function(value) !inherits(value, "mggm_not_plain")

as_plain <- function(value) {
  if (is.null(value)) {
    NULL
  } else if (isS4(value)) {
    plain_s4(value)
  } else if (is.data.frame(value)) {
    plain_table(value)
  } else if (inherits(value, "POSIXlt")) {
    as.POSIXct(value)
  } else if (is.list(value)) {
    plain_list(value)
  } else {
    plain_vector(value)
  }
}

plain_s4 <- function(value) {
  if (methods::is(value, "sparseMatrix")) {
    plain_sparse(value)
  } else if (is_on_disk(value) && DelayedArray::is_sparse(value)) {
    plain_sparse(methods::as(value, "sparseMatrix"))
  } else if (methods::is(value, "DataFrame")) {
    plain_table(value)
  } else if (methods::is(value, "MIAME")) {
    slots <- stats::setNames(nm = setdiff(methods::slotNames(value), ".__classVersion__"))
    plain_list(Filter(length, lapply(slots, methods::slot, object = value)))
  } else if (methods::is(value, "Rle")) {
    as_plain(S4Vectors::decode(value))
  } else if (methods::is(value, "Matrix") || methods::is(value, "Array")) {
    as_plain(as.array(value))
  } else {
    not_plain()
  }
}

plain_vector <- function(value) {
  if (!typeof(value) %in% c("logical", "integer", "double", "character")) {
    return(not_plain())
  }
  if (inherits(value, "integer64")) {
    loadNamespace("bit64") # without its method, the bits are read as doubles
    return(as.double(value))
  }
  if (is.factor(value)) {
    labels <- as_utf8(levels(value))
    return(factor(labels[value], unique(labels), ordered = is.ordered(value)))
  }
  # An attribute can hold anything, even an object whose package must be loaded.
  for (name in setdiff(names(attributes(value)), plain_attributes)) {
    attr(value, name) <- NULL
  }
  if (is.character(value)) value[] <- as_utf8(as.vector(unclass(value)))
  value
}

plain_attributes <- c("dim", "dimnames", "class", "tzone", "numpy_dtype")

plain_sparse <- function(value) {
  value <- methods::as(methods::as(value, "CsparseMatrix"), "generalMatrix")
  if (methods::is(value, "nMatrix")) value <- methods::as(value, "lMatrix")
  structure(
    list(i = value@i, p = value@p, x = value@x, dim = value@Dim),
    class = "mggm_sparse"
  )
}

is_column <- function(value) {
  is.atomic(value) && !is.null(value) && length(dim(value)) < 2L
}

# Works on a data.frame and a DataFrame alike, and keeps repeated names.
plain_columns <- function(table) {
  columns <- lapply(seq_len(ncol(table)), function(j) as_plain(table[[j]]))
  names(columns) <- name_text(names(table))
  columns
}

plain_table <- function(value) {
  columns <- plain_columns(value)
  if (!all(vapply(columns, is_column, NA))) {
    return(not_plain())
  }
  rows <- if (isS4(value)) rownames(value) else attr(value, "row.names")
  structure(
    columns,
    class = "data.frame",
    row.names = if (is.character(rows)) as_utf8(rows) else seq_len(nrow(value)),
    index_name = attr(value, "index_name")
  )
}

plain_list <- function(value) {
  unclear_names <- !is.null(names(value)) && !has_names(value)
  if (is.object(value) || unclear_names) {
    return(not_plain())
  }
  entries <- lapply(value, as_plain)
  if (!is.null(names(entries))) names(entries) <- name_text(names(entries))
  if (all(vapply(entries, is_plain, NA))) entries else not_plain()
}

# One entry of a list of gene sets or regulons. A vector's names don't cross the
# bridge, so weights that are named by gene become a table, as does VIPER's regulon.
plain_set <- function(genes) {
  if (is.list(genes) && !is.null(genes[["tfmode"]])) {
    likelihood <- genes[["likelihood"]]
    genes <- genes[["tfmode"]] * if (is.null(likelihood)) 1 else likelihood
  }
  if (is.data.frame(genes)) {
    return(genes)
  }
  if (is.list(genes)) genes <- unlist(genes)
  if (is.numeric(genes) && !is.null(names(genes)) && !are_ids(genes)) {
    return(data.frame(target = name_text(names(genes)), weight = unname(genes)))
  }
  I(as_ids(genes))
}

are_ids <- function(numbers) {
  all(numbers %% 1 == 0 & numbers > 0, na.rm = TRUE) && any(numbers > 100, na.rm = TRUE)
}

from_plain <- function(value) {
  if (inherits(value, "mggm_sparse")) {
    methods::new(
      methods::getClass(
        if (is.logical(value$x)) "lgCMatrix" else "dgCMatrix",
        where = asNamespace("Matrix")
      ),
      i = value$i, p = value$p, x = value$x, Dim = value$dim
    )
  } else if (inherits(value, "mggm_on_disk")) {
    hdf5_assay(value)
  } else if (is.list(value) && !is.object(value)) {
    lapply(value, from_plain)
  } else {
    value
  }
}
