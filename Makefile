# Each target makes the virtual environment first. ARGS goes to the target's main command.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint jars kafka chaos bench

demo: $(VENV)/.product
	$(BIN)/novate demo $(ARGS)

# Maven waits on the network, so it runs beside the installation and the linters.
test:
	$(MAKE) --no-print-directory --jobs 2 jars lint
	$(BIN)/pytest --numprocesses auto --dist worksteal -m "not chaos" $(ARGS)

lint: $(VENV)/.development
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

jars:
	$(PYTHON) -m tools.broker --resolve

kafka: $(VENV)/.product
	$(BIN)/python -m tools.broker --port 9092 $(ARGS)

chaos: $(VENV)/.development
	$(BIN)/pytest -m chaos $(ARGS)

bench: $(VENV)/.development
	$(BIN)/python -m benchmarks $(ARGS)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.development: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/.product
