#' Join cohorts on their genes
#'
#' Genes are matched whatever ids each cohort uses. The values stay as measured:
#' [mggm_prepare()] then treats each cohort by its own kind of values, and
#' [mggm_fit()] gives each its own scale.
#'
#' @param cohorts A named list of objects, each in any form that [mggm_fit()]
#'   takes.
#' @param min_cohorts Keep the genes that this many cohorts have.
#' @param assay The assay to read in the cohorts that have it. Otherwise each
#'   gives its values as measured.
#' @return A `SummarizedExperiment` with `cohort` in its `colData`, and `NA` for a
#'   gene that a cohort lacks.
#' @seealso [mggm_plot_cohorts()]
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_simulate(n_genes = 30)
#' table(mggm_merge(list(A = se[, 1:100], B = se[1:25, 101:300]))$cohort)
#' @export
mggm_merge <- function(cohorts, min_cohorts = 2, assay = NULL) {
  if (!is.list(cohorts) || is.object(cohorts) || !is.null(names(cohorts)) && !has_names(cohorts)) {
    fail("cohorts must be a list with a name for each, as in list(TCGA = a, expO = b)")
  }
  objects <- lapply(cohorts, function(x) {
    x <- as_experiment(x, "cohorts")
    own <- if (isTRUE(assay %in% assay_names(x))) assay
    chosen <- choose_assay(x, own, "cohorts", "measured")
    with_known_values(assay_parts(x, chosen, "X"), x, chosen, layer = NULL)
  })
  labels <- if (is.null(names(cohorts))) as.character(seq_along(cohorts)) else names(cohorts)
  names(objects) <- paste0("cohort_", seq_along(objects))
  arguments <- list(called = "pp.merge", labels = I(labels), min_cohorts = min_cohorts)
  request <- list(objects = objects, arguments = arguments)
  assemble(ask_python("bridge.of_several", request, sys.call())$parts)
}

#' Assign new samples to the clusters of a fit
#'
#' Genes are matched by name, apart from Ensembl versions. Absent genes and
#' missing values are integrated out. Give the new samples as measured: what
#' [mggm_prepare()], [mggm_continuize()] and [mggm_gaussianize()] did to the
#' reference is repeated on them.
#'
#' @param new The samples to assign, in any form that [mggm_fit()] takes.
#' @param reference The result of [mggm_fit()].
#' @param assay The assay of `new` to read. By default the one named like the
#'   reference's, or else the usual one of its kind of object. One that you name
#'   is taken as measured if the reference went through [mggm_prepare()] or was
#'   transformed from an assay of that name, and otherwise as transformed.
#' @param key The `key_added` of the fit.
#' @param key_added The name of the columns written; by default `key`.
#' @param align `"cohort"` puts a cohort from another platform or scale on that
#'   of the reference. This assumes that it holds a like mix of clusters.
#' @return `new`, with these in `colData`: the cluster `mggm`, the matrices
#'   `mggm_proba` and `mggm_factors`, `mggm_misfit` (about 1 is typical), and
#'   `mggm_outlier` for samples that fit no cluster.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_simulate(n_genes = 30, shift = 1)
#' fitted <- mggm_fit(se[, 1:240], n_clusters = 3)
#' new <- mggm_predict(se[, 241:300], fitted)
#' table(new$mggm, new$true_cluster)
#' @export
mggm_predict <- function(new, reference, assay = NULL, key = "mggm",
                         key_added = NULL, align = NULL) {
  forward("tl.predict", assigns = TRUE)
}

#' Test whether a fit holds in another cohort
#'
#' Estimates and tests each edge of the reference in the new cohort, and says
#' what share of the edges holds, which hubs do, and whether the clusters recur.
#'
#' @inheritParams mggm_predict
#' @inheritParams mggm_fit
#' @param time,event Follow-up in the new cohort, as in [mggm_survival()]. By
#'   default `os_time` and `os_event`, if they are there.
#' @param covariates,block Those of the new cohort, as in [mggm_fit()]. By
#'   default `block` is the fit's, if `new` has that column.
#' @param fdr The false discovery rate of the edges that are said to hold.
#' @return `new`, with all that [mggm_predict()] adds. [mggm_table()] gives the
#'   share of edges that hold, with its interval, as `"replication_summary"`, and
#'   each edge, hub and cluster as `"replication"`, `"replication_hubs"` and
#'   `"replication_clusters"`. `"replication_modules"` has WGCNA's Z summary.
#' @seealso [mggm_plot_replication()]
#' @examplesIf mggm_check(quiet = TRUE)
#' fitted <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' new <- mggm_replicate(mggm_simulate(n_genes = 30, shift = 1, rng = 1), fitted)
#' mggm_table(new, "replication_summary")
#' @export
mggm_replicate <- function(new, reference, align = "cohort", time = NULL,
                           event = NULL, covariates = NULL, block = NULL,
                           fdr = 0.05, assay = NULL, key = "mggm",
                           key_added = NULL, rng = 0, n_jobs = NULL) {
  forward("tl.replicate", assigns = TRUE)
}

#' Compare survival in patients that the fit did not see
#'
#' Repeats the choice of genes and the fit without each fold of the patients,
#' and assigns those to its clusters, ranked by their risk in the others. Unlike
#' that of [mggm_survival()], this p-value is fair where the genes were chosen
#' for survival. Then `x` must still hold all the genes that were screened.
#'
#' @inheritParams mggm_hubs
#' @inheritParams mggm_screen_survival
#' @return `x`, with `mggm_risk` and `mggm_fold` in `colData`, and the test as
#'   `mggm_table(x, "held_out_survival")`. Draw it with
#'   `mggm_plot_survival(x, key = "mggm_risk")`.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 20, shift = 1), n_clusters = 3)
#' se$os_time <- rexp(ncol(se), as.integer(se$true_cluster))
#' se$os_event <- TRUE
#' mggm_table(mggm_held_out_survival(se, n_folds = 3), "held_out_survival")
#' @export
mggm_held_out_survival <- function(x, time = "os_time", event = "os_event",
                                   n_folds = 5, key = "mggm", rng = 0,
                                   n_jobs = NULL) {
  forward("tl.held_out_survival")
}
