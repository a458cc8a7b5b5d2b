# Each target sets up .venv itself. Choose the interpreter with, say, `make demo PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint wheel-check

demo: .venv/.light
	$(BIN)/plml demo

test: .venv/.full
	$(BIN)/pytest

lint: .venv/.full
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/.full
	bash .ci/check-wheel

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.light: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check -e '.[demo]'
	touch $@

.venv/.full: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check -e '.[train,formats,cluster,demo,dev]'
	touch .venv/.light $@
