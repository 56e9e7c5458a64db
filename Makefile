# Each target sets up what it needs in .venv. Only Python 3.11 or newer and make are required.
PYTHON ?= python3
PYTEST_ARGS ?=
BENCHMARKS ?=

BIN := .venv/bin
# setuptools warns at length about every editable install.
export PYTHONWARNINGS ?= ignore:Editable installation
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# Python compiles just the modules that get used, unless it has been told to keep no bytecode.
INSTALL += $(if $(PYTHONDONTWRITEBYTECODE),,--no-compile)

.PHONY: run test quick lint bench constraints

run: .venv/has-gridtide
	$(BIN)/gridtide run six-homes --loss 30% --out results/six-homes

test: .venv/has-test
	$(BIN)/python -m pytest $(PYTEST_ARGS)

quick: .venv/has-test
	$(BIN)/python -m pytest -m "not slow" $(PYTEST_ARGS)

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-test
	$(BIN)/python -m benchmarks $(BENCHMARKS)

# Pins the newest versions that suit every system and every Python from 3.11 on.
constraints: .venv/has-pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--upgrade --no-annotate --custom-compile-command "make constraints" --output-file constraints.txt

.venv/has-gridtide: .venv/has-pip pyproject.toml constraints.txt
	@echo "Installing Gridtide into .venv. The first time, this takes a few minutes."
	$(INSTALL) --editable .
	@touch $@

.venv/has-test .venv/has-lint: .venv/has-%: .venv/has-pip pyproject.toml constraints.txt
	@echo "Installing Gridtide and its $* tools into .venv. The first time, this takes a few minutes."
	$(INSTALL) --editable ".[$*]"
	@touch .venv/has-gridtide $@

# Debian ships Python without ensurepip. Then the system's pip, if there is one, fills the gap.
.venv/has-pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "Gridtide needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv --without-pip .venv
	@$(BIN)/python -m ensurepip --default-pip >/dev/null 2>&1 \
		|| $(PYTHON) -m pip --python $(BIN)/python install --quiet pip 2>/dev/null \
		|| { echo "$(PYTHON) has no ensurepip, and no pip that could stand in for it." \
			"On Debian or Ubuntu run: sudo apt-get install python3-venv" >&2; exit 1; }
	@touch $@
