PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NODE_BIN := $(VENV)/libfrac/node_modules/.bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: run test test-all lint bench train replay try-install snapshots libfrac

run: $(VENV)/.has-service
	$(BIN)/fracpress serve $(ARGS)

test: $(VENV)/.has-test
	$(PYTEST) $(ARGS)

# As `test`, but no test may be skipped for want of a browser, a generator, a compiler or Node.
test-all: $(VENV)/.has-test $(VENV)/.has-cuda-checks $(VENV)/.has-generators
	FRACPRESS_NEED_BROWSER=1 FRACPRESS_NEED_GENERATORS=1 FRACPRESS_NEED_CUDA_TOOLS=1 \
		FRACPRESS_NEED_LIBFRAC_TOOLS=1 $(PYTEST) $(ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint $(VENV)/.has-bench $(VENV)/.has-node-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker/*.yaml
	PATH="$(abspath $(BIN)):$$PATH" $(MAKE) --silent --directory libfrac lint
	$(NODE_BIN)/biome ci --error-on-warnings
	$(NODE_BIN)/tsc --project libfrac
	$(NODE_BIN)/tsc --project jsconfig.json
	$(BIN)/python -m libfrac.generate --check

bench: $(VENV)/.has-bench $(VENV)/.has-node-tools
	$(BIN)/python -m benchmarks $(ARGS)

train: $(VENV)/.has-train
	$(BIN)/python -m benchmarks.training $(ARGS)

replay: $(VENV)/.has-test
	$(BIN)/python -m docker.replay $(ARGS)

try-install: $(VENV)/.has-test
	$(BIN)/python -m tests.installation

snapshots: $(VENV)/.has-test
	$(BIN)/python -m tests.contract

libfrac: $(VENV)/.has-lint
	$(BIN)/python -m libfrac.generate

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fracpress needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-service: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.has-generators: tests/clients/requirements.txt tests/clients/package.json | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/generators
	$(VENV)/generators/bin/pip install --quiet --requirement tests/clients/requirements.txt
	cp tests/clients/package.json $(VENV)/generators
	npm install --prefix $(VENV)/generators --no-package-lock --no-audit --no-fund
	@touch $@

$(VENV)/.has-node-tools: libfrac/package.json | $(BIN)/python
	mkdir -p $(VENV)/libfrac
	cp libfrac/package.json $(VENV)/libfrac
	npm install --prefix $(VENV)/libfrac --no-package-lock --no-audit --no-fund
	@touch $@

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
