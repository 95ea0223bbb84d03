test_that("results go where Bioconductor keeps them", {
  x <- fitted()
  expect_identical(levels(x$mggm), c("0", "1"))
  expect_gt(mean(x$mggm == x$true_cluster), 0.95)
  expect_identical(max.col(x$mggm_proba), as.integer(x$mggm))
  expect_equal(
    rowData(x)$mggm_means[, 2], rowMeans(values()[, x$mggm == "1"]),
    ignore_attr = TRUE
  )
  edges <- mggm_edges(x)
  truth <- mggm_pairs(x, "true_graph")
  expect_gt(mean(as.matrix(truth)[cbind(edges$source, edges$target)]), 0.8)
})

test_that("all else comes back identical", {
  x <- awkward_object()
  result <- expect_silent(fit_two(x, assay = "logs"))
  expect_same_fit(result)
  expect_true(identical(without_results(result), x))
})

test_that("text survives the C locale", {
  x <- awkward_object()
  x[["caf\xc3\xa9"]] <- ifelse(simulated()$true_cluster == "0", "\u03b1", "b")
  withr::local_locale(LC_CTYPE = "C")
  withr::local_envvar(LC_ALL = "C")
  result <- mggm_fit(x, groups = "caf\xc3\xa9", assay = "logs", n_jobs = 1)
  expect_setequal(levels(result$mggm), c("\u03b1", "b"))
  expect_true(rownames(x)[[1]] %in% mggm_edges(result)$source)
  expect_true(identical(without_results(result), x))
})

test_that("a SingleCellExperiment keeps its slots and gains rowPairs", {
  skip_if_not_installed("SingleCellExperiment")
  x <- SingleCellExperiment::SingleCellExperiment(
    list(logcounts = values()),
    reducedDims = list(PCA = t(values()[1:2, ])),
    altExps = list(spikes = simulated()), metadata = list(a = 1)
  )
  SingleCellExperiment::rowPair(x, "own") <- S4Vectors::SelfHits(1, 2, 24)
  result <- fit_two(x)
  expect_same_fit(result)
  part <- result[c(9:3, 20), ]
  pairs <- SingleCellExperiment::rowPair(part, "mggm_connectivities", TRUE)
  expect_equal(as.vector(pairs), as.vector(abs(mggm_adjacency(part))))
  for (name in SingleCellExperiment::rowPairNames(result)[-1]) {
    SingleCellExperiment::rowPair(result, name) <- NULL
  }
  expect_true(identical(without_results(result), x))
})

test_that("matrices of any storage give the same fit", {
  expect_same_fit(fit_two(values()))
  expect_same_fit(fit_two(as.data.frame(values())))
  expect_same_fit(fit_two(Matrix::Matrix(values(), sparse = FALSE)))
  sparse <- Matrix::Matrix(values(), sparse = TRUE)
  expect_same_fit(fit_two(sparse))
  expect_same_fit(fit_two(methods::as(sparse, "TsparseMatrix")))
})

test_that("no dimnames, no assay name and an empty colData stay so", {
  x <- SummarizedExperiment(unname(values()), metadata = list(a = 1))
  result <- fit_two(x)
  expect_same_fit(result)
  expect_null(dimnames(result))
  expect_true(identical(without_results(result), x))
})

test_that("a square assay is not transposed", {
  x <- matrix(rexp(900), 30) * 1:30
  scores <- assay(mggm_gaussianize(x), "gaussianized")
  expect_identical(t(apply(scores, 1, rank)), t(apply(x, 1, rank)))
})

test_that("repeated gene names are kept, and told apart by position", {
  x <- values()
  rownames(x)[c(2, 10)] <- "twin"
  expect_warning(result <- fit_two(x), "twin", class = "mggm_warning")
  expect_identical(rownames(result), rownames(x))
  expect_same_fit(result)
  expect_identical(mggm_adjacency(result)@x, mggm_adjacency(fitted())@x)
  expect_error(mggm_graph(result), "make.unique", class = "mggm_error")
})

test_that("an integer NA is missing, not a huge number", {
  need_python()
  x <- matrix(1:200 %% 17L, 5, dimnames = list(letters[1:5], NULL))
  x[2, 3] <- NA
  expect_error(fit_two(x), "missing values \\(b\\).*mggm_filter_genes\\(\\)")
  expect_identical(assay(mggm_filter_genes(x)), x[-2, ])
  filled <- mggm_filter_genes(x, missing = "median")
  expect_identical(assay(filled, "X"), x)
  expect_equal(assay(filled, "filled")[[2, 3]], median(x[2, ], na.rm = TRUE))
})

