PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
GENERATED ?= dcop_node/network/generated

.PHONY: demo install test lint protos check-protos

demo: $(INSTALLED)
	$(BIN)/dcop solve examples/meetings.yaml

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q dcop_node launcher
	touch $@

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# protoc would have the modules import each other as dcop.v1, which is not where they live.
protos: $(INSTALLED)
	rm -rf build/protos && mkdir -p build/protos $(GENERATED)
	$(BIN)/python -m grpc_tools.protoc -Iprotos --python_out=build/protos --pyi_out=build/protos \
		protos/dcop/v1/*.proto
	for file in build/protos/dcop/v1/*; do \
		sed 's/^from dcop\.v1 import/from . import/' $$file > $(GENERATED)/$$(basename $$file); done
	echo '"""Generated from protos/ by `make protos`."""' > $(GENERATED)/__init__.py

check-protos:
	rm -rf build/fresh && $(MAKE) --silent protos GENERATED=build/fresh
	diff -r -x __pycache__ build/fresh $(GENERATED) || { echo 'Stale: run make protos'; exit 1; }
