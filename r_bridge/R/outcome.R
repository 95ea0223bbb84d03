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

# As in coxph() where there are covariates, and otherwise as in survdiff().
resolve_right_side <- function(state, formula) {
  terms <- lapply(attr(stats::terms(formula, allowDotAsName = TRUE), "term.labels"), str2lang)
  is_stratum <- vapply(terms, function(term) {
    is.call(term) && deparse1(term[[1L]]) %in% c("strata", "survival::strata")
  }, NA)
  if (any(is_stratum)) {
    variables <- unlist(lapply(terms[is_stratum], function(term) as.list(term)[-1L]))
    if (length(variables) > 1L) variables <- list(as.call(c(quote(interaction), variables)))
    state <- set_from_formula(state, "strata", sum_formula(variables, environment(formula)))
  }
  if (all(is_stratum)) {
    return(state)
  }
  others <- sum_formula(terms[!is_stratum], environment(formula))
  if ("covariates" %in% names(state$values)) {
    set_from_formula(state, "covariates", others)
  } else if (isTRUE(state$any_labels)) {
    resolve_single(set_from_formula(state, "key", others), "key", others)
  } else {
    fail("this function takes no terms after Surv(); write Surv(time, status) ~ 1")
  }
}

set_from_formula <- function(state, argument, formula) {
  if (!argument %in% names(state$values)) {
    fail("this function takes no ", argument, "; leave that out of the formula")
  }
  if (argument %in% attr(state$values, "given") && !is.null(state$values[[argument]])) {
    fail("both the formula and the argument ", argument, " set ", argument, "; give one")
  }
  state$values[[argument]] <- formula
  state
}
