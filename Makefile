# Needs only make and Python 3.11 or later. Choose another interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CLIENTS := tests/api/rpc/clients
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

# The matrices are small, so BLAS threads only compete with each other and with the test workers.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test clients lint bench papers share
.NOTPARALLEL:

# A simulation ends with its audit, and fails if that does.
demo: $(VENV)/.installed
	$(BIN)/commonwatt simulate brooklyn --days 7 --out out/demo --replace

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

# Needs node and npm. Without it, `make test` skips the tests that use ethers, viem, axe-core and anvil.
clients: $(CLIENTS)/node_modules/.installed

$(CLIENTS)/node_modules/.installed: $(CLIENTS)/package.json
	cd $(CLIENTS) && npm install --no-package-lock --ignore-scripts --no-audit --no-fund
	@touch $@

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrites the tables of docs/performance.md. `make bench ONLY=auction` renews only the table with that benchmark.
bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks.page $(ONLY)

share: $(VENV)/.installed
	$(BIN)/python benchmarks/share.py

papers: $(VENV)/.installed-certify
	$(BIN)/python -m benchmarks.papers

$(VENV)/.installed: pyproject.toml constraints.txt | $(VENV)/.created
	@echo "Installing Commonwatt into $(VENV)"
	@$(INSTALL) .
	@touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(VENV)/.created
	@echo "Installing Commonwatt and its $* tools into $(VENV)"
	@$(INSTALL) '.[$*]'
	@touch $@ $(VENV)/.installed

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "Commonwatt needs Python 3.11 or later, but '$(PYTHON)' is $$($(PYTHON) -V 2>/dev/null || echo missing)."; \
		echo "Install a newer one and name it, as in: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 1; } >&2
	@$(PYTHON) -m venv $(VENV) || { \
		echo "Python could not create $(VENV). On Debian or Ubuntu, install the package python3-venv." >&2; exit 1; }
	@touch $@
