#' Score a reference's programmes in new samples
#'
#' Nothing is learnt from the new samples, so they may be few, and
#' [mggm_contrast()] can then test the scores. Give the values as measured. A
#' programme is scored from those of its genes that are there, and left out if
#' they are fewer than five. Covariates stay in the scores: name them in the
#' contrast's formula.
#'
#' @inheritParams mggm_predict
#' @param new The samples to score, in any form that [mggm_fit()] takes.
#' @param reference The result of [mggm_modules()], and of [mggm_enrich()] for
#'   the names.
#' @param align `NULL` for samples on the reference's scale, where 0 is the
#'   reference's mean. `"cohort"` for another platform, where 0 is the mean of
#'   the new samples. `"auto"` takes `NULL` unless the values look otherwise.
#' @return `new`, with the scores in `new$mggm_programmes`, in the reference's
#'   standard deviations. [mggm_table()] gives `"module_scores"`, and
#'   `"programmes"` with their names.
#' @examplesIf mggm_check(quiet = TRUE)
#' values <- matrix(rnorm(40 * 112), 40, dimnames = list(paste0("g", 1:40), NULL))
#' values[1:15, ] <- values[1:15, ] + rep(rnorm(112), each = 15)
#' reference <- mggm_modules(mggm_fit(values[, 1:100], n_clusters = 1, n_factors = 0))
#' mggm_table(mggm_project(values[, 101:112], reference), "module_scores")
#' @export
mggm_project <- function(new, reference, align = "auto", assay = NULL,
                         key = "mggm", key_added = NULL) {
  forward("tl.project", assigns = TRUE)
}

is_projected <- function(x, key) {
  is_string(key) && !is.null(metadata_entry(x, paste0(key, "_projection")))
}

# Without a fit, the genes are read from the prepared assay, or else the usual one.
projected_parts <- function(x) {
  prepared <- metadata_entry(x, prepare_entry)[["layer"]]
  if (is.null(prepared)) assay_parts(x, choose_assay(x, NULL), "X") else assay_parts(x, prepared)
}