test_that("a filter subsets every part of the object", {
  x <- awkward_object()
  result <- mggm_filter_genes(x, n_top = 5, assay = "logs")
  metadata(result)$filter_genes <- NULL
  top <- sort(order(-apply(values(), 1, var))[1:5])
  expect_true(identical(result, x[top, ]))
})

test_that("an ambiguous or unknown assay is an error", {
  x <- awkward_object()
  expect_error(fit_two(x), "several assays.*\"logs\"", class = "mggm_error")
  expect_error(fit_two(x, assay = "log"), "not an assay")
  expect_error(fit_two(x, assay = "calls"), "not a matrix of numbers")
  expect_same_fit(fit_two(x, assay = 2))
})

test_that("later analyses read the fitted assay and no other", {
  x <- mggm_gaussianize(fitted())
  table <- function(x) metadata(mggm_heterogeneity(x))$mggm$heterogeneity
  expect_identical(table(x), table(fitted()))
  assays(x) <- assays(x)["gaussianized"]
  expect_error(mggm_heterogeneity(x), "\"X\"\\), which is gone")
})

test_that("adding to a list in metadata leaves its entries alone", {
  x <- simulated()
  x$os_time <- seq_len(ncol(x))
  x$os_event <- TRUE
  metadata(x)$true_cluster <- list(centres = c(a = 1L), when = Sys.time())
  entry <- metadata(mggm_survival(x, key = "true_cluster"))$true_cluster
  expect_identical(entry[1:2], metadata(x)$true_cluster)
  expect_identical(entry$survival$table$n_samples, c(90L, 70L))
  metadata(x)$true_cluster <- sum
  expect_error(mggm_survival(x, key = "true_cluster"), "rename")
})

test_that("a new fit replaces all of the old one", {
  x <- mggm_fit(mggm_heterogeneity(fitted()), n_clusters = 1, n_factors = 0, n_jobs = 1)
  expect_null(metadata(x)$mggm$heterogeneity)
  expect_error(mggm_pairs(x, "mggm_precision_1"), "not a matrix of x")
  expect_identical(ncol(x$mggm_proba), 1L)
})

test_that("rng = NULL follows set.seed()", {
  need_python()
  draw <- function(seed) {
    withr::with_seed(seed, assay(mggm_simulate(n_genes = 5, rng = NULL)))
  }
  expect_identical(draw(1), draw(1))
  expect_false(identical(draw(1), draw(2)))
})

test_that("a prediction reads values of the kind that the fit read", {
  x <- SummarizedExperiment(list(logs = values(), other = -values()))
  plain <- fit_two(x, assay = "logs")
  expect_identical(mggm_predict(x, plain)$mggm, plain$mggm)
  expect_identical(mggm_predict(values()[24:1, ], plain)$mggm, plain$mggm)
  ranks <- fit_two(mggm_gaussianize(x, assay = "logs"), assay = "gaussianized")
  new <- x[, 1:30]
  expect_identical(mggm_predict(values(), ranks)$mggm, ranks$mggm)
  new <- mggm_gaussianize(new, reference = ranks, assay = "logs")
  expect_identical(mggm_predict(new, ranks)$mggm, ranks$mggm[1:30])
})

test_that("genes without names are matched by position only where it is safe", {
  x <- unname(values())
  reference <- fit_two(x)
  expect_identical(mggm_predict(x, reference)$mggm, reference$mggm)
  expect_error(mggm_predict(x, reference[24:1, ]), "give both objects rownames")
  expect_error(mggm_predict(x, fitted()), "give both objects rownames")
  expect_error(mggm_predict(x, x), "reference must be")
})

test_that("64-bit integers, as from data.table, keep their values", {
  skip_if_not_installed("bit64")
  expect_identical(as_plain(bit64::as.integer64(c(2^40, NA))), c(2^40, NA))
})

test_that("logical groups are spelt as in R", {
  x <- simulated()
  x$treated <- x$true_cluster == "0"
  result <- mggm_fit(x, groups = "treated", n_jobs = 1)
  expect_identical(result$mggm, factor(x$treated))
  expect_identical(result$treated, x$treated)
})
