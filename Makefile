PYTHON ?= python3
BIN := .venv/bin
# `make test EXTRAS=dev,gurobi,cplex,xpress` also installs and tests the commercial solvers' free editions.
EXTRAS ?= dev
READY := .venv/.installed-$(EXTRAS)

.PHONY: demo test lint

demo: .venv/.installed
	@echo "Running the demo. The first run also compiles the solver."
	$(BIN)/tlcp demo

test: $(READY)
	$(BIN)/pytest -n 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/.installed: pyproject.toml
	@echo "Installing tlcp-mip and its libraries into .venv. This happens once, and takes about two minutes."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --editable .
	touch $@

$(READY): .venv/.installed
	@echo "Installing the tools for testing ($(EXTRAS))."
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@
