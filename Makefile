# Each target sets up its own virtual environment, with the tested versions in constraints.txt.
PYTHON ?= python$(shell cat .python-version)
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --constraint constraints.txt --editable

# A file stays with one worker, which then computes its fixtures and optima once.
PYTEST = pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: compare quick test lint docs bench

compare: $(VENV)/.installed
	$(BIN)/harq compare $(ARGS)

# It ends by listing any test that should be marked as slow.
quick: $(VENV)/.installed-dev
	$(BIN)/$(PYTEST) -m "not slow" --durations 10 --durations-min 2 $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/$(PYTEST) $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict harq_env baselines

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html
	@echo "The site is in build/docs/index.html."

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 14))' || \
		{ echo "Python 3.14 is needed. Install it, or name it: make PYTHON=/path/to/python"; exit 1; }
	@echo "Setting up $(VENV). On Linux, PyTorch's default build downloads about 3 GB of"
	@echo "CUDA libraries, which are not used. The README says how to get its CPU build."
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev,ldpc]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[docs]'
	@touch $@ $(VENV)/.installed
