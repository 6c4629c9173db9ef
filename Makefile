PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

DATA ?= ../shared/data

.PHONY: run test test-cluster test-kills lint bench

run: $(READY)
	$(BIN)/distdecomp problem=gas

test: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[pyomo,pypsa,test]'
	$(BIN)/python -m pytest -q -n 2

test-kills: $(READY)
	KILLS=20 $(BIN)/python -m pytest -q tests/test_driver.py -k killed

test-cluster: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[cluster]'
	unshare --net --mount $(BIN)/python -m pytest -q tests/cluster/three_hosts.py

bench: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[bench]'
	$(BIN)/python -m compileall -q distdecomp
	$(BIN)/python jobs/bench/run.py --data $(DATA) $(ARGS)

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
