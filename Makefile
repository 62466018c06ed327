PYTHON ?= python3
BIN := .venv/bin
INSTALLED := pyproject.toml setup.py constraints.txt $(wildcard dmrisk/core/kernel/*.[ch])
# Where there is a compiler and no kernel, try again to build it.
INSTALLED += $(if $(wildcard dmrisk/core/kernel/*.so),,$(if $(shell command -v $(CC)),kernel))
INSTALL := $(BIN)/pip install -q -c constraints.txt -e

.PHONY: run test validate bench format kernel

run: .venv/.run
	$(BIN)/dmrisk worstcase configs/two_lines.yaml

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest -q -n auto

validate: .venv/.dev
	$(BIN)/pytest -q -n auto -m study -rP

bench: .venv/.dev
	$(BIN)/pip install -q -c constraints.txt -r benchmarks/requirements.txt
	$(BIN)/python -m compileall -q dmrisk
	$(BIN)/python -m benchmarks $(ONLY)

format: .venv/.dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: $(INSTALLED) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.dev: $(INSTALLED) | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/.run
