PYTHON ?= python3
BIN := .venv/bin
# `make test EXTRAS=dev,gurobi,cplex,xpress` also installs and tests the commercial solvers' free editions.
EXTRAS ?= dev
READY := .venv/.installed-$(EXTRAS)

.PHONY: demo test lint

demo: .venv/.installed
	$(BIN)/tlcp demo

test: $(READY)
	$(BIN)/pytest -n 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

$(READY): .venv/.installed
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@
