PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# Modules are compiled as they are first imported, which is a fraction of those installed, and must then be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick lint benchmarks

demo: $(VENV)/.with-core
	$(BIN)/trialsweep run paper -o paper.zarr
	$(BIN)/trialsweep designs paper.zarr

# One process more than two cores, since the tests of clusters often wait.
test: $(VENV)/.with-dev
	$(BIN)/pytest -n 3 --dist worksteal $(TESTS)

quick: $(VENV)/.with-dev
	$(BIN)/pytest -n 2 -m quick $(TESTS)

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.with-benchmarks
	$(BIN)/python -m benchmarks.speed

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.$(if $(filter core,$*),,[$*])'
	touch $@ $(VENV)/.with-core
