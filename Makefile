PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
GENERATED ?= dcop_node/network/generated

TYPESCRIPT := examples/typescript
BUF := $(TYPESCRIPT)/node_modules/.bin/buf
# The commit of the latest release, which the protos must stay compatible with. Empty: none yet.
RELEASED ?=

.PHONY: demo install test test-browser test-cluster lint protos check-protos clients interop \
	bench experiments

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

test-browser: $(INSTALLED)
	.ci/need chromium chromium-driver
	$(BIN)/pytest -q -m browser

test-cluster: $(INSTALLED)
	.ci/need iproute2 nftables openssh-client openssh-server slurm-wlm munge
	$(BIN)/pytest -q -m cluster

bench: $(INSTALLED)
	command -v toulbar2 >/dev/null || .ci/need toulbar2
	$(BIN)/python -m compileall -q dcop_node launcher
	$(BIN)/python -m benchmarks $(ARGS)

experiments: $(INSTALLED)
	$(BIN)/python -m benchmarks.experiments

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

$(BUF): $(TYPESCRIPT)/package.json
	command -v npm >/dev/null || .ci/need nodejs npm
	cd $(TYPESCRIPT) && npm install --silent --no-package-lock --no-audit --no-fund
	touch $@

clients: $(BUF)
	.ci/need golang-go golang-google-grpc-dev golang-google-protobuf-dev protoc-gen-go \
		protoc-gen-go-grpc
	$(BUF) generate
	cd $(TYPESCRIPT) && node_modules/.bin/tsc
	GO111MODULE=off GOPATH=$(CURDIR)/build/go:/usr/share/gocode \
		go build -o build/go-client examples/go/main.go

interop: $(INSTALLED) clients
	$(BUF) lint
	$(if $(RELEASED),$(BUF) breaking --against '.git#ref=$(RELEASED)')
	$(BIN)/pytest -q -m interop
