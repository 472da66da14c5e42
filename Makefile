# Each target sets up what it needs in .venv. Only Python 3.11+ and make are assumed.
PYTHON ?= python3
BIN := .venv/bin
PACKAGES := flows readers report schemas transforms warehouse
# uv is twenty times faster than pip, but does not read pip's settings for a private index.
INSTALL_IN = $(BIN)/uv pip install --quiet --compile-bytecode --python $(1)/bin/python $(2) || $(1)/bin/pip install --quiet $(2)
INSTALL = $(call INSTALL_IN,.venv,$(1))

.PHONY: demo test test-slow lint lowest benchmarks docs lock

demo: .venv/installed
	$(BIN)/fertilis demo fertilis-demo

test: .venv/installed-dev
	@# Dozens of tests start a process, and each would compile the package again where Python may not cache it.
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow"

# Every test of about two seconds or more. Some of it is waiting, hence the third worker.
test-slow: .venv/installed-dev
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(BIN)/pytest -n 3 --dist loadgroup -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# mypy and import-linter do not follow the mapping of folders to fertilis.*, so they get a copy under that name.
	rm -rf .mypy/fertilis && mkdir -p .mypy/fertilis && cp -Rp $(PACKAGES) .mypy/fertilis && touch .mypy/fertilis/__init__.py
	cd .mypy && ../$(BIN)/lint-imports ../pyproject.toml --no-cache
	cd .mypy && ../$(BIN)/mypy --config-file ../pyproject.toml -p fertilis

# The demo, on the oldest libraries that pyproject.toml allows. Anything on standard error but progress fails it.
lowest: | $(BIN)/uv
	rm -rf .venv/lowest && $(PYTHON) -m venv .venv/lowest
	$(PYTHON) .ci/lowest.py > .venv/lowest/constraints.txt
	$(call INSTALL_IN,.venv/lowest,--constraint .venv/lowest/constraints.txt --editable ".[dask]")
	cd .venv/lowest && bin/python -c "import prefect_dask" && bin/fertilis demo 2> errors || { cat errors; exit 1; }
	cd .venv/lowest && bin/fertilis export fertilis-demo 2>> errors && bin/fertilis sql fertilis-demo "FROM meta.format"
	@# Which steps the progress names depends on timing, and one is called check_index_errors.
	! grep -v "^Running the step " .venv/lowest/errors | grep -iE "warning|error|leak|traceback"

BENCHMARKS := speed persons accuracy inferred_inputs world known_fertility fit_migration combined combined_simulated \
	census_questions own_children survey_trend

# Every script runs, even after one has failed.
benchmarks: .venv/installed
	$(BIN)/python -m compileall -q $(PACKAGES)
	@failed=; for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py || failed="$$failed $$name"; done; \
		test -z "$$failed" || { echo "Failed:$$failed"; exit 1; }

docs: .venv/installed
	$(BIN)/python -m fertilis.schemas.dictionary > docs/dictionary.md
	$(BIN)/python -m fertilis.flows.run.pipeline docs/architecture.md

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml --output-file constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(call INSTALL,--constraint constraints.txt --editable .)
	touch $@

.venv/installed-dev: .venv/installed
	$(call INSTALL,--constraint constraints.txt --editable ".[dev]")
	@# An old DuckDB, to prove that dashboards can open the warehouse. That test skips if this Python has none.
	-$(call INSTALL,--target .venv/duckdb1 --only-binary :all: "duckdb==1.1.3")
	touch $@
