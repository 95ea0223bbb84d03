# Every kind of input becomes a SummarizedExperiment here, with its annotations.

is_experiment <- function(x) isS4(x) && methods::is(x, "SummarizedExperiment")

is_single_cell <- function(x) methods::is(x, "SingleCellExperiment")

is_matrix_like <- function(x) {
  is.matrix(x) ||
    isS4(x) && (methods::is(x, "Matrix") || methods::is(x, "DelayedMatrix"))
}

is_table <- function(x) is.data.frame(x) || methods::is(x, "DataFrame")

as_experiment <- function(x, argument = "x") {
  if (is_experiment(x)) {
    return(x)
  }
  need_package("SummarizedExperiment", "Converting the input")
  if (is_omics(x)) {
    joined_omics(x)
  } else if (is_table(x)) {
    from_table(x, argument)
  } else if (is_matrix_like(x)) {
    experiment(list(X = x))
  } else if (methods::is(x, "ExpressionSet")) {
    from_expression_set(x)
  } else if (methods::is(x, "DGEList")) {
    from_list(x, c("counts", "offset", "weights"), "samples", "counts")
  } else if (methods::is(x, "EList") || methods::is(x, "EListRaw")) {
    kind <- if (methods::is(x, "EList")) "logged" else "unlogged"
    from_list(x, c("E", "weights"), "targets", kind)
  } else {
    refuse_container(x, argument)
  }
}

refuse_container <- function(x, argument) {
  if (is.list(x) && length(x) > 0L && methods::is(x[[1L]], "ExpressionSet")) {
    fail(argument, " is a list, as getGEO() gives; take one entry with [[1]]")
  }
  fail(
    argument, " must be a SummarizedExperiment, a MultiAssayExperiment, an ",
    "ExpressionSet, a DGEList, an EList, or a matrix or data frame of ",
    "genes x samples, not of class ",
    quoted(class(x)[[1L]])
  )
}

# The first assay names the genes and the samples.
experiment <- function(assays, genes = NULL, samples = NULL, others = list()) {
  x <- SummarizedExperiment::SummarizedExperiment(assays[1L], metadata = others)
  x <- set_assays(x, assays[-1L])
  set_columns(set_columns(x, "var", all_columns(genes)), "obs", all_columns(samples))
}

all_columns <- function(table) {
  columns <- as.list(table)
  names(columns) <- make.unique(name_text(names(columns)))
  columns
}

from_expression_set <- function(x) {
  need_package("Biobase", "Converting an ExpressionSet")
  labels <- union("exprs", Biobase::assayDataElementNames(x))
  names(labels) <- labels
  experiment(
    lapply(labels, Biobase::assayDataElement, object = x),
    Biobase::fData(x), Biobase::pData(x),
    Filter(length, list(
      annotation = Biobase::annotation(x),
      experimentData = Biobase::experimentData(x),
      protocolData = Biobase::pData(Biobase::protocolData(x))
    ))
  )
}

# A DGEList or an EList. The first of `matrices` holds the values, of this `kind`.
from_list <- function(x, matrices, samples, kind) {
  entries <- lapply(stats::setNames(nm = names(x)), function(name) x[[name]])
  shape <- dim(entries[[matrices[[1L]]]])
  assays <- entries[intersect(matrices, names(entries))]
  assays <- Filter(function(values) identical(dim(values), shape), assays)
  assays[-1L] <- lapply(assays[-1L], as.matrix) # edgeR compresses them
  others <- setdiff(names(entries), c(names(assays), "genes", samples))
  genes <- entries[["genes"]]
  if (!is.null(genes)) genes <- as.data.frame(genes)
  entries[[read_entry]] <- list(values = kind, layer = matrices[[1L]])
  experiment(assays, genes, entries[[samples]], entries[union(others, read_entry)])
}

# Headings of numbers that describe genes, in lower case and without separators.
numeric_id_heading <- "^(entrez(gene)?|(ncbi)?gene|probe(set)?|feature|)(ids?|idref)?$"
numeric_note_heading <- "^(chr|chrom|chromosome|start|end|width|strand|(gene)?length)$"
sample_heading <- "^(sample|patient|subject|barcode|cell)s?(id|name)?$"

from_table <- function(x, argument) {
  labels <- if (isS4(x)) rownames(x) else attr(x, "row.names")
  if (!is.character(labels)) labels <- NULL
  columns <- as.list(x)
  heading <- gsub("[^a-z0-9]", "", tolower(name_text(names(columns))))
  is_number <- vapply(columns, function(v) is.numeric(v) || all(is.na(v)), NA)
  is_id <- nzchar(heading) & grepl(numeric_id_heading, heading)
  if (is.null(labels) && all(is_number) && starts_with_ids(columns)) {
    is_id[[1L]] <- TRUE
  }
  is_note <- !is_number | is_id | grepl(numeric_note_heading, heading)
  check_table(columns, is_note, is_note & !is_number & !is_id, heading, argument)
  notes <- columns[is_note]
  if (is.null(labels)) labels <- gene_ids(columns[!is_number | is_id])
  values <- do.call(cbind, columns[!is_note])
  rownames(values) <- labels
  experiment(list(X = values), notes)
}

# Distinct whole numbers, which either count up or stand beside no other such.
starts_with_ids <- function(columns) {
  is_whole <- function(v) all(v == round(v), na.rm = TRUE)
  first <- if (length(columns) > 1L) columns[[1L]]
  distinct <- length(first) > 2L && !anyNA(first) && !anyDuplicated(first)
  distinct && is_whole(first) &&
    (!is.unsorted(first) || !any(vapply(columns[-1L], is_whole, NA)))
}

check_table <- function(columns, is_note, is_text, heading, argument) {
  if (all(is_note)) {
    fail(argument, " has no column of numbers; it needs one for each sample")
  }
  if (any(of_samples <- is_text & grepl(sample_heading, heading))) {
    fail(
      argument, " has a column ", quoted(names(columns)[of_samples]), ", so ",
      "its rows are samples; give genes in rows, as t() of its numbers does"
    )
  }
  # Annotations come before or after the samples, so any among them is a sample.
  among <- cumsum(!is_note) > 0L & rev(cumsum(rev(!is_note))) > 0L
  decimals <- vapply(columns, function(v) {
    mean(grepl("^ *-?[0-9]+([.,][0-9]+)? *$", utils::head(v, 1000L), useBytes = TRUE))
  }, 0)
  spoilt <- is_text & (among | decimals > 0.5 & seq_along(columns) > 1L)
  if (any(spoilt)) {
    fail(
      argument, " has columns that are not numbers: ",
      quoted(names(columns)[spoilt]), "; if they are samples, convert them ",
      "with as.numeric(), and otherwise drop them"
    )
  }
}

# as.character() would write the id 100000 as "1e+05".
as_ids <- function(ids) {
  if (is.numeric(ids)) format(ids, scientific = FALSE, trim = TRUE) else name_text(ids)
}

# The first column that tells all genes apart, or else the first.
gene_ids <- function(columns) {
  texts <- lapply(Filter(is.atomic, columns), as_ids)
  distinct <- Filter(Negate(anyDuplicated), texts)
  if (length(texts) > 0L) c(distinct, texts)[[1L]]
}
