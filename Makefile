# Each target builds the virtual environment that it needs, from Python 3.11 or later.

PYTHON ?= python3
CWMETRIC_DATA ?= ../shared/data
export CWMETRIC_DATA

BIN := $(CURDIR)/.venv/bin
LOWEST ?= .venv-lowest
TESTS ?= -n auto --maxprocesses 4
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
DEMO := build/demo
CWMETRIC := .venv-demo/bin/cwmetric
SIGNAL := --coords f0,f1 --f0 100 --alpha 0.14 --delta -0.27
SHOWN := $(patsubst %,build/paper/%.png,maps errors_0.1d ratios_10d)
SEARCH := $(DEMO)/data.h5 --tseg 1d --target all-sky-isolated --signals 30

.PHONY: help demo test types compiled test-slow test-lowest test-slurm man paper savings depth figures bench reference clean

help:
	@sed -n 's/^\([a-z-]*\):.*## /make \1\t/p' Makefile | expand -t 19

demo: .venv-demo/installed  ## the main commands, on the synthetic example data
	@mkdir -p $(DEMO)
	$(CWMETRIC) ingest-sfts example_data/runs -o $(DEMO)/data.h5
	$(CWMETRIC) weights $(DEMO)/data.h5 --tseg 10d --alpha 0.14 --delta -0.27 -o $(DEMO)/weights.tsv
	$(CWMETRIC) metric $(DEMO)/data.h5 --weights $(DEMO)/weights.tsv $(SIGNAL) --format table
	$(CWMETRIC) mismatch-test $(SEARCH) -o $(DEMO)/errors.tsv
	$(CWMETRIC) volume-ratio $(SEARCH) -o $(DEMO)/ratios.tsv
	@.venv-demo/bin/python scripts/demo_table.py $(DEMO)/errors.tsv $(DEMO)/ratios.tsv

test: .venv/dev-installed  ## ruff, mypy and pytest
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) -s -j 2 types compiled
	$(PYTEST)

types: .venv/dev-installed
	$(BIN)/mypy

# Done once here, this is not done again in each of the tests' many processes.
compiled: .venv/dev-installed
	$(BIN)/python -m compileall -q cwmetric_cli
	$(BIN)/cwmetric ingest-sfts example_data/sfts -q -o - > /dev/null
	$(BIN)/cwmetric ingest-sfts example_data/runs -q -o - | $(BIN)/cwmetric mismatch-test - -q \
		--tseg 10d --target all-sky-binary --signals 1 --max-mismatch 0.02 --signal-antenna fixed > /dev/null

test-slow: .venv/dev-installed  ## the long tests, which `make test` leaves out
	$(PYTEST) -m slow

test-lowest: $(LOWEST)/installed  ## the tests, with every dependency at its declared lower bound
	PATH="$(abspath $(LOWEST))/bin:$$PATH" $(LOWEST)/bin/pytest -q $(TESTS)

test-slurm: .venv/dev-installed  ## the Slurm workflow, on a one-node Slurm of its own
	PATH="$(BIN):$$PATH" tests/slurm/run.sh

man: .venv/dev-installed  ## write man/ again
	$(BIN)/python scripts/make_man.py

paper: .venv/dev-installed  ## every figure of the paper, from CWMETRIC_DATA/runs, in build/paper
	PATH="$(BIN):$$PATH" $(MAKE) -f workflows/paper/Makefile OUT=build/paper

savings: .venv/dev-installed  ## the templates saved at equal loss, in build/savings/savings.tsv
	PATH="$(BIN):$$PATH" $(MAKE) -f workflows/savings/Makefile OUT=build/savings

depth: .venv/dev-installed  ## the depths at equal cost on O3, and their figure, in build/depth
	PATH="$(BIN):$$PATH" $(MAKE) -f workflows/depth/Makefile OUT=build/depth

figures: .venv/dev-installed  ## draw the figures of the tutorial, the plots page and the paper again, in docs/figures
	PATH="$(BIN):$$PATH" $(MAKE) -f workflows/paper/Makefile OUT=build/paper $(SHOWN)
	cp $(SHOWN) docs/figures
	PATH="$(BIN):$$PATH" $(BIN)/python scripts/page_figures.py docs/tutorial.md docs/plots.md docs/banks.md

bench: .venv/reference-installed  ## speed, as ratios to LALSuite
	$(BIN)/python benchmarks/run.py

reference: .venv/reference-installed  ## ask LALSuite again for the answers that the tests hold
	$(BIN)/python tests/reference/make_reference.py

clean:
	rm -rf build .venv .venv-demo .venv-lowest

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install -q -e .
	@touch $@

.venv/dev-installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e ".[dev]"
	@touch $@

$(LOWEST)/installed: pyproject.toml scripts/lowest_versions.py
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) scripts/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/constraints.txt -e ".[dev]"
	@touch $@

.venv/reference-installed: .venv/dev-installed
	$(BIN)/python -m pip install -q -e ".[reference]"
	@touch $@
