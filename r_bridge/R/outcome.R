# `time` as a Surv object, a column that holds one, or a survival formula.

resolve_outcome <- function(state) {
  time <- state$values[["time"]]
  data <- if (!is.null(time)) sample_variables(state$x)
  labels <- c("Surv time", "Surv status")
  if (is_formula(time)) {
    outcome <- formula_outcome(time, data)
    labels <- outcome_labels(time[[2L]], outcome, data)
    state <- resolve_right_side(state, time[-2L])
  } else if (is_string(time) && inherits(data[[time]], "Surv")) {
    outcome <- data[[time]]
    labels <- outcome_labels(as.name(time), outcome, data)
  } else if (inherits(time, "Surv")) {
    outcome <- time
  } else {
    return(state)
  }
  if (!inherits(outcome, "Surv") || attr(outcome, "type") != "right") {
    fail("time must be a right-censored Surv(time, status), with status 0 or 1")
  }
  check_samples(outcome, state$x, "time")
  columns <- stats::setNames(as_columns(outcome, "", TRUE), labels)
  check_event(state$values, data, columns[[2L]])
  is_new <- !mapply(same_numbers, columns, data[labels])
  state$x <- set_columns(state$x, "obs", columns[is_new])
  state$values[c("time", "event")] <- as.list(labels)
  state
}

formula_outcome <- function(formula, data) {
  if (length(formula) != 3L) {
    fail("time must have Surv() on its left, as in Surv(os_time, os_event) ~ 1")
  }
  need_package("survival", "A survival formula")
  place <- list2env(list(Surv = survival::Surv), parent = environment(formula))
  evaluated(eval(formula[[2L]], data, place), "time", formula)
}

same_numbers <- function(values, column) {
  (is.numeric(column) || is.logical(column)) && identical(values, as.double(column))
}

# The user's own columns where Surv() left them as they were.
outcome_labels <- function(left, outcome, data) {
  labels <- column_label(paste(deparse1(left, backtick = FALSE), c("time", "status")))
  if (is.call(left) && length(left) == 3L && is.matrix(outcome)) {
    for (j in c(1L, 2L)) {
      name <- deparse1(left[[j + 1L]], backtick = FALSE)
      if (same_numbers(as.vector(unclass(outcome)[, j]), data[[name]])) labels[[j]] <- name
    }
  }
  labels
}

check_event <- function(values, data, status) {
  event <- values[["event"]]
  if ("event" %in% attr(values, "given") && !is.null(event)) {
    if (!is_string(event) || !same_numbers(status, data[[event]])) {
      fail(
        "time is a Surv(), which holds the events too; leave event out, and ",
        "give the later arguments by name"
      )
    }
  }
}

# As in coxph(). Where groups are compared, one term names them.
resolve_right_side <- function(state, formula) {
  place <- environment(formula)
  parsed <- stats::terms(formula, allowDotAsName = TRUE)
  terms <- lapply(attr(parsed, "term.labels"), str2lang)
  terms <- c(terms, formula_variables(formula)[attr(parsed, "offset")])
  roles <- c(strata = "strata", cluster = "block")[vapply(terms, called, "")]
  for (argument in intersect(roles, c("strata", "block"))) {
    state <- resolve_role(state, argument, terms[roles %in% argument], place)
  }
  terms <- terms[is.na(roles)]
  if (length(terms) > 0L) refuse_specials(sum_formula(terms, place), "the formula")
  if (length(terms) > 0L && isTRUE(state$any_labels)) {
    groups <- group_term(state, terms, place)
    state <- resolve_groups(state, terms[[groups]], place)
    terms <- terms[-groups]
  }
  if (length(terms) == 0L) {
    return(state)
  }
  # Beside a reference, covariates act on expression and not on survival.
  if (!"covariates" %in% names(state$values) || "reference" %in% names(state$values)) {
    fail("this function takes no terms such as ", deparse1(terms[[1L]]), " after Surv()")
  }
  set_from_formula(state, "covariates", sum_formula(terms, place))
}

# `own` are the terms, such as strata(stage), that set this argument.
resolve_role <- function(state, argument, own, place) {
  variables <- unlist(lapply(own, function(term) as.list(term)[-1L]))
  if (!argument %in% names(state$values) || any(nzchar(names(variables)))) {
    fail("this function can't take the term ", deparse1(own[[1L]]), "; leave it out")
  }
  # Within strata(), a formula's operators are R's ordinary ones.
  variables <- lapply(variables, function(v) if (is.name(v)) v else call("I", v))
  set_from_formula(state, argument, sum_formula(variables, place))
}

# Unless there is a column of that name, `cluster` stands for the clusters of `key`.
means_key <- function(state, term) {
  columns <- names(axis_table(state$x, "obs"))
  is.name(term) && as.character(term) %in% c(state$values[["key"]], setdiff("cluster", columns))
}

group_term <- function(state, terms, place) {
  position <- c(which(vapply(terms, means_key, NA, state = state)), 1L)[[1L]]
  term <- terms[[position]]
  if (any(all.vars(term) %in% unlist(lapply(terms[-position], all.vars)))) {
    fail(deparse1(term), " names the groups, so it can't be part of another term")
  }
  if (length(terms) > 1L && !means_key(state, term)) {
    formula <- sum_formula(list(term), place)
    if (is.numeric(evaluated(eval(term, sample_variables(state$x), place), "time", formula))) {
      fail(
        "the first term names the groups, but ", deparse1(term), " is a number; ",
        "put cluster or a factor first, as in ~ cluster + age"
      )
    }
  }
  position
}

resolve_groups <- function(state, term, place) {
  if (means_key(state, term)) {
    return(state)
  }
  formula <- sum_formula(list(term), place)
  resolve_single(set_from_formula(state, "key", formula), "key", formula)
}

set_from_formula <- function(state, argument, formula) {
  if (argument %in% attr(state$values, "given") && !is.null(state$values[[argument]])) {
    fail("both the formula and the argument ", argument, " set ", argument, "; give one")
  }
  state$values[[argument]] <- formula
  state
}
