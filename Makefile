PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# LINE holds some libraries at older versions, so the benchmarks get an environment of their own.
PEERS := .venv-benchmarks

.PHONY: example test lint check-install benchmarks report

example: $(VENV)/.installed
	$(BIN)/netflow analyze topologies/abilene.toml

test: $(VENV)/.developer
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.developer
	$(BIN)/ruff check netflow tests benchmarks docs/draw.py
	$(BIN)/ruff format --check netflow tests benchmarks docs/draw.py
	$(BIN)/mypy

check-install:
	PYTHON=$(PYTHON) .ci/check-install

report: $(VENV)/.installed
	mkdir -p reports
	$(BIN)/netflow report topologies/abilene.toml --output reports/abilene.html \
		--route Seattle Atlanta --lengths imix
	$(BIN)/python docs/draw.py

benchmarks: $(PEERS)/.installed
	$(PEERS)/bin/python -m benchmarks $(ONLY)

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.developer: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[test,lint]"
	touch $@

$(PEERS)/.installed: pyproject.toml
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet --disable-pip-version-check --editable ".[peers,topohub,xlsx]"
	touch $@
