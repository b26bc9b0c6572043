# Each target makes the environment that it needs; only Python 3.11+ and make must be installed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint bench reproduce install-check clean

demo: .venv/.core
	$(BIN)/thermoc shadows xxz:n=6 --beta 1 --shots 50000 --backend qsim --seed 1 --exact

test: lint
	$(BIN)/pytest -q -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: .venv/.dev
	set -e; for script in $(filter-out benchmarks/peer_% benchmarks/_%,$(wildcard benchmarks/*.py)); do \
		echo "== $$script"; $(BIN)/python $$script; done

reproduce: .venv/.dev
	set -e; for script in examples/*.py; do echo "== $$script"; $(BIN)/python $$script; done
	$(BIN)/pytest -q -m slow

install-check: .venv/.dev
	PYTHON=$(BIN)/python bash .ci/install-check

clean:
	rm -rf .venv figures dist

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/.core
