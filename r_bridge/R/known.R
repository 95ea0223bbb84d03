# What an object knows of its own values: their kind, and its size factors.
# Python finds both where its own readers leave them, in uns["mggm_read"].

read_entry <- "mggm_read"
edger_column <- "edger_size_factor"

is_deseq <- function(x) methods::is(x, "DESeqDataSet")

kind_by_class <- function(x, assay) {
  if (methods::is(x, "DESeqTransform") || is_single_cell(x) && assay == "logcounts") {
    "logged"
  } else if (is_deseq(x) && assay == "counts") {
    "counts"
  }
}

# What edgeR divides by. Until calcNormFactors() has run, mggm's own are better.
edger_size_factors <- function(x, even_if_unset = FALSE) {
  samples <- axis_table(x, "obs")
  sizes <- samples[["lib.size"]]
  factors <- samples[["norm.factors"]]
  if (is.numeric(sizes) && is.numeric(factors) && (even_if_unset || !isTRUE(all(factors == 1)))) {
    sizes * factors / 1e6
  }
}

# `parts` of `x`, with what is known of `assay`, which they hold as `layer`.
with_known_values <- function(parts, x, assay, layer = layer_of(assay)) {
  record <- parts$uns[[read_entry]]
  if (!is.list(record)) record <- list()
  found <- list(values = kind_by_class(x, assay))
  if (is_deseq(x) && !is.null(parts$obs[["sizeFactor"]])) {
    found$size_factors <- "sizeFactor"
  } else if (!is.null(edger_size_factors(x))) {
    found$size_factors <- edger_column
    parts$obs[[edger_column]] <- edger_size_factors(x)
  }
  found <- Filter(length, found)
  if (length(found) > 0L) {
    if (!identical(record[["layer"]], layer)) record[c("values", "size_factors")] <- NULL
    record[names(found)] <- found
    record[["layer"]] <- layer
    parts$uns[[read_entry]] <- record
  }
  parts
}

# edgeR's factors stay in the object as a column, where later samples are set
# against them. With a reference, that decides whether they are used.
with_size_factors <- function(x, values, assigns) {
  reference <- values[["reference"]]
  automatic <- identical(values[["size_factors"]], "auto")
  unused <- intersect(c("normalizationFactors", "offset"), assay_names(x))
  if (automatic && length(unused) > 0L) {
    caution(
      "the assay ", quoted(unused), " is not used, as mggm has one size factor for each sample; ",
      "to keep that correction, give values that are already normalised and logged"
    )
  }
  wanted <- if (is_experiment(reference)) {
    (automatic || assigns) && edger_column %in% names(axis_table(reference, "obs"))
  } else {
    automatic
  }
  factors <- if (wanted) edger_size_factors(x, even_if_unset = is_experiment(reference))
  if (is.null(factors)) x else set_columns(x, "obs", stats::setNames(list(factors), edger_column))
}
