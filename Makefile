# Every target installs what it needs into $(VENV) first. Point VENV= at another environment to use that one.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
DEMO = runs/demo
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo test test-lowest lint docs bench validate reproduce fuzz replay

demo: $(VENV)/.raincast-base
	"$(BIN)/raincast" init $(DEMO) --sample --force --quiet
	"$(BIN)/raincast" tessellate $(DEMO)/config.yaml
	"$(BIN)/raincast" fit $(DEMO)/config.yaml
	"$(BIN)/raincast" forecast $(DEMO)/config.yaml

test: $(VENV)/.raincast-test $(VENV)/.verif
	"$(BIN)/python" -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

# The quick tests, in an environment of their own with each dependency at its lower bound.
LOWEST = $(VENV)/lowest
QUICK = tests/cli tests/config tests/geometry tests/inputs tests/margins tests/runtime tests/storage \
	tests/workflows/test_fetch.py tests/workflows/test_forecast.py tests/operation/test_cluster.py

test-lowest: $(LOWEST)/bounds.txt
	PIP_CONSTRAINT="$<" $(MAKE) test VENV="$(LOWEST)" ARGS="$(QUICK) $(ARGS)"

$(LOWEST)/bounds.txt: pyproject.toml
	@mkdir -p "$(@D)"
	grep -o '"[A-Za-z][][A-Za-z0-9-]*>=[0-9.]*' $< | sed 's/"//; s/\[.*\]//; s/>=/==/' > "$@"

lint: $(VENV)/.raincast-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

docs: $(VENV)/.raincast-base
	"$(BIN)/python" docs/config_reference.py

bench: $(VENV)/.raincast-bench
	"$(BIN)/python" -m benchmarks.performance $(ARGS)

validate reproduce fuzz replay: $(VENV)/.raincast-test
	"$(BIN)/python" -m benchmarks.$@ $(ARGS)

$(VENV)/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "raincast needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv "$(VENV)"

# The tests use only Verif's reader, which needs none of the Qt and Cartopy that it declares.
$(VENV)/.verif: | $(VENV)/.raincast-test
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --no-deps verif
	@touch "$@"

# The stem names an extra of pyproject.toml; `base` is none.
$(VENV)/.raincast-%: pyproject.toml | $(VENV)/bin/python
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable ".$(filter-out [base],[$*])"
	@touch "$@"
