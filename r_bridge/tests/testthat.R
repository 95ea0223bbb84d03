library(testthat)
suppressPackageStartupMessages(library(mggm))

# With arguments, such as "plots", only the files of those names run.
only <- commandArgs(trailingOnly = TRUE)
filter <- if (length(only) > 0) paste0("^(", paste(only, collapse = "|"), ")$")
results <- as.data.frame(test_check("mggm", filter = filter))
if (any(results$warning > 0)) stop("a test gave a warning that it did not expect")
if (nzchar(Sys.getenv("CI")) && any(results$skipped)) {
  stop("under CI no test may be skipped")
}
