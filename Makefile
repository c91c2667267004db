PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
CORE := $(shell find native ied/include -name '*.[ch]' -o -name '*.py')

.PHONY: demo test test-slow test-loop lint sanitize fuzz packages clean

demo: $(VENV)/.relay
	@$(BIN)/ied demo

test: $(VENV)/.tools
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m 'not (slow or alone)'

test-slow: $(VENV)/.tools
	$(BIN)/pytest -m slow

test-loop: $(VENV)/.tools
	$(BIN)/pytest -m alone

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

sanitize: $(VENV)/.tools
	.ci/sanitize $(BIN)/python

packages: $(VENV)/.tools
	.ci/packages $(BIN)/python

SECONDS ?= 600
fuzz: $(VENV)/.tools
	$(BIN)/python -m tests.native.fuzz $(SECONDS)

clean:
	rm -rf $(VENV) build dist *.egg-info ied/native/*.so

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.relay: pyproject.toml $(CORE) | $(BIN)/pip
	@echo "Installing into $(VENV) and compiling the core"
	@$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.tools: pyproject.toml $(CORE) | $(BIN)/pip
	@echo "Installing into $(VENV), with the test tools, and compiling the core"
	@$(BIN)/pip install --quiet --editable '.[test,lint]'
	@touch $@ $(VENV)/.relay
