# Runs R's methods for r_process.py. Each line of standard input names a folder that holds one
# request; the answer goes into the same folder. One process serves many, as huge is slow to load.

suppressPackageStartupMessages(library(mclust))

# huge spends most of its time forcing garbage collections. These are its own functions, in a scope
# where gc does nothing.
quick <- new.env(parent = asNamespace("huge"))
quick$gc <- function(...) NULL
for (name in c("huge", "huge.mb", "huge.glasso", "huge.select")) {
  quick[[name]] <- `environment<-`(getExportedValue("huge", name), quick)
}

nonzeros <- function(step, coefficients) {
  at <- Matrix::which(coefficients != 0, arr.ind = TRUE)
  cbind(rep(step, nrow(at)), at - 1, coefficients[at])
}

# Rows of step, row, column and value. Step -1 is the network that the rotation criterion selects.
# That criterion needs standardised data, and glasso's default, EBIC, selects almost no edges here.
huge_path <- function(x, method, penalties) {
  fit <- quick$huge(scale(x), lambda = penalties, method = method, verbose = FALSE)
  path <- if (method == "mb") fit$beta else fit$icov
  entries <- Map(nonzeros, seq_along(path) - 1, path)
  selected <- quick$huge.select(fit, criterion = "ric", verbose = FALSE)$refit
  do.call(rbind, c(entries, list(nonzeros(-1, selected))))
}

# The start and the models that mclust takes when genes outnumber samples. Its other start spheres
# the data, and with nearly as many genes as samples that hides every cluster.
mclust_labels <- function(x, n_clusters) {
  start <- list(hcPairs = mclust::hc(x, modelName = "EII", use = "VARS"))
  models <- c("EII", "VII", "EEI", "VEI", "EVI", "VVI")
  mclust::Mclust(x, n_clusters, models, initialization = start, verbose = FALSE)$classification
}

# As in its vignette: genes centred at their medians, and Pearson distances between samples.
consensus_labels <- function(x, n_clusters, linkage, seed) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  found <- suppressMessages(ConsensusClusterPlus::ConsensusClusterPlus(
    t(x) - apply(x, 2, stats::median),
    maxK = max(3, n_clusters), reps = 100, seed = seed,
    innerLinkage = linkage, finalLinkage = linkage
  ))
  found[[n_clusters]]$consensusClass
}

serve <- function(folder) {
  request <- jsonlite::fromJSON(file.path(folder, "request.json"))
  values <- readBin(file.path(folder, "values"), "double", prod(request$shape))
  x <- matrix(values, request$shape[1], byrow = TRUE)
  set.seed(request$seed)
  answer <- switch(request$method,
    mclust = mclust_labels(x, request$n_clusters),
    consensus = consensus_labels(x, request$n_clusters, request$linkage, request$seed),
    t(huge_path(x, request$method, request$penalties))
  )
  writeBin(as.double(answer), file.path(folder, "answer"))
}

input <- file("stdin", open = "r")
while (length(folder <- readLines(input, n = 1)) > 0) {
  utils::capture.output(serve(folder))
  cat("done\n")
  flush(stdout())
}
