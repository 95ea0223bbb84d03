# Times one peer, and prints its wall and CPU seconds and its number of edges, if it has any.
# Arguments: a file of doubles, its number of rows, and the peer's name.
arguments <- commandArgs(TRUE)
values <- readBin(arguments[[1]], "double", file.size(arguments[[1]]) / 8)
x <- matrix(values, as.integer(arguments[[2]]), byrow = TRUE)
peer <- arguments[[3]]

if (startsWith(peer, "huge")) {
  scope <- new.env(parent = asNamespace("huge"))
  if (peer == "huge-no-gc") scope$gc <- function(...) NULL
  for (name in c("huge", "huge.mb", "huge.select")) {
    scope[[name]] <- `environment<-`(getExportedValue("huge", name), scope)
  }
  run <- function() {
    path <- scope$huge(x, method = "mb", verbose = FALSE)
    sum(scope$huge.select(path, criterion = "stars", verbose = FALSE)$refit != 0) / 2
  }
} else if (peer == "consensus") {
  suppressPackageStartupMessages(library(ConsensusClusterPlus))
  grDevices::pdf(NULL)
  run <- function() {
    suppressMessages(ConsensusClusterPlus(t(x), maxK = 6, reps = 100, seed = 1))
    NaN
  }
} else {
  suppressPackageStartupMessages(library(WGCNA))
  run <- function() {
    blockwiseModules(x)
    NaN
  }
}

set.seed(0)
time <- system.time(edges <- run())
cat("\n", time[["elapsed"]], sum(time[1:2]), edges)
