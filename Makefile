PYTHON ?= python3
BIN := .venv/bin
PACKAGES := actors infra market_data pricing services

# Two test processes fill two cores, and threaded BLAS would only spin.
test test-slow: export OPENBLAS_NUM_THREADS := 1

.PHONY: setup demo test test-slow lint bench chaos soak clean

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "riskwire needs Python 3.11+: make PYTHON=...")'
	@echo "Step 1 of 2: installing riskwire and its dependencies into .venv. This takes a minute or two, once."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	$(BIN)/python -m compileall -q $(PACKAGES)
	@echo "Step 2 of 2: compiling the pricing kernels, by valuing a small desk. This takes a minute or two, once."
	@desk=$$(mktemp -d) && $(BIN)/riskwire init $$desk --trades 340 >/dev/null && $(BIN)/riskwire price $$desk >$$desk/log 2>&1 \
		|| { cat $$desk/log; exit 1; }; rm -r $$desk
	@touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

# The checks of the dashboard's code, and of its accessibility. They need Node.js 18.18+.
node_modules/.installed: package.json
	npm install --silent
	touch $@

demo: setup
	exec $(BIN)/riskwire demo

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-slow: .venv/.installed-dev node_modules/.installed
	$(BIN)/pytest -m 'slow and not chaos and not soak' -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

# mypy and import-linter cannot follow setuptools' package-dir mapping, so they read the source through a folder of links.
lint: .venv/.installed-dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .typecheck/riskwire && cp services/api/toplevel/__init__.py .typecheck/riskwire/
	for package in $(PACKAGES); do ln -sfn ../../$$package .typecheck/riskwire/$$package; done
	cd .typecheck && ../$(BIN)/mypy --config-file ../pyproject.toml --strict -p riskwire
	cd .typecheck && ../$(BIN)/lint-imports ../pyproject.toml
	node_modules/.bin/eslint services/dashboard/static
	node_modules/.bin/prettier --log-level warn --check services/dashboard/static

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

# Needs root and redis-server: its Ray cluster runs in a network namespace.
chaos: .venv/.installed-dev
	$(BIN)/pytest -s -m chaos tests/operations $(ARGS)

soak: .venv/.installed-dev
	$(BIN)/pytest -s -m soak tests/operations $(ARGS)

clean:
	rm -rf .venv node_modules .typecheck build dist *.egg-info
