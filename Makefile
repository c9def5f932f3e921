# Each target makes the virtual environment first. ARGS goes to the target's main command.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
export PATH := $(BIN):$(PATH)
# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo demo-kafka check test lint jars kafka chaos bench constraints

demo: $(VENV)/.product
	$(BIN)/novate demo $(ARGS)

demo-kafka: $(VENV)/.product
	$(BIN)/python -m tools.kafka_demo $(ARGS)

# The quick tests need no broker and no browser.
check: lint
	$(BIN)/pytest --numprocesses auto --dist worksteal --timeout 240 -m "not (slow or kafka or chaos)" $(ARGS)

# Maven waits on the network, so it runs beside the installation and the linters.
test:
	$(MAKE) --no-print-directory --jobs 2 jars lint
	$(BIN)/pytest --numprocesses auto --dist worksteal --timeout 240 -m "not chaos" $(ARGS)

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

# The newest versions that pyproject.toml allows, found in an environment that holds nothing else.
constraints:
	$(PYTHON) -m venv --clear $(VENV)/newest
	$(VENV)/newest/bin/pip install --quiet --disable-pip-version-check ".[dev]"
	$(VENV)/newest/bin/pip freeze --exclude novate > $(VENV)/newest/constraints.txt
	mv $(VENV)/newest/constraints.txt constraints.txt
	rm -r $(VENV)/newest

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable .
	touch $@

$(VENV)/.development: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[dev]"
	touch $@ $(VENV)/.product
