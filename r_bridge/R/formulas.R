# Python knows only named columns. Formulas, Surv objects and matrices become
# columns of colData here, named as R would write them: "factor(batch)",
# "sv[, 1]". They stay in the object, where later analyses of a fit find them.

# In metadata(), by key: what makes a fit's covariates again for new samples.
formulas_entry <- "mggm_formulas"

is_formula <- function(value) inherits(value, "formula")

# Returns `x` with the columns added, and `values` with their names in place.
# With `any_labels`, `key` may be any column, so a formula can name it.
resolve_columns <- function(x, values, any_labels = FALSE) {
  state <- list(x = x, values = values, any_labels = any_labels)
  state <- resolve_covariates(resolve_outcome(state))
  for (argument in c("groups", "block", "strata", "cohort")) {
    if (is_formula(state$values[[argument]])) {
      state <- resolve_single(state, argument, state$values[[argument]], argument == "strata")
    }
  }
  state
}

sample_variables <- function(x) {
  variables <- as.list(axis_table(x, "obs"))
  if (is_single_cell(x)) {
    variables <- c(variables, as.list(SingleCellExperiment::reducedDims(x)))
  }
  variables <- variables[!duplicated(names(variables)) & nzchar(names(variables))]
  lapply(variables, function(value) {
    if (methods::is(value, "Rle")) {
      S4Vectors::decode(value)
    } else if (is_table(value) || isS4(value) && is_matrix_like(value)) {
      as.matrix(value)
    } else {
      value
    }
  })
}

# `value` is evaluated here, so that R's own errors say which argument it was.
evaluated <- function(value, argument, formula) {
  tryCatch(value, error = function(condition) {
    fail(
      argument, " = ", deparse1(formula), " could not be evaluated in colData: ",
      conditionMessage(condition)
    )
  })
}

# An .h5ad file can't have a slash in a name.
column_label <- function(text) gsub("/", " over ", text, fixed = TRUE)

add_columns <- function(x, columns) {
  set_columns(x, "obs", columns[!names(columns) %in% attr(columns, "as_is")])
}

# Terms that other packages read in a way of their own, and what to do instead.
# Evaluated as they stand, most would pass for an ordinary covariate.
special_terms <- local({
  related <- "name related samples in the argument block, where there is one"
  smooth <- "use a basis without a penalty, such as splines::ns(age, 3)"
  c(
    offset = "give it as a covariate, whose coefficient is then estimated",
    "|" = related, "||" = related, cluster = related, Error = related, frailty = related,
    frailty.gamma = related, frailty.gaussian = related, frailty.t = related,
    pspline = smooth, s = smooth, te = smooth, ti = smooth, lo = smooth,
    ridge = "give its variables as they are", tt = "effects can't vary with time",
    strata = "it must be a term of its own in the formula of mggm_survival()"
  )
})

# The function that a term calls, without its package, or "".
called <- function(term) {
  if (is.call(term)) sub("^.*::", "", deparse1(term[[1L]], backtick = FALSE)) else ""
}

formula_variables <- function(formula) {
  as.list(attr(stats::terms(formula, allowDotAsName = TRUE), "variables"))[-1L]
}

refuse_specials <- function(formula, argument) {
  for (variable in formula_variables(formula)) {
    cure <- special_terms[called(variable)]
    if (!is.na(cure)) fail(argument, " can't hold the term ", deparse1(variable), "; ", cure)
  }
}

formula_recipe <- function(formula, x, argument, data = sample_variables(x)) {
  if (length(formula) != 2L || "." %in% all.vars(formula)) {
    fail(argument, " must be a formula that names its terms, such as ~ age + sex")
  }
  refuse_specials(formula, argument)
  frame <- evaluated(
    stats::model.frame(formula, data, na.action = stats::na.pass), argument, formula
  )
  terms <- attr(frame, "terms")
  if (any(penalised <- vapply(frame, inherits, NA, "coxph.penalty"))) {
    fail(argument, " can't hold the term ", names(frame)[penalised][[1L]], ", which has a penalty")
  }
  # Constants, such as the breaks of cut(), go into the recipe as they are now.
  outside <- stats::setNames(nm = setdiff(all.vars(formula), names(data)))
  constants <- Filter(
    function(value) is.atomic(value) && !NROW(value) %in% c(0L, ncol(x)),
    lapply(outside, get0, environment(formula))
  )
  predvars <- do.call(substitute, list(attr(terms, "predvars"), constants))
  attr(terms, "predvars") <- predvars
  list(terms = terms, levels = stats::.getXlevels(terms, frame))
}

