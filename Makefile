PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test test-slow test-peers lint

run: $(VENV)/.installed
	$(BIN)/python -m mijax.main --config=configs/pairwise.py $(ARGS)

test: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow and not peers" $(ARGS)

test-slow: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 --dist worksteal -m "slow and not peers" $(ARGS)

test-peers: $(VENV)/.installed-test $(VENV)/.installed-peers
	$(BIN)/pytest -m peers $(ARGS)

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mijax needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/.installed
