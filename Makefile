PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

# Every party is a new process, and each would otherwise compile the checkout again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long check check-wheels check-oldest test-compose bench docs install format clean

demo: .venv/runtime.stamp
	@$(BIN)/hushcast demo $(ARGS)

test: .venv/dev.stamp
	$(BIN)/python -m pytest -q -n 2 --dist loadfile $(ARGS)

test-long: .venv/dev.stamp
	$(BIN)/python -m pytest -q -n 2 -m long $(ARGS)

check: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# These two download packages, so they are no part of `make test`.
check-wheels: .venv/runtime.stamp
	$(BIN)/python -m tests.install.wheels $(ARGS)

check-oldest: .venv/runtime.stamp
	$(BIN)/python -m tests.install.oldest

test-compose: .venv/dev.stamp
	$(BIN)/python -m pytest -q -ra -m compose tests/compose $(ARGS)

bench: .venv/runtime.stamp
	$(BIN)/python -m benchmarks $(ARGS)

docs: .venv/dev.stamp
	rm -rf build/site
	$(BIN)/python -m tools.site build/site

install: .venv/dev.stamp

format: .venv/dev.stamp
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

clean:
	rm -rf .venv .mypy_cache .pytest_cache .ruff_cache .import_linter_cache build dist
	rm -f common/hushcast/*/*.abi3.so

# The stamps keep make off the network while the environment is current.
.venv/runtime.stamp: pyproject.toml constraints.txt hatch_build.py $(wildcard common/hushcast/*/*.c)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Hushcast needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) -e .
	@touch $@

.venv/dev.stamp: .venv/runtime.stamp
	$(PIP) -e '.[dev]'
	@touch $@