recipe_columns <- function(recipe, x, argument, data = sample_variables(x)) {
  terms <- recipe$terms
  frame_of <- function(...) stats::model.frame(terms, data, na.action = stats::na.pass, ...)
  frame <- evaluated(frame_of(), argument, stats::formula(terms))
  is_main <- attr(terms, "order") == 1L
  columns <- list()
  for (term in which(is_main)) {
    variable <- which(attr(terms, "factors")[, term] > 0L)
    name <- names(frame)[[variable]]
    check_samples(frame[[variable]], x, paste0(argument, ": ", name))
    columns <- c(columns, as_columns(frame[[variable]], name, name %in% names(data)))
  }
  if (!all(is_main)) {
    design <- evaluated(
      stats::model.matrix(terms, frame_of(xlev = recipe$levels)), argument, stats::formula(terms)
    )
    check_samples(unname(design), x, argument)
    crossed <- design[, attr(design, "assign") %in% which(!is_main), drop = FALSE]
    columns <- c(columns, lapply(asplit(crossed, 2L), as.vector))
  }
  as_is <- intersect(names(columns), intersect(all.vars(terms), names(data)))
  derived <- !names(columns) %in% as_is
  names(columns)[derived] <- column_label(names(columns)[derived])
  structure(columns, as_is = as_is)
}

check_samples <- function(value, x, what) {
  if (NROW(value) != ncol(x)) {
    fail(what, " has ", NROW(value), " rows for ", ncol(x), " samples")
  }
  labels <- if (is.matrix(value)) rownames(value) else names(value)
  if (setequal(labels, colnames(x)) && !identical(labels, colnames(x))) {
    fail(what, " lists the samples in another order; sort it by colnames(x)")
  }
}

as_columns <- function(value, name, name_is_taken) {
  if (!is.matrix(value)) {
    if (inherits(value, "AsIs")) class(value) <- setdiff(class(value), "AsIs")
    return(stats::setNames(list(unname(value)), name))
  }
  kept <- setdiff(seq_len(ncol(value)), which(colnames(value) == "(Intercept)"))
  labels <- if (ncol(value) == 1L && !name_is_taken) name else sprintf("%s[, %d]", name, kept)
  stats::setNames(lapply(kept, function(j) as.vector(unclass(value)[, j])), labels)
}

sum_formula <- function(terms, place = baseenv()) {
  stats::as.formula(call("~", Reduce(function(a, b) call("+", a, b), terms)), place)
}

resolve_covariates <- function(state) {
  given <- state$values[["covariates"]]
  if (is.null(given)) {
    return(state)
  }
  x <- state$x
  data <- sample_variables(x)
  key <- c(state$values[["key_added"]], if (state$any_labels) "survival", "mggm")[[1L]]
  plain <- character()
  if (holds_values(given, data, ncol(x))) {
    if (is_table(given)) {
      check_samples(as.matrix(given), x, "covariates")
      entries <- all_columns(given)
      names(entries) <- paste0(key, "_covariate_", names(entries))
    } else {
      entries <- stats::setNames(list(given), paste0(key, "_covariates"))
    }
    data <- list()
    given <- sum_formula(lapply(names(entries), as.name), list2env(entries, parent = baseenv()))
  } else if (!is_formula(given)) {
    wide <- intersect(as.character(given), names(Filter(is.matrix, data)))
    if (length(wide) == 0L) {
      return(state)
    }
    plain <- setdiff(as.character(given), wide)
    given <- sum_formula(lapply(wide, as.name))
  }
  recipe <- formula_recipe(given, x, "covariates", data)
  columns <- recipe_columns(recipe, x, "covariates", data)
  labels <- c(plain, names(columns))
  state$values["covariates"] <- list(if (length(labels) > 0L) labels)
  state$x <- add_columns(x, columns)
  is_fitting <- "n_clusters" %in% names(state$values)
  if (is_fitting && !all(names(columns) %in% attr(columns, "as_is"))) {
    state$x <- keep_recipe(state$x, key, c(recipe, list(columns = names(columns))))
  }
  state
}

holds_values <- function(given, data, n_samples) {
  is_vector <- is.atomic(given) && length(given) == n_samples &&
    !all(as.character(given) %in% names(data))
  is_vector || is.matrix(given) || is_table(given)
}

keep_recipe <- function(x, key, recipe) {
  # The formula's own environment would be saved with all that it holds.
  environment(recipe$terms) <- globalenv()
  recipes <- as.list(metadata_entry(x, formulas_entry))
  recipes[[key]] <- recipe
  set_metadata(x, formulas_entry, recipes)
}

# Give new samples the columns that a fit's formula made, on the fit's scale.
repeat_covariates <- function(new, reference, key) {
  recipe <- metadata_entry(reference, formulas_entry)[[key]]
  used <- metadata_entry(reference, key)$params[["covariates"]]
  needed <- all.vars(attr(recipe$terms, "predvars"))
  usable <- !is.null(recipe) && all(recipe$columns %in% used) &&
    all(needed %in% names(sample_variables(new)))
  if (usable) add_columns(new, recipe_columns(recipe, new, "covariates")) else new
}

resolve_single <- function(state, argument, formula, several = FALSE) {
  columns <- recipe_columns(formula_recipe(formula, state$x, argument), state$x, argument)
  if (length(columns) != 1L && !(several && length(columns) > 1L)) {
    fail(argument, " takes one variable; join several with interaction()")
  }
  state$values[[argument]] <- names(columns)
  state$x <- add_columns(state$x, columns)
  state
}
