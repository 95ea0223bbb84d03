# lintr can't see the packages that are attached while tests run.
# nolint start: object_usage_linter.
counts <- function() {
  depth <- rep(c(1, 3), length.out = 160)
  # A shift of all genes in one direction would be taken for depth.
  once("counts", round(t(t(40 * 1.5^(values() * c(1, -1))) * depth)))
}

clinical <- function() {
  x <- simulated()
  withr::with_seed(1, {
    x$age <- runif(160, 30, 80)
    x$batch <- rep(1:4, 40)
    x$sv <- matrix(rnorm(320), 160)
    x$days <- rexp(160) * 1000
    x$status <- rbinom(160, 1, 0.6)
  })
  x
}

# Pairs of related samples, with two hidden factors and 3% gaps.
with_structure <- function() {
  need_python()
  once("with_structure", withr::with_seed(1, {
    x <- mggm_simulate(
      n_genes = 24, cluster_sizes = c(90, 70), shift = 2, n_factors = 2, block_sizes = 2
    )
    assay(x)[sample(24 * 160, 115)] <- NA
    x
  }))
}

modelled <- function() {
  once("modelled", fit_two(with_structure(), n_factors = 2, block = ~block, missing = "random"))
}

# A fit with every result that a plot needs.
analysed <- function() {
  once("analysed", local({
    x <- mggm_fit(simulated(), n_clusters = 2:3, all_scores = TRUE, n_jobs = 1, progress = FALSE)
    x$os_time <- seq_len(ncol(x))
    x$os_event <- rep(0:1, 80)
    x <- mggm_modules(mggm_hubs(x, n_folds = 2, n_top = 3, n_jobs = 1), min_size = 3)
    x <- suppressMessages(suppressWarnings(mggm_calibrate(mggm_survival(x), n_runs = 2)))
    x <- mggm_resample(x, n_runs = 2)
    x <- mggm_differential_edges(mggm_differential_modules(mggm_regulators(x, rownames(x)[1:6])))
    mggm_enrich(x, split(rownames(x), rowData(x)$mggm_module), min_size = 3, verbose = FALSE)
  }))
}

joined <- function() {
  once("joined", local({
    x <- simulated()
    fit_two(mggm_merge(list(A = x[, c(TRUE, FALSE)], B = 3 * values()[24:4, c(FALSE, TRUE)])))
  }))
}
# nolint end
