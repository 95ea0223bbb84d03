#!/usr/bin/env bash
# Checks the R package: its vignette, R CMD check, its tests, its help pages and lintr.
# Name steps (check, tests, lint) or test files (plots, for test-plots.R) to run only those.
# --document rewrites the help pages; --refresh rewrites them and the vignette's output.
set -euo pipefail
usage="usage: test-r.sh PYTHON [--document | --refresh | STEP... | TEST_FILE...]"
python=$(command -v "${1:?$usage}")
shift
MGGM_PYTHON=$(cd "$(dirname "$python")" && pwd)/$(basename "$python")
root=$(cd "$(dirname "$0")/.." && pwd)

rewrite="" steps=() files=()
for word; do
  name=$(basename -- "$word" .R)
  case $word in
    --document | --refresh) rewrite=$word ;;
    check | tests | lint) steps+=("$word") ;;
    *)
      [[ -f $root/r_bridge/tests/testthat/test-${name#test-}.R ]] || { echo "$usage" >&2; exit 2; }
      files+=("${name#test-}")
      ;;
  esac
done
[[ ${#files[@]} -eq 0 || " ${steps[*]:-} " == *" tests "* ]] || steps+=(tests)
[[ ${#steps[@]} -gt 0 ]] || steps=(check tests lint)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export MGGM_PYTHON R_LIBS="$work/library${R_LIBS:+:$R_LIBS}"
export _R_CHECK_SYSTEM_CLOCK_=false
# R starts many times, and would spend a quarter of each run growing its heap and compiling.
export R_NSIZE=8M R_VSIZE=256M R_ENABLE_JIT=0

document() { Rscript -e 'roxygen2::roxygenise(commandArgs(TRUE), load_code = "installed")' "$1"; }

# The package's vignette once more, as Markdown for readers of the repository.
render() {
  cp r_bridge/vignettes/tcga_brca.Rmd tcga_brca_r.Rmd
  Rscript -e 'format <- rmarkdown::github_document(html_preview = FALSE, math_method = NULL)' \
    -e 'format$knitr$opts_chunk$fig.path <- "tcga_brca_r/"' \
    -e 'invisible(rmarkdown::render("tcga_brca_r.Rmd", format, quiet = TRUE))'
  rm -rf "$root/vignettes/tcga_brca_r"
  cp -R tcga_brca_r tcga_brca_r.md "$root/vignettes"
}

check() {
  R CMD build r_bridge  # runs the vignette
  # The check for dependency cycles would fetch the index of each repository.
  echo 'options(repos = character())' >profile.R
  R_PROFILE_USER=$work/profile.R R CMD check --no-manual --no-tests --no-vignettes mggm_*.tar.gz
  # The one note that is let pass is on size: the package carries the tumours and gene sets.
  ! grep -E '\.\.\. .*(NOTE|WARNING|ERROR)$' mggm.Rcheck/00check.log | grep -v 'package size'
}

# The file that R CMD check would run. Beside the rest of the check, it saves half the time.
tests() {
  cp -R r_bridge/tests .
  cd tests
  Rscript testthat.R ${files[@]+"${files[@]}"}
}

lint() {
  cp -R r_bridge documented
  document documented
  # Another release of roxygen2 formats the same pages differently.
  if cmp -s r_bridge/DESCRIPTION documented/DESCRIPTION && ! diff -r r_bridge documented; then
    echo "The help pages are out of date; run scripts/test-r.sh $python --document"
    return 1
  fi
  (cd "$root" && Rscript scripts/lint.R)
  echo "The help pages are current, and lintr is clean."
}

cd "$work"
mkdir library
# inst/python holds links to the Python sources, whose caches other steps write to meanwhile.
tar -chf - --exclude __pycache__ -C "$root" r_bridge | tar -xf -
R CMD INSTALL --no-docs --no-test-load --no-byte-compile --library=library r_bridge

if [[ $rewrite ]]; then
  document "$root/r_bridge"
  [[ $rewrite == --refresh ]] || exit 0
  R CMD INSTALL --no-docs --no-test-load --library=library "$root/r_bridge"
  render
  exit
fi

running=()
for step in "${steps[@]}"; do
  (TIMEFORMAT="$step took %0R s"; time "$step") >"$step.log" 2>&1 &
  running+=($!)
done
failed=()
for i in "${!steps[@]}"; do
  wait "${running[i]}" || failed+=("${steps[i]}")
  cat "${steps[i]}.log"
done
[ ${#failed[@]} -eq 0 ] || { echo "Failed: ${failed[*]}" >&2; exit 1; }
