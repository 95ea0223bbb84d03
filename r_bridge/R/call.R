# The way from a twin to its Python function. mggm/r/_dispatch.py is the other
# side, and describes requests and responses.

# Call the Python function `name` with the arguments of the calling twin.
# Its first argument is the object, which comes back with the results added.
# `...` describes the function, for object_request().
forward <- function(name, ..., twin = sys.parent()) {
  call <- sys.call(twin)
  values <- twin_values(twin)
  if (names(values)[[1L]] %in% c("x", "new")) {
    request <- object_request(values, call, ...)
  } else {
    check_given(values, call)
    request <- list(arguments = values)
  }
  response <- ask_python(name, request, call)
  switch(names(response)[[1L]],
    changes = changed(get(names(values)[[1L]], sys.frame(twin)), request, response$changes),
    parts = assemble(response$parts),
    value = from_plain(response$value)
  )
}

changed <- function(given, request, changes) {
  x <- apply_changes(attr(request, "x"), unread_as_missing(changes, request))
  if (is_omics(given)) into_omics(given, x, changes) else x
}

# The attribute "given" names the arguments that the caller set.
twin_values <- function(twin) {
  frame <- sys.frame(twin)
  labels <- names(formals(sys.function(twin)))
  named <- setdiff(labels, "...")
  values <- mget(named, frame)
  if ("reference" %in% named && is_omics(values[["reference"]])) {
    values$reference <- joined_omics(values$reference)
  }
  given <- Filter(function(name) !eval(call("missing", as.name(name)), frame), named)
  if ("..." %in% labels) {
    options <- eval(quote(list(...)), frame)
    if (length(options) > 0L && !has_names(options)) fail("give each option by name")
    values <- c(values, options)
  }
  structure(values, given = given)
}

check_given <- function(values, call) {
  absent <- vapply(values, function(v) is.name(v) && !nzchar(v), NA)
  if (any(absent)) {
    fail("give a value for ", toString(names(values)[absent]), call = call)
  }
}

# `reads` says which genes' values the function needs: "all", "masked" (by
# mask_var), "fitted" or "none". `wants` is as in default_assay(). `any_labels`
# is as in resolve_columns(). `assigns` marks those that assign new samples.
object_request <- function(values, call, reads = "all", wants = "ready",
                           any_labels = FALSE, assigns = FALSE) {
  first <- names(values)[[1L]]
  check_given(values[names(values) != "event"], call)
  x <- as_experiment(values[[1L]], first)
  state <- resolve_columns(x, values, any_labels)
  values <- state$values
  x <- with_size_factors(state$x, values, assigns)
  check_given(values, call)
  check_mask_order(x, values[["mask_var"]])
  rows <- NULL
  if (assigns) {
    stored_fit(values$reference, values$key, "reference")
    x <- repeat_covariates(x, values$reference, values$key)
    objects <- assigned_parts(x, values$reference, values$key, values[["assay"]])
  } else {
    if ("assay" %in% names(values)) {
      assays <- choose_assay(x, values[["assay"]], first, wants)
      values["layer"] <- list(layer_of(assays))
    } else {
      assays <- if (reads != "none") fitted_assays(x, values[["key"]], chain = reads == "all")
    }
    if (is.null(assays) && reads != "none" && is_projected(x, values[["key"]])) {
      parts <- projected_parts(x)
    } else {
      rows <- needed_rows(x, assays, values, reads)
      parts <- assay_parts(x, assays, rows = rows)
    }
    if ("assay" %in% names(values)) parts <- with_known_values(parts, x, assays)
    objects <- list(with_named_entries(parts, x, values))
    names(objects) <- if (first == "x") "adata" else first
    if (!is.null(values[["reference"]])) objects$reference <- reference_parts(x, values$reference)
  }
  others <- setdiff(names(values), c(first, "assay", "reference"))
  structure(list(objects = objects, arguments = values[others]), x = x, rows = rows)
}

