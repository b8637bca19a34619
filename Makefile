PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check \
	--constraint requirements-dev.lock --editable

.PHONY: install demo test test-windows quick check lock

install: .venv/installed

demo: .venv/installed
	$(BIN)/steadyenc demo --overwrite

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal

test-windows: .venv/installed-dev
	.ci/windows -m pytest --numprocesses auto --dist worksteal -p no:cacheprovider \
		tests/test_systems.py tests/runtime tests/media/output/test_outputs.py

quick: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal -m "not slow"

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/windows
	$(BIN)/lint-imports --no-cache

lock: .venv/installed-dev
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements-dev.lock

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and \
		sys.exit("steadyenc needs Python 3.11 or later; name one with make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# An editable install is not compiled, which would slow every start where Python may not cache.
.venv/installed: pyproject.toml requirements-dev.lock | $(BIN)/pip
	@echo "Installing steadyenc into .venv"
	@$(INSTALL) .
	@$(BIN)/python -m compileall -q src
	@touch $@

.venv/installed-dev: .venv/installed
	@echo "Installing the development tools into .venv"
	@$(INSTALL) '.[dev]'
	@touch $@
