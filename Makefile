# Each target sets up all that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
DEBIAN_PACKAGES := gcc libc6-dev gcc-avr avr-libc avrdude libsimavr-dev libelf-dev arduino-core-avr \
	chromium postgresql redis-server iproute2

.PHONY: benchmarks demo test tests lint tools

demo: .venv/installed
	$(BIN)/utm demo

test: .venv/installed tools
	$(MAKE) -j 2 lint tests

tests: .venv/installed
	$(BIN)/pytest -n 3 --dist worksteal -ra

benchmarks: .venv/installed
	$(BIN)/python benchmarks/compare.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt --editable '.[dev]' \
		|| $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q utm_ophyd plans plugins
	touch $@

# The firmware's compiler, flasher and emulator, a browser and two servers. Without them, pytest lists what it left out.
tools:
	@if ! command -v apt-get >/dev/null; then \
		echo "No apt-get here. Some tests need: $(DEBIAN_PACKAGES)"; \
	elif ! dpkg -s $(DEBIAN_PACKAGES) >/dev/null 2>&1; then \
		root=$$([ "$$(id -u)" = 0 ] || echo "sudo -n"); \
		$$root apt-get update -qq && $$root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $(DEBIAN_PACKAGES) \
		|| echo "Some tests need: sudo apt-get install $(DEBIAN_PACKAGES)"; \
	fi
