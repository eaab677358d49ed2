# Every target sets up .venv first. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PAPERS := bvgpp combined-repair alpha-series multistate extreme-shock

.PHONY: demo test slow mutants lint generated benchmarks

demo: .venv/core
	$(BIN)/derive solve bvgpp

# Many tests start the command afresh, which is slow without bytecode.
test: .venv/dev
	$(BIN)/python -m compileall -q derive
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

slow: .venv/dev
	$(BIN)/pytest -q -n auto -m slow

mutants: .venv/dev
	$(BIN)/python -m tests.mutation

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generated: .venv/core
	$(foreach name,$(PAPERS),$(BIN)/derive generate $(name) -o generated/$(subst -,_,$(name)).py &&) true

benchmarks: .venv/peers
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev .venv/peers: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$(@F)]'
	touch $@ .venv/core
