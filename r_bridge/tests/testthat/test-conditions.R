test_that("Python's errors speak of R names, without a traceback", {
  error <- expect_error(
    mggm_fit(simulated(), groups = "true_clustr"),
    "not in colData\\(x\\); did you mean 'true_cluster'",
    class = "mggm_error"
  )
  expect_identical(conditionCall(error)[[1]], quote(mggm_fit))
  expect_no_match(conditionMessage(error), "Traceback|adata")
  expect_match(error$python_traceback, "Traceback")
  expect_error(mggm_hubs(simulated()), "run mggm_fit() first", fixed = TRUE)
  expect_error(fit_two(simulated(), all_scores = "yes"), "TRUE or FALSE")
})

test_that("Python's warnings become R's, and the result still comes", {
  x <- simulated()
  x$time <- c(NA, 159:1)
  x$dead <- rep(c(TRUE, FALSE), 80)
  expect_warning(
    result <- mggm_screen_survival(x, "time", "dead", n_top = 3),
    "1 of 160 samples",
    class = "mggm_warning"
  )
  expect_identical(metadata(result)$survival$n_samples, 159L)
})

test_that("arguments that can't be sent are refused", {
  x <- simulated()
  expect_error(mggm_screen_survival(x, "time"), "give a value for event")
  expect_error(fit_two(x, fdr = NA), "fdr is NA")
  expect_error(fit_two(x, fdr = ~age), "cannot be of class \"formula\"")
  expect_error(mggm_fit(x, 2.5), "n_clusters", class = "mggm_error")
  expect_error(fit_two(list(1)), "must be a SummarizedExperiment")
  expect_error(fit_two(x, mask_var = c(NA, rep(TRUE, 23))), "nothing missing")
  expect_error(fit_two(x, mask_var = rev(values()[, 1] > 0)), "another order")
  expect_error(mggm_fit(x, groups = x$true_cluster), "not 160 values")
  x$lists <- as.list(1:160)
  expect_error(fit_two(x, covariates = "lists"), "must be a vector")
})

test_that("progress shows as messages", {
  shown <- capture_messages(fit_two(simulated(), progress = TRUE))
  expect_match(paste(shown, collapse = ""), "[[:alpha:]]")
  expect_silent(fit_two(simulated(), progress = FALSE))
})
