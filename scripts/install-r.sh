#!/usr/bin/env bash
# Sets up mggm for R: R itself if it is missing, the R package, and its private Python environment.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/system-packages.sh --r-only
# R uses the personal library only once its folder exists.
Rscript -e 'if (file.access(.libPaths()[[1]], 2) != 0) invisible(dir.create(
  strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][[1]], recursive = TRUE))'
R CMD INSTALL r_bridge
Rscript -e 'mggm::mggm_install()'