# Make the parts hold what the arguments name, as they mean it.
with_named_entries <- function(parts, x, values) {
  groups <- values[["groups"]]
  if (is_string(groups) && is.logical(parts$obs[[groups]])) {
    parts$obs[[groups]] <- factor(parts$obs[[groups]]) # or TRUE becomes "True"
  }
  parts <- with_coordinates(parts, x, values)
  # Python can't name X, and takes no layer to mean the prepared one.
  means_x <- !is.null(values[["assay"]]) && is.null(values[["layer"]])
  if (means_x && is.list(parts$uns[[prepare_entry]]) && !"verbose" %in% names(values)) {
    parts$uns[[prepare_entry]][["layer"]] <- NULL
  }
  parts
}

with_coordinates <- function(parts, x, values) {
  key <- values[["key"]]
  stored <- if (is_string(key) && is.list(parts$uns[[key]])) parts$uns[[key]]$params[["use_rep"]]
  for (name in Filter(is_string, list(values[["basis"]], values[["use_rep"]], stored))) {
    coordinates <- sample_variables(x)[[name]]
    if (is.matrix(coordinates)) parts$obsm[[name]] <- as_plain(coordinates)
  }
  parts
}

# A vector's names don't cross the bridge.
check_mask_order <- function(x, mask) {
  named <- is.logical(mask) && !is.null(names(mask)) && !is.null(rownames(x))
  if (named && !identical(names(mask), rownames(x))) {
    fail(
      "mask_var names other genes than x, or in another order; ",
      "align it with mask_var[rownames(x)]"
    )
  }
}

# Only the assays that are read cross the bridge, under the names `as`.
assay_parts <- function(x, assays, as = assays, rows = NULL) {
  parts <- take_apart(x)
  # So that Python knows which names are taken.
  parts$uns[attr(parts, "left_out")$uns] <- "an R object"
  for (i in which(assays %in% assay_names(x))) {
    values <- required_assay(x, assays[[i]], rows)
    if (as[[i]] == "X") parts$X <- values else parts$layers[[as[[i]]]] <- values
  }
  parts
}

plain_argument <- function(value, name) {
  if (is.factor(value)) value <- as.character(value)
  if (name == "rng" && is.null(value)) {
    value <- sample.int(.Machine$integer.max, 1L) # so that set.seed() works
  }
  if (is.atomic(value) && length(value) == 1L && is.na(value)) {
    fail(name, " is NA; give it a value, or leave it out")
  }
  plain <- as_plain(value)
  if (!is_plain(plain)) {
    fail(name, " cannot be of class ", quoted(class(value)[[1L]]))
  }
  plain
}

# Returns the response, once its warnings and errors are signalled.
ask_python <- function(name, request = list(), call = NULL) {
  arguments <- as.list(request$arguments)
  request$arguments <- Map(plain_argument, arguments, names(arguments))
  request$objects <- as.list(request$objects)
  request$name <- name
  request$folder <- assay_folder(request$objects)
  request$version <- unname(getNamespaceVersion("mggm"))
  hosted <- getOption("mggm.dispatcher")
  if (is.null(hosted) && name != "bridge.versions") offer_install()
  request <- request[names(request)] # without its attributes, which stay in R
  response <- if (is.null(hosted)) ask_worker(request) else hosted(request)
  for (text in response$warnings) caution(text, call = call)
  if (is.null(response) || isTRUE(response$interrupted)) {
    fail("interrupted", call = call, data = list(interrupted = TRUE))
  }
  if (!is.null(response$error)) {
    fail(
      unsent_column_error(request, response$error),
      call = call, data = list(python_traceback = response$traceback)
    )
  }
  response
}

# Python would say that there is no such column.
unsent_column_error <- function(request, error) {
  named <- unlist(Filter(is.character, request$arguments))
  for (parts in request$objects) {
    left_out <- attr(parts, "left_out")
    unsent <- c(left_out$obsm, left_out$varm, names(parts$obsm))
    unsent <- intersect(named, unsent)
    if (length(unsent) > 0L && grepl("is not in", error, fixed = TRUE)) {
      return(paste0(
        "the column ", quoted(unsent), " must be a vector of numbers, text, ",
        "logicals or a factor here, not a list, a matrix or another object"
      ))
    }
  }
  error
}
