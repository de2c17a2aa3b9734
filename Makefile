# Each target first creates .venv, or brings it up to date with pyproject.toml.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test test-newest lint derivations bench

demo: $(READY)
	mkdir -p build
	$(BIN)/synth fit examples/coil.s2p -o build/coil.cir

# Each worker takes a run of neighbouring tests, which share their fits and derivations, and then helps the others.
# Many tests start a process, and each would compile the edited modules again where Python may not save them.
test: $(READY)
	$(BIN)/python -m compileall -q synth derivations
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

# This one has an environment of its own, and needs micromamba or NEWEST_PYTHON=...
test-newest:
	bash .ci/check-newest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m synth.symbolic.generate --check

derivations: $(READY)
	$(BIN)/python -m synth.symbolic.generate

bench: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[bench]'
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps snp2le
	$(BIN)/python benchmarks/speed.py $(DATA)

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: set PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[test,lint]'
	$(BIN)/python -m compileall -q synth derivations
	touch $@
