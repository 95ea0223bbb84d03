# The columns that an argument stands for, without a call of Python.
resolved <- function(x, ..., any_labels = FALSE) {
  resolve_columns(x, structure(list(...), given = character()), any_labels)
}

test_that("a formula gives the fit of columns made by hand", {
  x <- clinical()
  by_formula <- fit_two(x, covariates = ~ scale(age) + factor(batch) + sv)
  x$a <- (x$age - mean(x$age)) / sd(x$age)
  x$b <- letters[x$batch]
  x$c <- x$sv[, 1]
  x$d <- x$sv[, 2]
  expect_equal(mggm_edges(by_formula), mggm_edges(fit_two(x, covariates = c("a", "b", "c", "d"))))
  # New samples are scaled as the fitted ones were, not by their own mean.
  old <- which(x$age > 60)
  new <- mggm_predict(clinical()[, old], by_formula)
  expect_equal(new$`scale(age)`, x$a[old])
  expect_equal(
    new$mggm_proba, mggm_predict(by_formula, by_formula, key_added = "all")$all_proba[old, ]
  )
})

test_that("terms span what model.matrix() does", {
  x <- clinical()
  breaks <- c(0, 50, 100)
  formulas <- c(~ age * factor(batch), ~ poly(age, 2) + I(days / 7), ~ cut(age, breaks) + sv)
  for (formula in formulas) {
    state <- resolved(x, covariates = formula, n_clusters = 2)
    ours <- model.matrix(~., as.data.frame(colData(state$x)[state$values$covariates]))
    theirs <- model.matrix(formula, as.list(colData(x)))
    expect_identical(ncol(ours), ncol(theirs))
    expect_identical(qr(cbind(ours, theirs))$rank, ncol(theirs))
    metadata(state$x)$mggm <- list(params = state$values)
    again <- repeat_covariates(x[, 1:8], state$x, "mggm")
    expect_equal(colData(again), colData(state$x)[1:8, ])
  }
  expect_null(resolved(x, covariates = ~1)$values$covariates)
})

test_that("a matrix serves by name, as a reducedDim or as it is", {
  skip_if_not_installed("SingleCellExperiment")
  x <- SingleCellExperiment::SingleCellExperiment(
    values(),
    colData = colData(clinical()), reducedDims = list(PCA = clinical()$sv)
  )
  for (given in list("sv", "PCA", ~ PCA[, 1:2], x$sv, as.data.frame(x$sv), model.matrix(~ x$sv))) {
    state <- resolved(x, covariates = given)
    expect_equal(unname(as.matrix(colData(state$x)[state$values$covariates])), x$sv)
  }
  expect_error(resolved(x, covariates = x$sv[-1, ]), "159 rows for 160 samples")
  expect_error(resolved(x, covariates = `rownames<-`(x$sv, rev(colnames(x)))), "another order")
  expect_error(resolved(x, covariates = ~agee), "agee", class = "mggm_error")
  expect_error(resolved(x, covariates = age ~ batch), "such as ~ age")
})

test_that("a survival formula gives the answers of coxph() and survdiff()", {
  skip_if_not_installed("survival")
  x <- clinical()
  data <- cbind(
    as.data.frame(colData(x)[c("age", "batch", "days", "status")]), gene = values()[1, ]
  )
  data$outcome <- survival::Surv(data$days, data$status)
  screened <- mggm_screen_survival(
    x[1:3, ], Surv(days, status + 1) ~ age + factor(batch), n_top = 1
  )
  cox <- survival::coxph(outcome ~ gene + age + factor(batch), data)
  expect_equal(rowData(screened)$survival_coef[[1]], coef(cox)[["gene"]], tolerance = 1e-5)

  tested <- mggm_survival(x, Surv(days / 365, status) ~ batch + strata(age > 50))
  strata <- survival::strata
  expect_equal(
    metadata(tested)$batch$survival$statistic,
    survival::survdiff(outcome ~ batch + strata(age > 50), data)$chisq
  )
})

test_that("Surv objects become two columns, or are refused", {
  skip_if_not_installed("survival")
  x <- clinical()
  x$S <- survival::Surv(x$days, x$status)
  for (time in list("S", x$S, S ~ 1, Surv(event = status, time = days) ~ 1)) {
    state <- resolved(x, time = time, event = NULL)
    expect_equal(state$x[[state$values$time]], x$days)
    expect_equal(state$x[[state$values$event]], x$status)
  }
  expect_identical(resolved(x, time = Surv(days, status) ~ 1)$x, x)
  expect_error(resolved(x, time = Surv(days, days + 1, status) ~ 1), "right-censored")
  expect_error(resolved(x, time = Surv(days, status) ~ age), "takes no terms")
  expect_error(mggm_screen_survival(x, x$S, "batch"), "leave event out")
  expect_error(mggm_screen_survival(x, S ~ age, covariates = "batch"), "give one")
})

test_that("a term with a meaning of its own is honoured or refused by name", {
  skip_if_not_installed("survival")
  x <- clinical()
  own_penalty <- function(values) survival::ridge(values, theta = 1)
  refused <- c(
    "offset(age)", "survival::frailty(batch)", "frailty.gaussian(batch)", "pspline(days)",
    "cluster(batch)", "strata(batch)", "tt(age)", "1 | batch", "age || batch", "own_penalty(age)"
  )
  for (term in refused) {
    right <- paste0("~ sv + (", term, ")")
    expect_error(mggm_fit(x, covariates = as.formula(right)), term, fixed = TRUE)
    formula <- as.formula(paste("Surv(days, status)", right))
    expect_error(mggm_screen_survival(x, formula), term, fixed = TRUE)
  }
  expect_error(mggm_survival(x, Surv(days, status) ~ offset(age)), "offset(age)", fixed = TRUE)
  expect_error(mggm_survival(x, Surv(days, status) ~ age:strata(batch)), "a term of its own")
  expect_error(mggm_replicate(x, x, time = Surv(days, status) ~ age), "takes no terms")
  either <- resolved(x, covariates = ~ I(age > 70 | batch == 1))
  expect_identical(either$x[[either$values$covariates]], x$age > 70 | x$batch == 1)
})

test_that("a survival formula is taken apart into groups, covariates, strata and blocks", {
  skip_if_not_installed("survival")
  x <- clinical()
  parts <- function(formula) {
    resolved(
      x,
      time = formula, key = "mggm", covariates = NULL, strata = NULL, block = NULL,
      any_labels = TRUE
    )$values[c("key", "covariates", "strata", "block")]
  }
  expect_identical(
    parts(Surv(days, status) ~ age + cluster + strata(batch, batch + 1) + cluster(days)),
    list(key = "mggm", covariates = "age", strata = c("batch", "I(batch + 1)"), block = "days")
  )
  expect_identical(parts(Surv(days, status) ~ true_cluster + age)$key, "true_cluster")
  expect_error(parts(Surv(days, status) ~ age + true_cluster), "age is a number")
  expect_error(parts(Surv(days, status) ~ cluster * age), "part of another term")
  x$cluster <- x$true_cluster
  expect_identical(parts(Surv(days, status) ~ cluster + age)$key, "cluster")
})
