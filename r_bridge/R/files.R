#' Read an expression file, and join a clinical table to its samples by id
#'
#' @param path CSV, TSV, `.xlsx`, GCT, a GEO series matrix, featureCounts
#'   output, a table from R, cBioPortal or Xena, Parquet, `.h5ad`, `.zarr`, or
#'   an `.rds` of any object that [mggm_fit()] takes. Text may be compressed. Or a
#'   folder: 10x's, or one with a file for each sample.
#' @param clinical A table with a row for each sample or patient.
#' @param samples_in `"columns"` or `"rows"`. `"auto"` takes the side that the
#'   clinical ids name, else the one without the names of genes, else the columns.
#' @param id_column The clinical column that holds the ids. By default, the one
#'   that matches the samples.
#' @param sheet,clinical_sheet The worksheets to read; by default the first.
#' @param assay The main assay of a `SummarizedExperiment` in an `.rds` file,
#'   or the measure to read where a sample has several.
#' @param repeated_genes What to do if a gene name is repeated: `"error"`,
#'   `"rename"`, `"sum"`, `"mean"`, or keep the copy with the `"highest"` mean.
#' @param encoding The code page of files with no byte-order mark. By default
#'   UTF-8, else Windows-1252.
#' @param decimal `"."` or `","`. By default it is found from the numbers.
#' @param max_gigabytes Refuse a file that is larger than this when unpacked.
#'   The values of a larger `.h5ad` or `.zarr` come as an assay on disk.
#' @param verbose Say what was assumed.
#' @param name_column The column that names the rows. By default the first,
#'   unless it can't and another can.
#' @param value_columns The columns of values, by name or by a pattern such as
#'   `"LFQ intensity *"`. All others become annotations.
#' @param skip_rows The number of lines above the header; or the rows to leave
#'   out, by their first cell or a pattern; or a `list()` of both.
#' @return A `SummarizedExperiment`, with the clinical data in `colData`.
#' @examplesIf mggm_check(quiet = TRUE)
#' path <- tempfile(fileext = ".csv")
#' writeLines(c("gene,a,b,c", "ESR1,1.5,2,3", "GATA3,4,5.5,6"), path)
#' assay(mggm_read(path))
#' @export
mggm_read <- function(path, clinical = NULL, samples_in = "auto",
                      id_column = NULL, sheet = NULL, clinical_sheet = NULL,
                      assay = NULL, repeated_genes = "error", encoding = NULL,
                      decimal = NULL, max_gigabytes = 2, verbose = TRUE,
                      name_column = NULL, value_columns = NULL, skip_rows = NULL) {
  forward("read")
}

#' Write a report of a fit, as one HTML file that works offline
#'
#' @inheritParams mggm_hubs
#' @param path The file to write.
#' @param title The heading.
#' @param clinical The `colData` columns to set against the clusters. By default
#'   they are chosen from all.
#' @param time,event The `colData` columns of follow-up. By default those that
#'   [mggm_survival()] used, or else `os_time` and `os_event` if they are there.
#' @param time_unit `"days"`, `"months"` or `"years"`.
#' @param steps,warnings Sentences to add to the methods and to the warnings.
#' @param overwrite Replace the file if it exists.
#' @return The path, invisibly.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' file.exists(mggm_report(se, tempfile(fileext = ".html")))
#' @export
mggm_report <- function(x, path, key = "mggm", title = NULL, clinical = NULL,
                        time = NULL, event = NULL, time_unit = NULL,
                        steps = NULL, warnings = NULL, overwrite = FALSE) {
  invisible(forward("report.write", reads = "fitted"))
}

#' Write a fit with its tables, its network and its report
#'
#' Writes the folder that the command `mggm fit` does.
#'
#' @inheritParams mggm_report
#' @param folder The folder, which is made if need be.
#' @param overwrite Replace earlier results.
#' @return The folder, invisibly.
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_fit(mggm_simulate(n_genes = 30, shift = 1), n_clusters = 3)
#' dir(mggm_write_results(se, tempfile()))
#' @export
mggm_write_results <- function(x, folder, key = "mggm", overwrite = FALSE) {
  write_whole("report.write_results", list(adata = export_parts(x, in_memory = FALSE)))
}

#' Write the clusters of a new cohort
#'
#' Writes the folder that the commands `mggm predict` and `mggm replicate` do.
#'
#' @inheritParams mggm_write_results
#' @inherit mggm_write_results return
#' @param new The result of [mggm_predict()] or [mggm_replicate()].
#' @param reference The result of [mggm_fit()].
#' @examplesIf mggm_check(quiet = TRUE)
#' se <- mggm_simulate(n_genes = 30, shift = 1)
#' fitted <- mggm_fit(se[, 1:240], n_clusters = 3)
#' new <- mggm_predict(se[, 241:300], fitted)
#' dir(mggm_write_predictions(new, fitted, tempfile()))
#' @export
mggm_write_predictions <- function(new, reference, folder, key = "mggm",
                                   overwrite = FALSE) {
  reference <- joined_omics(reference)
  stored_fit(reference, key, "reference")
  objects <- list(new = export_parts(new, in_memory = FALSE), reference = take_apart(reference))
  write_whole("report.write_predictions", objects)
}

# Like forward(), for a twin that saves its first arguments with all they hold.
write_whole <- function(name, objects, twin = sys.parent()) {
  values <- twin_values(twin)
  check_given(values, sys.call(twin))
  arguments <- values[setdiff(names(values), c("x", "new", "reference", "assay"))]
  ask_python(name, list(objects = objects, arguments = arguments), sys.call(twin))
  invisible(arguments[[1L]])
}

#' Write an object as an `.h5ad` file, for Python
#'
#' The network and all other results are kept, so [mggm_predict()] and its
#' Python counterpart work on either side.
#'
#' The format has no place for `rowRanges`, `altExps` or most S4 objects in
#' `metadata`, which are left out with a warning. Dates become text.
#'
#' @inheritParams mggm_report
#' @param x Any object that [mggm_fit()] takes.
#' @param path The file.
#' @param assay The assay that becomes `X`; the others become layers. By default
#'   the one called `"X"`, the only one, or the one that was fitted.
#' @return The path, invisibly.
#' @seealso [mggm_read_h5ad()]
#' @examplesIf mggm_check(quiet = TRUE)
#' file.size(mggm_write_h5ad(mggm_simulate(), tempfile(fileext = ".h5ad")))
#' @export
mggm_write_h5ad <- function(x, path, assay = NULL, overwrite = FALSE) {
  write_whole("bridge.write_h5ad", list(adata = export_parts(x, assay, in_memory = FALSE)))
}

#' Read an `.h5ad` file as it is
#'
#' Unlike [mggm_read()], this checks and changes nothing, not even repeated
#' names. A fit that the file holds works as one made in R.
#'
#' @param path The file.
#' @return A `SummarizedExperiment`.
#' @examplesIf mggm_check(quiet = TRUE)
#' path <- mggm_write_h5ad(mggm_simulate(), tempfile(fileext = ".h5ad"))
#' mggm_read_h5ad(path)
#' @export
mggm_read_h5ad <- function(path) forward("bridge.read_h5ad")
