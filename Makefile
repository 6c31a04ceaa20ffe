PYTHON ?= python3
BIN := .venv/bin
FLAGS :=

.PHONY: book lab test lint clean

book: .venv/ready
	$(BIN)/gsom book $(FLAGS)

lab: .venv/ready
	$(BIN)/jupyter lab --config=.lab/config.py $(FLAGS)

test: .venv/ready
	$(BIN)/python -m pytest -n 2

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf _build

.venv/ready: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps -e .
	touch $@
