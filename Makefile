PYTHON ?= python3
BIN := .venv/bin
RUNNABLE := .venv/.runnable
INSTALLED := .venv/.installed
# A second environment, with the oldest versions that pyproject.toml allows.
FLOORS := build/floors/bin
GENERATED ?= dcop_node/wire/generated

TYPESCRIPT := examples/typescript
BUF := $(TYPESCRIPT)/node_modules/.bin/buf
# The releases' commits. The protos must stay compatible with each.
RELEASED ?= 3bbf4b5 3b52cec 0721fbe a17ee84

.PHONY: demo install test test-slow test-floors test-beside test-browser test-cluster lint protos \
	check-protos clients interop bench experiments reference docs

demo: $(RUNNABLE)
	$(BIN)/dcop solve examples/meetings.yaml

install: $(INSTALLED)

$(RUNNABLE): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q dcop_node launcher
	touch $@

$(INSTALLED): $(RUNNABLE)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

# Stubs run on any later protobuf, but on no earlier one, so the oldest tools generate them.
$(FLOORS)/.installed: pyproject.toml
	$(PYTHON) -m venv build/floors
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([^,]*\).*",/\1==\2/p' pyproject.toml > build/floors.txt
	$(FLOORS)/python -m pip install --quiet --constraint build/floors.txt --editable . \
		grpcio-tools==1.76.0 grpcio-health-checking grpcio-reflection hatchling pulp pytest pytest-timeout
	touch $@

# Each of the many commands that tests start would otherwise compile what has changed.
test: $(INSTALLED)
	$(BIN)/python -m compileall -q dcop_node launcher
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test-slow: $(INSTALLED)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m slow

test-floors: $(FLOORS)/.installed
	$(FLOORS)/pytest -q tests/released tests/cli/test_service.py tests/wire/test_wire.py \
		tests/tables/test_kernel.py -m '' -k 'not no_flag'

# Each of the two demands its own major version of protobuf. We go in before it, and after it.
test-beside:
	set -e; for pair in '. ortools' 'ortools .' '. protobuf>=7' 'protobuf>=7 .'; do \
		$(PYTHON) -m venv --clear build/beside; \
		for each in $$pair; do build/beside/bin/pip install --quiet --no-compile $$each; done; \
		build/beside/bin/pip check; \
		build/beside/bin/python -P tests/beside.py; done

test-browser: $(INSTALLED)
	.ci/need chromium chromium-driver
	$(BIN)/pytest -q -m browser

test-cluster: $(INSTALLED)
	.ci/need iproute2 nftables openssh-client openssh-server slurm-wlm munge systemd \
		haproxy tinyproxy-bin
	$(BIN)/pytest -q -m cluster

# OR-Tools wants a protobuf of its own.
build/cp-sat/.installed:
	$(PYTHON) -m venv build/cp-sat
	build/cp-sat/bin/python -m pip install --quiet ortools
	touch $@

bench: $(INSTALLED) build/cp-sat/.installed
	command -v toulbar2 >/dev/null || .ci/need toulbar2
	$(BIN)/python -m compileall -q dcop_node launcher
	$(BIN)/python -m benchmarks $(ARGS)

experiments: $(INSTALLED)
	$(BIN)/python -m benchmarks.experiments

reference: $(INSTALLED)
	$(BIN)/python docs/reference.py

# A warning, such as that of a broken link, fails the build.
docs: $(INSTALLED)
	$(BIN)/sphinx-build -q -W -E -c docs . build/site
	@echo 'Open build/site/docs/index.html'

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# protoc would have the modules import each other as dcop.v1, which is not where they live.
protos: $(FLOORS)/.installed
	rm -rf build/protos && mkdir -p build/protos $(GENERATED)
	$(FLOORS)/python -m grpc_tools.protoc -Iprotos --python_out=build/protos --pyi_out=build/protos \
		protos/dcop/*/*.proto
	for file in build/protos/dcop/*/*; do \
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

# Unless it is given a depth, buf looks for a commit only among the last 50.
interop: $(INSTALLED) clients
	$(BUF) lint
	for commit in $(RELEASED); do \
		$(BUF) breaking --against ".git#ref=$$commit,depth=$$(git rev-list --count HEAD)" || exit; done
	$(BIN)/pytest -q -m interop
