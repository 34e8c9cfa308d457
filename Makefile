# Every target sets up what it needs in .venv. PYTHON=python3.13 chooses the interpreter.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
INPUTS := pyproject.toml constraints.txt
EXTRAS = $(shell $(PYTHON) -c "import tomllib; \
	print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies'], sep=',')")
ZWAVE := tests/peers/zwave
# Without npm and Node 20 or later, the tests against Z-Wave JS are skipped.
HAS_NODE := $(shell command -v npm >/dev/null && node --version | grep '^v[2-9][0-9]')
PEERS := $(if $(HAS_NODE),$(ZWAVE)/node_modules/.installed)

.PHONY: help demo test lint constraints wheels python

help:
	@echo "make demo         run a whole event on a model building"
	@echo "make test         run the tests (ARGS='tests/mqtt -x' passes options to pytest)"
	@echo "make lint         check style, types and the import contracts"
	@echo "make constraints  pin the newest allowed version of every dependency"
	@echo "make wheels       show that a 64-bit Pi needs no compiler"

demo: $(VENV)/.installed
	$(BIN)/shedline demo $(ARGS)

# Left to itself, xdist would run the files with the fewest tests last, and those are the slowest.
# OpenBLAS's idle threads would spin on the cores that other tests need.
# Hundreds of processes import the source, and where Python may not cache it, each would compile it.
test: $(VENV)/.installed-extras $(PEERS)
	$(BIN)/python -m compileall -q drivers gateway strategies vocabulary
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.installed-extras
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Run this on the oldest supported Python, Debian 12's 3.11.2: some releases refuse even that one.
constraints: python
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(PYTHON) -m venv "$$scratch"; \
	"$$scratch/bin/pip" install --quiet --no-compile ".[$(EXTRAS)]"; \
	pins=$$("$$scratch/bin/pip" freeze --exclude shedline); \
	printf '%s\n' '# The tested version of every dependency. `make constraints` writes this file.' \
		"$$pins" > constraints.txt

# pip matches platform tags exactly, so name each glibc up to Debian 12's.
wheels: | $(BIN)/pip
	set -e; for version in 3.11 3.13; do \
		$(PIP) install --dry-run --ignore-installed --target $(VENV)/unused --only-binary=:all: \
			--python-version $$version --platform manylinux2014_aarch64 \
			$$(seq --format '--platform manylinux_2_%g_aarch64' 17 36) \
			--constraint constraints.txt ".[svr,zigbee]"; \
		echo "Python $$version: every dependency has a wheel for aarch64"; \
	done

$(VENV)/.installed: $(INPUTS) | $(BIN)/pip
	@echo "Installing Shedline into $(VENV)"
	$(PIP) install --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-extras: $(INPUTS) | $(BIN)/pip
	@echo "Installing Shedline and its extras into $(VENV)"
	$(PIP) install --constraint constraints.txt --editable ".[$(EXTRAS)]"
	@touch $@ $(VENV)/.installed

$(ZWAVE)/node_modules/.installed: $(ZWAVE)/package-lock.json
	@echo "Installing Z-Wave JS server for the tests"
	cd $(ZWAVE) && npm ci --loglevel=error
	@touch $@

$(BIN)/pip:
	@$(MAKE) --no-print-directory python
	$(PYTHON) -m venv $(VENV)

# Debian ships Python without the part that puts pip into an environment.
python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "Shedline needs Python 3.11 or later. Name one: make PYTHON=python3.11 ..." >&2; exit 1; }
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { \
		package=$$($(PYTHON) -c 'import sys; print("python3.%d-venv" % sys.version_info.minor)'); \
		sudo=$$([ "$$(id -u)" = 0 ] || echo sudo); \
		echo "Python cannot make environments without $$package; installing it"; \
		$$sudo apt-get update -qq && $$sudo apt-get install -y -qq "$$package" || { \
			echo "Install $$package as an administrator, then run make again." >&2; exit 1; }; }
