PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SYSTEMS ?= linux win32 darwin
OLD_DUCKDB := $(VENV)/duckdb-1.4.4

.PHONY: run ui test test-all lint bench peers

run: $(VENV)/product  ## publish every study in data/raw
	$(BIN)/tafelwerk run

ui: $(VENV)/product  ## the Dagster UI, schedules and sensor
	$(BIN)/tafelwerk ui

test: CHOICE = -m 'not long'
test test-all: $(VENV)/tools $(OLD_DUCKDB)/duckdb
	$(BIN)/python -m compileall -q pipeline assets
	$(BIN)/pytest -n 2 --dist loadgroup $(CHOICE)

lint: $(VENV)/tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache --no-logo
	printf '%s\n' $(SYSTEMS) | xargs -P 3 -I SYSTEM $(BIN)/mypy --platform SYSTEM --cache-dir .mypy_cache/SYSTEM

bench: $(VENV)/tools  ## run it on an otherwise idle machine
	$(BIN)/python -m compileall -q pipeline assets
	for name in startup exposure scale departures database graduation_speed graduation_accuracy graduation_schemes calibration models projection_speed projection_coverage false_findings kills xtbml_sweep; do \
		$(BIN)/python -m benchmarks.$$name || exit 1; \
	done

peers:  ## what `make bench` compares with, each in an environment of its own; R's survival comes from your system
	$(PYTHON) -m venv .peers/actxps
	.peers/actxps/bin/pip install --quiet actxps==1.1.0 polars==0.20.31
	$(PYTHON) -m venv .peers/whittaker
	.peers/whittaker/bin/pip install --quiet insurance-whittaker==0.1.5
	$(PYTHON) -m venv .peers/pystmomo
	.peers/pystmomo/bin/pip install --quiet pystmomo==0.1.1

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tafelwerk needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

# An older client for the tests, in a folder that only they put on the path.
$(OLD_DUCKDB)/duckdb: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-deps --target $(OLD_DUCKDB) duckdb==1.4.4

$(VENV)/product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

$(VENV)/tools: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	@$(BIN)/python -m compileall -qq -j 0 $(VENV)/lib >/dev/null 2>&1 || true  # on all cores, unlike pip
	@touch $@ $(VENV)/product
