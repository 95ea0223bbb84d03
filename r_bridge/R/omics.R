# A MultiAssayExperiment as one SummarizedExperiment, with the features of all
# experiments one below the other, and its results back into it.
# mggm/_files/omics.py joins omics in the same way.
#
# Results about patients go to colData(), and the fit to metadata(). Those about
# features are kept in metadata(x)$mggm_omics, so the experiments stay as they are.

omic_column <- "mggm_omic"
omics_entry <- "mggm_omics"
omics_read_entry <- "mggm_omics_read"

is_omics <- function(x) isS4(x) && methods::is(x, "MultiAssayExperiment")

has_omics <- function(x) omic_column %in% names(axis_table(x, "var"))

# Anything but a MultiAssayExperiment is left as it is.
joined_omics <- function(x) {
  if (!is_omics(x)) {
    return(x)
  }
  need_package("MultiAssayExperiment", "Reading several omics")
  parts <- lapply(stats::setNames(nm = names(x)), one_omic, x = x)
  patients <- omic_patients(x)
  check_overlap(lapply(parts, `[[`, "patients"))
  placed <- function(part) match(patients, part$patients)
  values <- do.call(rbind, lapply(parts, function(part) part$values[, placed(part), drop = FALSE]))
  colnames(values) <- patients
  features <- stacked_columns(parts)
  sizes <- vapply(parts, function(part) nrow(part$values), 0L)
  features[[omic_column]] <- factor(rep(names(parts), sizes), names(parts))
  samples <- as.list(MultiAssayExperiment::colData(x)[patients, , drop = FALSE])
  for (part in parts) samples[names(part$sizes)] <- lapply(part$sizes, `[`, placed(part))
  entries <- S4Vectors::metadata(x)
  entries[[omics_read_entry]] <- lapply(parts, `[[`, "known")
  entries[[omics_entry]] <- NULL
  joined <- experiment(list(X = values), features, samples, entries)
  with_kept(joined, S4Vectors::metadata(x)[[omics_entry]])
}

omic_patients <- function(x) {
  intersect(rownames(MultiAssayExperiment::colData(x)), MultiAssayExperiment::sampleMap(x)$primary)
}

one_omic <- function(name, x) {
  if (grepl("[:/]", name)) fail("an omic can't be called ", quoted(name), "; leave out : and /")
  own <- as_experiment(x[[name]], paste("the experiment", quoted(name)))
  assay <- c(usual_assay(own), assay_names(own))[[1L]]
  values <- as.matrix(SummarizedExperiment::assay(own, match(assay, assay_names(own))))
  map <- MultiAssayExperiment::sampleMap(x)
  map <- map[map$assay == name, ]
  patients <- map$primary[match(colnames(own), map$colname)]
  labels <- axis_names(rownames(own), nrow(own))
  labels <- ifelse(startsWith(labels, paste0(name, ":")), labels, paste0(name, ":", labels))
  check_omic(name, values, patients, labels)
  rownames(values) <- labels
  found <- with_known_values(list(obs = as.list(axis_table(own, "obs"))), own, assay)
  known <- as.list(found$uns[[read_entry]])
  sizes <- found$obs[known$size_factors]
  if (length(sizes) > 0L) known$size_factors <- names(sizes) <- paste0(name, ":", names(sizes))
  columns <- Filter(is.atomic, split_table(own, "var")$flat)
  list(
    values = values, patients = patients, sizes = sizes,
    known = named_list(known[intersect(c("values", "size_factors"), names(known))]),
    columns = columns[!startsWith(as.character(names(columns)), "mggm")]
  )
}

check_omic <- function(name, values, patients, labels) {
  if (!is.numeric(values) && !is.logical(values)) {
    fail("the experiment ", quoted(name), " is not a matrix of numbers; convert or remove it")
  }
  if (anyDuplicated(patients)) {
    fail(
      "in the omic ", quoted(name), ", some patients have several samples (",
      quoted(unique(patients[duplicated(patients)])), "); keep one of each, such as the ",
      "tumour, or average them with MultiAssayExperiment::mergeReplicates()"
    )
  }
  if (anyDuplicated(labels)) {
    fail(
      "in the omic ", quoted(name), ", some feature names are repeated (",
      quoted(unique(labels[duplicated(labels)])), "), so they can't be told apart; ",
      "give each its own name"
    )
  }
}

check_overlap <- function(patients) {
  for (name in if (length(patients) > 1L) rev(names(patients))) {
    if (!any(patients[[name]] %in% unlist(patients[names(patients) != name]))) {
      fail(
        "the omic ", quoted(name), " has no sample in common with the others; ",
        "give a patient one primary name in sampleMap(x)"
      )
    }
  }
}

# The experiments' rowData, with NA, or FALSE, where one lacks a column.
stacked_columns <- function(parts) {
  labels <- unique(unlist(lapply(parts, function(part) names(part$columns))))
  lapply(stats::setNames(nm = labels), function(label) {
    column <- unlist(use.names = FALSE, lapply(parts, function(part) {
      own <- part$columns[[label]]
      if (is.null(own)) rep(NA, nrow(part$values)) else as.vector(own)
    }))
    if (is.logical(column)) column %in% TRUE else column
  })
}

# With features or patients that they don't know, the kept results are of no use.
with_kept <- function(joined, kept) {
  if (is.null(kept) || !all(rownames(joined) %in% rownames(kept))) {
    return(joined)
  }
  kept <- kept[rownames(joined), ]
  results <- as.list(axis_table(kept, "var"))
  own <- names(axis_table(joined, "var"))
  joined <- set_columns(joined, "var", results[setdiff(names(results), own)])
  if (!all(colnames(joined) %in% colnames(kept))) {
    return(joined)
  }
  set_assays(joined, as.list(SummarizedExperiment::assays(kept[, colnames(joined)])))
}

# `x` with the results that a call has added to `joined`. `changes` names them.
into_omics <- function(x, joined, changes) {
  patients <- MultiAssayExperiment::colData(x)
  rows <- match(rownames(patients), colnames(joined))
  columns <- axis_table(joined, "obs")
  for (name in unlist(changes$removed[c("obs", "obsm")])) patients[[name]] <- NULL
  for (name in c(names(changes$written$obs), names(changes$written$obsm))) {
    value <- columns[[name]]
    patients[[name]] <- if (is_table(value)) {
      S4Vectors::DataFrame(lapply(value, `[`, rows), check.names = FALSE)
    } else if (is.matrix(value)) {
      value[rows, , drop = FALSE]
    } else {
      value[rows]
    }
  }
  MultiAssayExperiment::colData(x) <- patients
  entries <- S4Vectors::metadata(joined)
  entries[[omics_read_entry]] <- NULL
  entries[[omics_entry]] <- SummarizedExperiment::SummarizedExperiment(
    SummarizedExperiment::assays(joined)[-1L],
    rowData = SummarizedExperiment::rowData(joined), colData = columns[, 0L]
  )
  S4Vectors::metadata(x) <- entries
  x
}
