#!/usr/bin/env bash
# Usage: test-versions.sh oldest|newest [pytest's arguments]
# Runs the Python tests in an environment of their own, which is kept in $VERSIONS for the next run.
# oldest: $PYTHON with the lowest versions that pyproject.toml allows.
# newest: $NEWEST_PYTHON, or the newest in pyenv or on the PATH, with the newest libraries.
set -euo pipefail
cd "$(dirname "$0")/.."
end=$1
shift
venv=${VERSIONS:-$PWD/.venv-versions}/$end

newest_python() {
  for python in $(compgen -c python3) "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3; do
    [[ $python =~ python3[.0-9]*$ ]] || continue
    "$python" -c 'import sys; print(sys.hexversion, sys.executable)' 2>/dev/null || true
  done | sort -n | tail -1 | cut -d' ' -f2-
}

if [[ $end == oldest ]]; then
  [[ -x $venv/bin/pip ]] || "${PYTHON:-python3}" -m venv "$venv"
  sed -n '/^dependencies = /,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml >"$venv/floors.txt"
  versions=(--constraint "$venv/floors.txt")
  # Old libraries use what their own, newer dependencies have since deprecated.
  set -- -W ignore::DeprecationWarning "$@"
  export SCIPY_ARRAY_API=1 # or scikit-learn 1.6's estimator checks can't be imported
else
  [[ -x $venv/bin/pip ]] || "${NEWEST_PYTHON:-$(newest_python)}" -m venv "$venv"
  versions=(--upgrade --upgrade-strategy eager)
fi
"$venv/bin/pip" install --quiet --no-compile "${versions[@]}" --editable '.[test]'

export NUMBA_CACHE_DIR=$venv/numba # or two versions of numba would overwrite each other's cache
"$venv/bin/python" --version
"$venv/bin/python" scripts/compile.py
"$venv/bin/python" -m pytest -q -n auto --dist loadfile -m "not r" "$@"
