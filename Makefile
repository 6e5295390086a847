PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: run test lint test-all benchmark supported

run: .venv/.installed
	$(BIN)/fraccore serve --demo --port $(PORT)

test: .venv/.installed-test
	$(BIN)/python -m fraccore.warm
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-ci
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# What `test` leaves out. It needs PostgreSQL, PgBouncer, Redis, OpenSSL, Chromium, pdflatex and docker-compose as programs.
test-all: .venv/.installed-ci
	$(BIN)/python -m pytest --quiet -m "deployed or browser or latex or slow"

benchmark: .venv/.installed-benchmark
	$(BIN)/python -m benchmarks

supported:
	@$(or $(wildcard $(BIN)/python),$(PYTHON)) tools/check_system.py

$(BIN)/python: | supported
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[test,$*]"
	touch $@ .venv/.installed .venv/.installed-test
