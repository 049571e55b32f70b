PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo docs test quick long lint crossings browser package oldest bench leaderboard peers reproduce figures calibration

demo: .venv/.installed
	$(BIN)/asynclip run scenarios/demo.toml --out out/demo

docs: .venv/.installed-docs
	$(BIN)/python docs/site/build.py

# With bounds checks, a kernel that reads past an array fails its test.
PYTEST := NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 --dist worksteal

test: lint
	$(PYTEST) -m "not long"

quick: lint
	$(PYTEST) -m "not slow and not long"

long: lint
	$(PYTEST) -m long

# The last line spares each process that a test starts from parsing the package anew.
lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -m compileall -q asynclip

MINUTES ?= 20
crossings: .venv/.installed-dev
	PYTHONPATH=tests $(BIN)/python -m crossings $(MINUTES) $(SEED)

browser: .venv/.installed-browser docs
	bash .ci/browser

package: .venv/.installed-dev
	bash .ci/package

oldest:
	PYTHON=$(PYTHON) bash .ci/oldest

bench: .venv/.installed-bench
	$(BIN)/python benchmarks/speed.py

leaderboard: .venv/.installed-bench
	$(BIN)/python benchmarks/recommended.py
	$(BIN)/python benchmarks/leaderboard.py

peers reproduce figures calibration: .venv/.installed-bench
	$(BIN)/python benchmarks/$@.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/.installed
