PYTHON ?= python3
VENV ?= .venv
RTS_DATA ?= RTS_Data
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/pip install -q
PEER_TESTS := tests/inputs/grids/test_pandapower.py tests/inputs/grids/test_pypsa.py tests/inputs/grids/test_pypsa_hours.py

.PHONY: demo test test-slow test-peers lint bench designs

demo: $(VENV)/has-core
	$(BIN)/gridreserve compare rts24

test: $(VENV)/has-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not slow'

test-slow: $(VENV)/has-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

# Give it an environment of its own: make test-peers VENV=build/peers
test-peers: $(VENV)/has-peers
	$(BIN)/pytest -q $(PEER_TESTS)

lint: $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks $(SECTIONS) $(OPTIONS)

# The same command resumes: make designs RTS_DATA=path/to/RTS_Data OPTIONS="--days 4"
designs: $(VENV)/has-core
	$(BIN)/python -m benchmarks.designs "$(RTS_DATA)" $(OPTIONS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridreserve needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-core: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@
