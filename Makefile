# Each target installs what it needs into .venv.
PYTHON ?= python3
BIN := .venv/bin
DOCS_TOOLS := .venv/.docs

# uv compiles no bytecode. If Python kept none either, each process would start 7 s later.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test compile test-python test-r test-vignettes test-versions lint docs vignettes \
  reproduce cohorts bench tools system-packages

demo: .venv/.mggm
	$(BIN)/mggm demo -o demo --force

# Each step starts once it has what it needs, so that no core waits.
test:
	$(MAKE) --no-print-directory -j DOCS_TOOLS=.venv/.dev lint docs test-python test-r test-vignettes

compile: .venv/.dev
	$(BIN)/python -m compileall -q mggm
	$(BIN)/python scripts/compile.py

test-python: tools compile
	$(BIN)/pytest -q -n auto --dist loadfile

test-r: tools compile
	scripts/test-r.sh $(BIN)/python

test-vignettes: compile
	$(BIN)/python vignettes/run.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# The Python tests on the lowest versions that pyproject.toml allows, and on the newest.
test-versions:
	PYTHON=$(PYTHON) scripts/test-versions.sh oldest $(ARGS)
	scripts/test-versions.sh newest $(ARGS)

# Always afresh: Sphinx would not repeat the warnings of pages that have not changed.
docs: $(DOCS_TOOLS)
	rm -rf docs/_build
	$(BIN)/sphinx-build -W -q -c docs . docs/_build/html
	@echo "Open docs/_build/html/index.html"

vignettes: tools
	$(BIN)/python vignettes/run.py --write
	scripts/test-r.sh $(BIN)/python --refresh

# Options go in ARGS: make reproduce ARGS="--datasets 50"
reproduce: tools
	$(BIN)/python -m benchmarks.study $(ARGS)

# FOLDER holds the cohorts, laid out as docs/study-cohorts.md says.
cohorts: tools
	$(BIN)/python -m benchmarks.cohorts $(FOLDER) $(ARGS)

bench: tools
	$(BIN)/python -m benchmarks.speed $(ARGS)

tools: system-packages .venv/.dev
	scripts/install-rpy2.sh $(BIN)/python

system-packages: | $(BIN)/pip
	scripts/system-packages.sh

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	  "mggm needs Python 3.11 or newer; name one with make PYTHON=python3.12")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/system-packages.sh --python-only
	$(PYTHON) -m venv .venv

# uv installs in a tenth of pip's time, but does not read pip's settings, such as a mirror.
install = $(BIN)/pip install --quiet uv && \
  $(BIN)/uv pip install --quiet --python $(BIN)/python --editable '$(1)' || \
  $(BIN)/pip install --quiet --editable '$(1)'

.venv/.mggm: pyproject.toml | $(BIN)/pip
	$(call install,.)
	touch $@

.venv/.docs: pyproject.toml | $(BIN)/pip
	$(call install,.[docs])
	touch $@ .venv/.mggm

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(call install,.[dev])
	touch $@ .venv/.mggm .venv/.docs
