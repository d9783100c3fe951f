PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses=3 --dist=worksteal
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo run test test-slow faults fuzz lint bench peers messages

demo: .venv/product
	@$(BIN)/python manage.py serve --demo --open $(ARGS)

run: .venv/product
	@$(BIN)/python manage.py serve --open $(ARGS)

test: .venv/tools
	$(PYTEST) -m 'not (processes or exhaustive)' $(ARGS)

# Long seeded runs, and real commands, servers and Chromium in both modes.
test-slow: .venv/tools
	$(PYTEST) -m 'processes or exhaustive' $(ARGS)

faults: .venv/tools
	$(BIN)/python -m pytest --capture=no tests/faults/check_full.py $(ARGS)

fuzz: .venv/tools
	ARQUEO_TEST_FUZZ_SECONDS=$${ARQUEO_TEST_FUZZ_SECONDS:-10} $(BIN)/python -m pytest --capture=no tests/fuzz $(ARGS)

messages: .venv/tools
	$(BIN)/python -m tests.support.messages

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/tools .peers/ccxt/ready .peers/cryptofeed/ready .peers/rp2/ready
	$(BIN)/python -m pytest --quiet --capture=no -o python_files='bench_*.py' tests/benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Arqueo needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/product: requirements.txt pyproject.toml | $(BIN)/python
	@echo "Installing Arqueo into .venv ..."
	@$(INSTALL) --constraint requirements.txt --editable .
	@touch $@

.venv/tools: .venv/product
	@echo "Installing the test tools ..."
	@$(INSTALL) --requirement requirements.txt
	@touch $@

peers: .peers/ccxt/ready .peers/ccxt-bitfinex-v1/ready .peers/ccxt-bittrex/ready .peers/beancount/ready .peers/satcfdi/ready

# Another client of the exchanges, which the tests hold the simulator to.
.peers/ccxt/ready:
	$(PYTHON) -m venv .peers/ccxt
	.peers/ccxt/bin/python -m pip install --quiet --disable-pip-version-check ccxt==4.5.98
	@touch $@

# The newest release that runs on Python 3.11. The benchmark of books races it.
.peers/cryptofeed/ready:
	$(PYTHON) -m venv .peers/cryptofeed
	.peers/cryptofeed/bin/python -m pip install --quiet --disable-pip-version-check cryptofeed==2.4.1
	@touch $@

# The benchmark of gains races it, and compares the results.
.peers/rp2/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check rp2==1.7.2
	@touch $@

# The last releases that speak Bitfinex v1 and Bittrex v1.1.
.peers/ccxt-bitfinex-v1/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check ccxt==4.4.72
	@touch $@

.peers/ccxt-bittrex/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-deps ccxt==1.34.1
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-warn-conflicts six requests cryptography
	@touch $@

# Its bean-check judges the Beancount export.
.peers/beancount/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check beancount==3.2.3
	@touch $@

# Another reader of CFDI invoices, which the tests compare ours with.
.peers/satcfdi/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check satcfdi==26.10.1
	@touch $@
