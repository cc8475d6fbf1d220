PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint floors install

demo: install
	$(BIN)/gridchorus demo

# One more process than two cores, as some tests mostly wait. The matrices are too small for threads.
test: export OMP_NUM_THREADS = 1
test: export OPENBLAS_NUM_THREADS = 1
# The tests start Python many times, and each start would compile the source again.
test: export PYTHONDONTWRITEBYTECODE =
test: install
	$(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/lint-imports

# Install the lowest versions that pyproject.toml allows, and try the demo (through Prefect), the
# report, the monitor and the readers on them.
floors: LOWEST := $(CURDIR)/.venv/lowest
floors: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--requirements pyproject.toml --extra dask --extra s3
	$(BIN)/uv pip install --quiet --python $(LOWEST) --editable . \
		pytest pytest-xdist hypothesis openpyxl xlwt
	$(LOWEST)/bin/gridchorus run --help >/dev/null
	PREFECT_HOME=$(LOWEST)/prefect $(LOWEST)/bin/python -c "import boto3, prefect_dask"
	env -u PREFECT_API_URL PREFECT_HOME=$(LOWEST)/prefect \
		$(LOWEST)/bin/gridchorus demo --store $(LOWEST)/store 2>&1 | tee $(LOWEST)/demo.log
	grep -q "The tables are in" $(LOWEST)/demo.log && ! grep "without Prefect" $(LOWEST)/demo.log
	$(LOWEST)/bin/gridchorus report demo_load --store $(LOWEST)/store --out $(LOWEST)/report.html
	$(LOWEST)/bin/pytest -q tests/monitor/test_api.py tests/sources/test_reading.py \
		tests/sources/test_forms.py

install: .venv/installed

# Compiled bytecode saves seconds at every start of Prefect.
.venv/installed: pyproject.toml
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --editable ".[dev]"
	touch $@
