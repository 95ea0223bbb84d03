# Lints all R code. lintr finds the package's own functions in its installed
# copy, so run this through scripts/test-r.sh.
suppressPackageStartupMessages(library(mggm))
files <- list.files(
  c(file.path("r_bridge", c("R", "tests", "vignettes")), "scripts", "benchmarks"), "[.]R(md)?$",
  recursive = TRUE, full.names = TRUE
)
lints <- Filter(length, lapply(files, lintr::lint))
for (found in lints) print(found)
quit(status = as.integer(length(lints) > 0L))
