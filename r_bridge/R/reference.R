# The calls that take new samples to an earlier fit or transform.

# The assay that a chain of transforms started from, then each that it made.
assay_chain <- function(x, assay) {
  chain <- c(if (identical(assay, "by_omic")) measured_assay(x), assay)
  while (!is.null(record <- step_record(x, chain[[1L]]))) {
    earlier <- c(record$params[["layer"]], "X")[[1L]]
    if (earlier %in% chain) break
    chain <- c(earlier, chain)
  }
  chain
}

# The parts of `new` and of `reference`. Values that are ready go under the name
# of the assay that the fit read. Python repeats the reference's transforms on
# those that go as X.
assigned_parts <- function(new, reference, key, assay) {
  check_comparable(new, reference)
  chain <- assay_chain(reference, fitted_assay(reference, key))
  fitted <- chain[[length(chain)]]
  if (!is.null(assay)) assay <- choose_assay(new, assay, "new")
  if (length(chain) > 1L && is_as_measured(new, reference, key, chain, assay)) {
    if (is.null(assay) && chain[[1L]] %in% assay_names(new)) assay <- chain[[1L]]
    counts <- any(vapply(chain[-1L], function(name) {
      isTRUE(step_record(reference, name)$step %in% c("continuize", "log_counts"))
    }, NA))
    assay <- choose_assay(new, assay, "new", if (counts) "counts" else "measured")
    return(list(new = assay_parts(new, assay, "X"), reference = assay_parts(reference, chain)))
  }
  if (is.null(assay) && fitted %in% assay_names(new)) assay <- fitted
  assay <- choose_assay(new, assay, "new", "measured")
  index <- axis_table(reference, "var")[[paste0(key, "_index")]]
  own_rows <- which(index != not_fitted)
  rows <- match(rownames(reference)[own_rows], rownames(new))
  all_found <- length(rows) == length(stored_fit(reference, key)$model$genes) && !anyNA(rows)
  parts <- assay_parts(new, assay, fitted, if (all_found) sort(unique(rows)))
  parts$uns[[prepare_entry]] <- NULL # or Python would look for values as measured
  list(
    new = parts, reference = assay_parts(reference, fitted_assays(reference, key), rows = own_rows)
  )
}

is_as_measured <- function(new, reference, key, chain, assay) {
  if (!is.null(assay)) {
    was_prepared <- !is.null(step_record(reference, prepare_entry))
    return(assay == chain[[1L]] || was_prepared && !assay %in% chain)
  }
  # A cohort that was prepared by itself has an assay of that name on its own scale.
  same_fit <- identical(metadata_entry(new, key)[["model"]], metadata_entry(reference, key)$model)
  own_scale <- !is.null(step_record(new, prepare_entry)) && !same_fit
  own_scale || !chain[[length(chain)]] %in% assay_names(new)
}

# A transform is read off the reference's assays.
reference_parts <- function(x, reference) {
  reference <- as_experiment(reference, "reference")
  check_comparable(x, reference)
  labels <- assay_names(reference)
  made <- Filter(function(name) !is.null(step_record(reference, name)), labels)
  fitted <- unlist(lapply(fit_keys(reference), fitted_assays, x = reference))
  read <- unlist(lapply(c(made, fitted, measured_assay(reference)), assay_chain, x = reference))
  labels <- setdiff(labels, setdiff(assays_on_disk(reference), read))
  take_apart(reference, if ("X" %in% labels) "X", setdiff(labels, "X"))
}

check_comparable <- function(x, reference) {
  unnamed <- c(is.null(rownames(x)), is.null(rownames(reference)))
  if (any(unnamed) && !(all(unnamed) && same_rows(x, reference))) {
    fail(
      "genes are matched to those of reference by name; ",
      "give both objects rownames()"
    )
  }
}

# Without names, positions serve, unless the reference was subset after its fit.
same_rows <- function(x, reference) {
  rows <- axis_table(reference, "var")[[pairs_column[["varp"]]]]
  nrow(x) == nrow(reference) &&
    (is.null(rows) || identical(rows, seq_len(nrow(x))))
}
