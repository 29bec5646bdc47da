PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-mpi lint benchmark

demo: $(VENV)/installed
	$(BIN)/hpcnf demo demo --overwrite

test: $(VENV)/installed
	$(BIN)/pytest -n 2 --dist worksteal

test-mpi: $(VENV)/installed
	$(BIN)/pytest -n 2 --dist worksteal -m mpi

lint: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[lint]"
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/installed
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/plane_polar.py
	$(BIN)/python benchmarks/least_squares.py
	$(BIN)/python benchmarks/spiral.py
	$(BIN)/python benchmarks/spherical.py

$(VENV)/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[mpich,test]"
	$(BIN)/python -m compileall -q hpcnf
	touch $@
