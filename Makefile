PYTHON ?= python3
BIN := .venv/bin
# `make test test-slow EXTRAS=dev,gurobi,cplex,xpress` also installs and tests the commercial solvers' free editions.
EXTRAS ?= dev
READY := .venv/.installed-$(EXTRAS)

.PHONY: demo test test-slow test-lowest lint docs

demo: .venv/.installed
	@echo "Running the demo. The first run also compiles the solver."
	$(BIN)/tlcp demo

# The tests run in two processes already, whose BLAS threads would only take each other's cores.
test test-slow test-lowest: export OPENBLAS_NUM_THREADS = 1

# With worksteal, the two processes start far apart in the tests, and so seldom compile the same kernel at once.
test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"
	MPLBACKEND=agg $(BIN)/pytest --doctest-modules tlcp_mip --ignore tlcp_mip/__main__.py

# Other solvers, clusters, benchmarks and simulations.
test-slow: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m slow

# The lowest versions that pyproject.toml allows, on the tests that lean most on those libraries.
test-lowest: build/lowest/.installed
	build/lowest/bin/pytest -q -n 2 --dist worksteal -k "not wide_tasks" tests/tables tests/cli/test_commands.py \
		tests/estimators/test_in_scikit_learn.py tests/fitting/test_joint_fit.py

build/lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear build/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([^"]*\)".*/\1==\2/p' pyproject.toml > build/lowest/pins.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/pins.txt --editable . openpyxl polars pytest-xdist statsmodels
	touch $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual and the API reference, in build/site. A broken link or a faulty docstring fails it.
docs: $(READY)
	$(BIN)/mkdocs build --strict

.venv/.installed: pyproject.toml
	@echo "Installing tlcp-mip and its libraries into .venv. This happens once, and takes about two minutes."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --editable .
	touch $@

$(READY): .venv/.installed
	@echo "Installing the tools for testing ($(EXTRAS))."
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@
