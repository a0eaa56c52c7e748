# Every target installs what it needs into .venv.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: demo test docs check format benchmark

demo: .venv/core
	$(BIN)/terrad demo -o demo --overwrite

test: .venv/dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

docs: .venv/docs
	$(BIN)/sphinx-build -q -E -W --keep-going -d build/doctrees docs site

check: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: .venv/dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

benchmark: .venv/dev
	$(INSTALL) ".[benchmark]"
	$(BIN)/python benchmarks/instruments.py
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/real_sky.py
	$(BIN)/python benchmarks/sky_files.py
	$(BIN)/python benchmarks/shade.py
	$(BIN)/python benchmarks/typical_years.py
	$(BIN)/python benchmarks/sky_error.py
	$(BIN)/python benchmarks/real_data.py
	$(BIN)/python benchmarks/sunshine.py
	$(BIN)/python benchmarks/hindcasts.py
	$(BIN)/python benchmarks/cubes.py
	$(BIN)/python benchmarks/speed.py

.venv/core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[test,lint]"
	touch $@ .venv/core

.venv/docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[docs]"
	touch $@ .venv/core

$(BIN)/python:
	$(PYTHON) -m venv .venv
