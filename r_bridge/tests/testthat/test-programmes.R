test_that("programmes are found, drawn, and scored and contrasted in a small study", {
  need_python()
  set.seed(1)
  values <- matrix(rnorm(60 * 112, 8), 60, dimnames = list(paste0("g", 1:60), NULL))
  arm <- rep(c("control", "treated"), 6L)
  driver <- rnorm(112) + c(rep(0, 100), 3 * (arm == "treated"))
  values[1:15, ] <- values[1:15, ] + rep(driver, each = 15)
  cohort <- SummarizedExperiment::SummarizedExperiment(list(logs = values))
  reference <- mggm_fit(cohort[, 1:100], n_clusters = 1, n_factors = 0, progress = FALSE)
  reference <- mggm_modules(reference)
  expect_setequal(mggm_table(reference, "programme_genes")$gene, paste0("g", 1:15))
  again <- mggm_project(cohort[, 1:3], reference)
  expect_equal(again$mggm_programmes$M1, reference$mggm_programmes$M1[1:3])

  counts <- matrix(rpois(60 * 12, 2^values[, 101:112]), 60, dimnames = dimnames(values))
  new <- SummarizedExperiment::SummarizedExperiment(list(counts = counts))
  new$arm <- arm
  new <- mggm_project(new, reference, align = "cohort")
  expect_gt(cor(new$mggm_module_scores[, "M1"], colMeans(values[1:15, 101:112])), 0.95)
  found <- mggm_table(mggm_contrast(mggm_prepare(new, verbose = FALSE), ~arm), "contrast")
  expect_lt(found$pvalue[found$id == "M1"], 0.01)

  reference <- mggm_regulators(reference, prior = list(TF = paste0("g", 1:15)))
  drawn <- ggplot2::ggplot_build(mggm_plot_network(reference, draw = FALSE))$data
  expect_true("TF" %in% unlist(lapply(drawn, `[[`, "label")))
  samples <- mggm_plot_samples(reference, color = "M1", draw = FALSE)
  expect_equal(samples$data$fill, reference$mggm_programmes$M1)
})
