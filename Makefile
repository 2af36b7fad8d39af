PYTHON ?= python3
PORT ?= 9092
WORKERS ?= auto
BIN := .venv/bin

.PHONY: demo quick test lint hooks kafka install clean

demo: .venv/.installed
	$(BIN)/scanmon demo

# The workers fill the cores already, and idle BLAS threads would spin on them.
quick: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS) -m 'not server and not slow'

test: lint
	$(BIN)/pytest -n $(WORKERS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

hooks: .venv/.installed-dev
	$(BIN)/pre-commit install

kafka: .venv/.installed
	$(BIN)/python -m tests.support.servers.kafka --port $(PORT)

install: .venv/.installed
	$(BIN)/python deploy/compile_kernels.py

clean:
	rm -rf .venv .cache .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache
	find . -name __pycache__ -prune -exec rm -r {} +

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed
