#!/usr/bin/env bash
# Installs the programs and R packages that `make test` needs and this machine lacks.
# With --r-only, just those that the R package needs; with --python-only, those of the Python one.
# Outside Debian and Ubuntu it names them and fails.
set -euo pipefail

# Each is NAME:DEBIAN_PACKAGE. What counts is that NAME is found, however it was installed.
programs=(Rscript:r-base-core)
libraries=(
  SummarizedExperiment:r-bioc-summarizedexperiment Matrix:r-cran-matrix
  processx:r-cran-processx igraph:r-cran-igraph ggplot2:r-cran-ggplot2
)
case "$*" in
  --r-only) ;;
  --python-only) programs=() libraries=() ;;
  "")
    programs+=(pandoc:pandoc chromium:chromium)
    libraries+=(
      SingleCellExperiment:r-bioc-singlecellexperiment codetools:r-cran-codetools
      Biobase:r-bioc-biobase edgeR:r-bioc-edger limma:r-bioc-limma DelayedArray:r-bioc-delayedarray
      bit64:r-cran-bit64 ps:r-cran-ps patchwork:r-cran-patchwork knitr:r-cran-knitr
      testthat:r-cran-testthat withr:r-cran-withr lintr:r-cran-lintr roxygen2:r-cran-roxygen2
      rmarkdown:r-cran-rmarkdown survival:r-cran-survival glasso:r-cran-glasso
      qvalue:r-bioc-qvalue huge:r-cran-huge mclust:r-cran-mclust jsonlite:r-cran-jsonlite
      ConsensusClusterPlus:r-bioc-consensusclusterplus
      MultiAssayExperiment:r-bioc-multiassayexperiment HDF5Array:r-bioc-hdf5array
    )
    ;;
  *) echo "usage: $0 [--r-only | --python-only]" >&2; exit 2 ;;
esac

has_program() {
  command -v "$1" >/dev/null || { [ "$1" = chromium ] && command -v chromium-browser >/dev/null; }
}

missing=()
for entry in ${programs[@]+"${programs[@]}"}; do
  has_program "${entry%:*}" || missing+=("$entry")
done
installed=""
if [ ${#libraries[@]} -gt 0 ] && has_program Rscript; then
  installed=$(Rscript -e 'writeLines(.packages(all.available = TRUE))')
fi
for entry in ${libraries[@]+"${libraries[@]}"}; do
  grep -qx "${entry%:*}" <<<"$installed" || missing+=("$entry")
done
# Debian's Python comes without the means to make an environment.
python3 -c 'import ensurepip' 2>/dev/null || missing+=(venv:python3-venv)
[ ${#missing[@]} -gt 0 ] || exit 0

if ! has_program apt-get; then
  echo "Missing: ${missing[*]%:*}" >&2
  echo "Install the programs with your package manager, and R packages with BiocManager." >&2
  exit 1
fi

packages=("${missing[@]#*:}")
if grep -qsx ID=ubuntu /etc/os-release; then
  packages=("${packages[@]/#chromium/chromium-browser}")
fi
apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q)
if [ "$(id -u)" -ne 0 ]; then
  if ! has_program sudo; then
    echo "Ask an administrator to run: apt-get install --no-install-recommends ${packages[*]}" >&2
    exit 1
  fi
  apt=(sudo "${apt[@]}")
fi
echo "These system packages are missing, and will now be installed: ${packages[*]}"
"${apt[@]}" update
"${apt[@]}" install -y --no-install-recommends "${packages[@]}"
