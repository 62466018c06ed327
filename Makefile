PYTHON ?= python3
BIN := .venv/bin
INSTALLED := pyproject.toml setup.py constraints.txt $(wildcard dmrisk/core/kernel/*.[ch])
KERNEL := dmrisk/core/kernel/*.so
INSTALL := rm -f $(KERNEL) && $(BIN)/pip install -q -c constraints.txt -e
# Where there is a compiler and no kernel, try again to build it. If that fails, the NumPy code still serves.
RETRY := @if ! ls $(KERNEL) >/dev/null 2>&1 && command -v $(CC) >/dev/null; then $(INSTALL) . || true; fi

.PHONY: run test validate bench format

run: .venv/.run
	$(RETRY)
	$(BIN)/dmrisk worstcase configs/two_lines.yaml

# Many tests start the program, and without bytecode each start would compile it anew.
test validate: export PYTHONDONTWRITEBYTECODE :=

test: .venv/.dev
	$(RETRY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --num-workers 2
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
