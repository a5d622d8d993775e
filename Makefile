PYTHON ?= python3
VENV ?= .venv

# Something of every layer, and nothing that takes long to compile.
QUICK = tests/test_imports.py tests/test_released.py tests/test_docstrings.py tests/test_metadata.py \
	tests/sam/test_files.py tests/sam/test_balancing.py tests/sam/inputoutput \
	tests/calibration/test_reading.py tests/calibration/test_shock_kinds.py \
	tests/growth/test_ces.py tests/growth/test_static.py tests/growth/test_scenarios.py \
	tests/hydrogrowth/api tests/hydrogrowth/files tests/hydrogrowth/basin/test_allocate.py \
	tests/hydrogrowth/results/test_definitions.py tests/hydrogrowth/run/test_failures.py

.PHONY: run quick test lint docs notebooks

run: $(VENV)/installed
	$(VENV)/bin/hydrogrowth run brazil2005 --out results

quick: $(VENV)/installed-dev
	$(VENV)/bin/pytest -n 2 --dist loadfile $(QUICK)

test: $(VENV)/installed-dev
	$(VENV)/bin/pytest -n 2 --dist loadfile

lint: $(VENV)/installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache

# The site, in build/site. A warning is an error.
docs: $(VENV)/installed-dev
	$(VENV)/bin/sphinx-build -q -W --keep-going -E -c docs/_site -d build/doctrees . build/site

notebooks: $(VENV)/installed-dev
	$(VENV)/bin/python docs/_site/notebooks.py

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed
