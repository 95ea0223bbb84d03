drawn_values <- function(plot) ggplot2::layer_data(plot, length(plot$layers))$x

test_that("a gene's page and its regulators arrive as R's own objects", {
  need_python()
  se <- mggm_fit(mggm_simulate("hub", n_genes = 40), groups = "true_cluster")
  links <- data.frame(source = "TF", target = paste0("g", 1:10), mor = 1)
  se <- mggm_regulators(se, prior = links)
  expect_identical(colnames(se$mggm_activity), "TF")
  by_list <- mggm_regulators(se, prior = list(TF = links$target))
  expect_identical(mggm_table(by_list, "regulators")$n_prior, 10L)
  page <- mggm_gene(se, "g0")
  edges <- mggm_edges(se, genes = "g0")
  expect_equal(page$links$partial_corr, edges$partial_corr)
  expect_output(print(page), "coexpressed")
  drawn <- drawn_values(mggm_plot_regulons(se, draw = FALSE))
  expect_setequal(drawn, mggm_table(se, "regulon_panels")$value)
  drawn <- drawn_values(mggm_plot_gene(se, "g0", draw = FALSE))
  expect_true(all(page$links$partial_corr[1:8] %in% drawn))
})

test_that("the checks of a fit are stored and read", {
  se <- analysed()
  path <- withr::local_tempfile(fileext = ".rds")
  saveRDS(se, path)
  se <- readRDS(path)
  expect_lt(metadata(se)$mggm_calibration$fdr, 0.25)
  expect_message(suppressWarnings(mggm_calibrate(se, n_runs = 1)), "simulated data sets")
  expect_identical(mggm_edges(se)$frequency[[1]], 1)
  parts <- mggm_subcluster(se, "0", n_clusters = 2)$mggm_sub
  expect_identical(levels(parts), c("0.0", "0.1", "1"))
})

test_that("a list of cohorts is merged and fitted", {
  merged <- joined()
  second <- 3 * values()[24:4, c(FALSE, TRUE)]
  expect_identical(levels(merged$cohort), c("A", "B"))
  expect_equal(assay(merged)[rownames(second), colnames(second)], second)
  expect_identical(mggm_table(merged, "cohorts")$n_samples, c(80L, 80L))
  expect_length(drawn_values(mggm_plot_cohorts(merged, draw = FALSE)), 18L)
  expect_error(mggm_merge(merged), "must be a list")
})

test_that("a formula's hazard ratios are those of coxph", {
  need_python()
  se <- mggm_tcga_brca()[1:2, ]
  se <- se[, which(se$os_time >= 0 & !is.na(se$age))]
  se <- mggm_survival(se, Surv(os_time, os_event) ~ cluster + age, key = "pam50")
  expected <- survival::coxph(survival::Surv(se$os_time, se$os_event) ~ se$pam50 + se$age)
  found <- drawn_values(mggm_plot_hazard_ratios(se, key = "pam50", draw = FALSE))
  expect_equal(10^found, unname(exp(coef(expected))), tolerance = 1e-6)
})

test_that("a simulation takes a real cohort's spectrum", {
  need_python()
  se <- mggm_simulate(n_genes = 50, like = mggm_tcga_brca()[1:80, ], recipe = "gap")
  expect_identical(dim(se), c(50L, 676L))
})

test_that("a contrast takes a formula, and gives lm's effects", {
  x <- mggm_contrast(fitted(), ~true_cluster)
  found <- mggm_table(x, "contrast")
  gene <- rownames(x)[[1L]]
  expected <- stats::coef(stats::lm(assay(x)[gene, ] ~ factor(x$true_cluster)))[-1L]
  expect_setequal(signif(found$estimate[found$id == gene], 6L), signif(unname(expected), 6L))
  expect_s3_class(mggm_plot_contrast(x, gene, draw = FALSE), "ggplot")
})
