test_that("tables follow renaming, and stale ones are refused", {
  x <- mggm_hubs(fitted(), n_folds = 2, n_top = 3, n_jobs = 1)
  before <- mggm_table(x, "hubs")
  rownames(x) <- paste0("new_", rownames(x))
  levels(x$mggm) <- c("B", "A")
  expect_identical(mggm_table(x, "hubs")$gene, paste0("new_", before$gene))
  expect_identical(mggm_table(x, "samples")$probability_A, x$mggm_proba[, 2])
  differing <- mggm_table(mggm_differential_edges(x, n_jobs = 1), "differential_edges")
  expect_true(all(c("partial_corr_A", "partial_corr_B") %in% names(differing)))
  expect_identical(mggm_table(x, "edges", fdr = 1e-4), mggm_edges(x, fdr = 1e-4))
  expect_error(mggm_table(x[, 1:100], "hubs"), "mggm_hubs() ran on other samples", fixed = TRUE)
  expect_error(mggm_table(x, "edges", "mggm", 0.01), "by name")
})

test_that("matrices have their clusters and modules as column names", {
  x <- fitted()
  expect_identical(colnames(x$mggm_proba), levels(x$mggm))
  x$mggm <- factor(x$mggm, c("1", "0"), c("small", "large"))
  x <- mggm_modules(x, min_size = 3)
  expect_identical(colnames(x$mggm_proba), c("large", "small"))
  expect_identical(colnames(rowData(x)$mggm_means), c("large", "small"))
  expect_setequal(colnames(x$mggm_module_scores), mggm_table(x, "programmes")$id)
  expect_identical(colnames(mggm_predict(values(), x)$mggm_proba), c("large", "small"))
})

test_that("the summary describes the object as it is now", {
  x <- fitted()[1:12, 1:100]
  lines <- mggm_summary(x)
  expect_match(lines[[1]], "12 genes x 100 samples")
  expect_match(lines[[2]], "fit of 24 x 160")
  expect_match(lines, paste("Edges:", nrow(mggm_edges(x)), "at"), all = FALSE)
  expect_output(print(lines), paste0("Clusters: 0 (", sum(x$mggm == "0"), ")"), fixed = TRUE)
})

test_that("a second cohort of the same network replicates it", {
  expect_gt(metadata(replicated())$mggm_replication$share, 0.8)
  folder <- mggm_write_predictions(replicated(), fitted(), withr::local_tempdir())
  expect_identical(read.delim(file.path(folder, "predictions.tsv"))$sample, colnames(replicated()))
})

test_that("the folder of results holds the fit", {
  folder <- mggm_write_results(fitted(), withr::local_tempdir())
  expect_identical(mggm_edges(mggm_read_h5ad(file.path(folder, "fit.h5ad"))), mggm_edges(fitted()))
})

test_that("held-out patients are ranked by their risk", {
  skip_if_not_installed("survival")
  x <- fitted()
  x$days <- withr::with_seed(1, rexp(160, c(1, 8)[x$true_cluster]))
  x <- mggm_held_out_survival(x, Surv(days, days > 0) ~ 1, n_folds = 2, n_jobs = 1)
  expect_gt(mean(as.integer(x$mggm_risk) == as.integer(x$true_cluster)), 0.9)
})
