PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q

.PHONY: demo test lint bench clean

demo: .venv/.run
	$(BIN)/stockstep run stockstep/examples/two-echelon/scenario.yaml --out demo-out

test: .venv/.dev
	$(PYTEST) -n auto --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The slow tests; pyproject.toml says what each marker needs.
test-data test-install test-lowest test-node test-chaos test-slow test-docs test-cluster test-browser test-docker: test-%: .venv/.dev
	$(PYTEST) -m $*

test-newest: .venv/.dev
	$(PYTEST) -m newest -rP # -rP shows which Python was used

bench: .venv/.dev
	for name in barrier startup simulator planner loop blood; do $(BIN)/python -m benchmarks.$$name || exit; done

clean:
	rm -rf .venv demo-out

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Stockstep needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/.run
