# Which assay a call reads. The assay called "X" is an AnnData's X, and any
# other is the layer of the same name.

assay_names <- function(x) {
  n <- length(SummarizedExperiment::assays(x, withDimnames = FALSE))
  labels <- SummarizedExperiment::assayNames(x)
  if (is.null(labels)) labels <- character(n)
  unnamed <- which(is.na(labels) | !nzchar(labels))
  labels[unnamed] <- if (n == 1L) "X" else paste0("X", unnamed)
  as_utf8(labels)
}

# In metadata(): what mggm_prepare() did.
prepare_entry <- "mggm_prepare"

step_record <- function(x, name) {
  entry <- metadata_entry(x, name)
  if (is.list(entry) && is_string(entry[["step"]])) entry
}

# The assay that holds the values by the habits of the object's kind, or NULL.
# Beside the result of a transform there is none: the user may mean either.
usual_assay <- function(x, counts = FALSE) {
  labels <- setdiff(assay_names(x), c("offset", "weights", imputed_assay(fit_keys(x))))
  usual <- c(if (is_single_cell(x) && !counts) "logcounts", "exprs")
  if (is_deseq(x) || is_single_cell(x) && counts) usual <- c("counts", usual)
  transformed <- !all(vapply(labels, function(name) is.null(step_record(x, name)), NA))
  if (length(labels) == 1L) {
    labels
  } else if (!transformed && any(usual %in% labels)) {
    intersect(usual, labels)[[1L]]
  }
}

measured_assay <- function(x) {
  record <- step_record(x, prepare_entry)
  if (!is.null(record)) c(record$params[["layer"]], "X")[[1L]]
}

# `wants` is "ready" for values to fit, "measured" or "counts".
default_assay <- function(x, wants = "ready") {
  ready <- if (wants == "ready") step_record(x, prepare_entry)[["layer"]]
  prepared <- c(ready, measured_assay(x))[1L]
  if (isTRUE(prepared %in% assay_names(x))) prepared else usual_assay(x, wants == "counts")
}

choose_assay <- function(x, assay, argument = "x", wants = "ready") {
  labels <- assay_names(x)
  if (length(labels) == 0L) fail(argument, " has no assay; add one")
  if (is.null(assay)) assay <- if (length(labels) == 1L) labels else default_assay(x, wants)
  if (is.null(assay)) {
    fail(
      argument, " has several assays, so say which to use: set assay to ",
      "one of ", quoted(labels)
    )
  }
  if (is.numeric(assay) && isTRUE(assay %in% seq_along(labels))) {
    assay <- labels[[assay]]
  }
  if (!is_string(assay) || !as_utf8(assay) %in% labels) {
    fail(
      "assay = ", deparse1(assay), " is not an assay of ", argument,
      "; choose one of ", quoted(labels)
    )
  }
  as_utf8(assay)
}

layer_of <- function(assay) if (assay != "X") assay

# The assay that the fit under `key` was made from, or NULL if that is unknown.
fitted_assay <- function(x, key) {
  entry <- if (is_string(key)) metadata_entry(x, key)
  if (is_fit(entry)) {
    layer <- entry[["params"]][["layer"]]
    if (is.null(layer)) "X" else layer
  }
}

imputed_assay <- function(key) sprintf("%s_imputed", key)

# With the one that holds its imputed values, and if asked those it was made from.
fitted_assays <- function(x, key, chain = FALSE) {
  fitted <- fitted_assay(x, key)
  if (!is.null(fitted)) c(if (chain) assay_chain(x, fitted) else fitted, imputed_assay(key))
}

# Of a small assay on disk only `rows` are read, if they are given. A large one
# stays there, unless it is wanted `in_memory`.
plain_assay <- function(x, assay, rows = NULL, in_memory = FALSE) {
  position <- which(assay_names(x) == assay)
  if (length(position) > 1L) {
    fail(
      "several assays are called ", quoted(assay),
      "; rename them with assayNames()"
    )
  }
  values <- SummarizedExperiment::assay(x, position, withDimnames = FALSE)
  if (is_table(values)) values <- as.matrix(values)
  if (is_on_disk(values)) {
    return(plain_on_disk(values, assay, rows, in_memory))
  }
  plain_matrix(values)
}

plain_matrix <- function(values) {
  values <- as_plain(values)
  numbers <- is.matrix(values) && !is.character(values)
  if (numbers || inherits(values, "mggm_sparse")) values else not_plain()
}

set_assays <- function(x, assays) {
  old <- SummarizedExperiment::assayNames(x)
  if (length(assays) > 0L && (is.null(old) || !all(nzchar(old)))) {
    SummarizedExperiment::assayNames(x) <- assay_names(x)
  }
  for (name in names(assays)) {
    position <- match(name, assay_names(x))
    SummarizedExperiment::assay(
      x, if (is.na(position)) name else position,
      withDimnames = FALSE
    ) <- assays[[name]]
  }
  x
}
