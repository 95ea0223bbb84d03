# nolint start: brace_linter.
# The functions of release 0.1.0, with their arguments in order and their defaults.
# Scripts rely on these: never change one.
released <- list(
  mggm_adjacency = function(x, key = "mggm", fdr = NULL) NULL,
  mggm_check = function(quiet = FALSE) NULL,
  mggm_continuize = function(x, size_factors = "auto", method = "quantile", reference = NULL,
    assay = NULL, key_added = "continuized", rng = 0) NULL,
  mggm_differential_edges = function(x, fdr = 0.05, key = "mggm", n_jobs = NULL) NULL,
  mggm_edges = function(x, key = "mggm", fdr = NULL) NULL,
  mggm_filter_genes = function(x, min_fraction = 0.1, min_value = NULL, missing = "drop",
    max_missing = 0.2, n_top = NULL, assay = NULL, subset = TRUE, key_added = "filled") NULL,
  mggm_fit = function(x, n_clusters = "auto", method = "refined", fdr = 0.05, groups = NULL,
    covariates = NULL, assay = NULL, mask_var = NULL, all_scores = FALSE, combine = "stouffer",
    fdr_method = NULL, max_clusters = 6, n_init = NULL, n_iter = 20, burn_in = 10, screen_fdr = 0.2,
    max_neighbors = NULL, progress = NULL, key_added = "mggm", rng = 0, n_jobs = NULL) NULL,
  mggm_gaussianize = function(x, method = "shrinkage", reference = NULL, assay = NULL,
    key_added = "gaussianized") NULL,
  mggm_graph = function(x, key = "mggm", fdr = NULL) NULL,
  mggm_heterogeneity = function(x, mask_var = NULL, key = "mggm") NULL,
  mggm_hubs = function(x, n_folds = 5, n_top = 10, key = "mggm", rng = 0, n_jobs = NULL) NULL,
  mggm_install = function(source = NULL, python = NULL) NULL,
  mggm_pairs = function(x, name) NULL,
  mggm_plot_cluster_colors = function(x, key = "mggm") NULL,
  mggm_plot_heatmap = function(x, annotations = NULL, genes = NULL, n_genes = 50, key = "mggm",
    file = NULL) NULL,
  mggm_plot_heterogeneity = function(x, key = "mggm", file = NULL) NULL,
  mggm_plot_hubs = function(x, n_genes = 10, key = "mggm", file = NULL) NULL,
  mggm_plot_network = function(x, genes = NULL, depth = 1, n_labels = NULL, color = NULL,
    fdr = NULL,
    max_genes = 1000, key = "mggm", rng = 0, file = NULL) NULL,
  mggm_plot_precision_recall = function(x, truth = "true_graph", others = NULL, key = "mggm",
    file = NULL) NULL,
  mggm_plot_selection = function(x, criterion = NULL, key = "mggm", file = NULL) NULL,
  mggm_plot_survival = function(x, time = NULL, event = NULL, time_unit = NULL, confidence = FALSE,
    key = "mggm", file = NULL) NULL,
  mggm_plot_trace = function(x, key = "mggm", file = NULL) NULL,
  mggm_predict = function(new, reference, assay = NULL, key = "mggm", key_added = NULL) NULL,
  mggm_read = function(path, clinical = NULL, samples_in = "auto", id_column = NULL, sheet = NULL,
    clinical_sheet = NULL, assay = NULL, repeated_genes = "error", encoding = NULL, decimal = NULL,
    max_gigabytes = 2, verbose = TRUE) NULL,
  mggm_read_h5ad = function(path) NULL,
  mggm_report = function(x, path, key = "mggm", title = NULL, clinical = NULL, time = NULL,
    event = NULL,
    time_unit = NULL, steps = NULL, warnings = NULL, overwrite = FALSE) NULL,
  mggm_screen_survival = function(x, time, event, covariates = NULL, fdr = 0.05, fdr_method = "bh",
    n_top = NULL, assay = NULL, key_added = "survival") NULL,
  mggm_simulate = function(design = "example1", n_genes = 100, cluster_sizes = c(100, 100, 100),
    shift = 0.5, flip = 0, df = NULL, rng = 0) NULL,
  mggm_survival = function(x, time = "os_time", event = "os_event", strata = NULL,
    key = "mggm") NULL,
  mggm_tcga_brca = function(full = FALSE, cache_dir = NULL) NULL,
  mggm_write_h5ad = function(x, path, assay = NULL, overwrite = FALSE) NULL
)
# nolint end

test_that("every released call still means what it did, by position too", {
  expect_length(released, 31)
  for (name in names(released)) {
    then <- as.list(formals(released[[name]]))
    now <- as.list(formals(getExportedValue("mggm", name)))
    expect_identical(now[seq_along(then)], then, label = name)
    required <- vapply(now[-seq_along(then)], function(value) identical(deparse(value), ""), NA)
    expect_false(any(required), label = name)
  }
})
