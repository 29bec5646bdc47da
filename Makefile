PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n 2 --dist worksteal

.PHONY: install demo test test-slow test-mpi test-cluster lint benchmark

demo: $(VENV)/installed
	$(BIN)/hpcnf demo demo --overwrite

install: $(VENV)/installed

test: $(VENV)/installed
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed
	$(PYTEST) -m slow

test-mpi: $(VENV)/installed
	$(PYTEST) -m mpi

test-cluster: $(VENV)/installed
	.ci/with-slurm $(BIN)/pytest tests/cluster

lint: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[lint]"
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/installed
	status=0; for name in accuracy speed cluster scaling cost_model least_squares spiral spherical importing sweeps storage figures elements any_pose; do \
		$(BIN)/python benchmarks/$$name.py || status=1; \
	done; exit $$status

$(VENV)/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[mpich,test]"
	$(BIN)/python -m compileall -q hpcnf
	touch $@
