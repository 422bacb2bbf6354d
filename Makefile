PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST_THREADS := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST_FLAGS := --numprocesses auto --maxprocesses 4 --dist worksteal --durations 15

.PHONY: demo quick test lint kernels wheel pytest oldest bench pictures

demo: $(READY)
	$(BIN)/nlsys render pyramidal --seed 1 -o demo/pyramidal.png
	$(BIN)/nlsys render pyramidal --seed 1 -o demo/pyramidal.ply
	@echo "Wrote demo/pyramidal.png and demo/pyramidal.ply. For the command: . $(BIN)/activate"

# With -j, lint runs while the kernels compile, and the wheel is tried while pytest runs.
test: lint wheel pytest

# For use while working. It leaves out the large simulations, browsers, clusters and real cells.
QUICK := nlsys tests/test_layers.py tests/test_interface.py tests/stored tests/language tests/neuron \
	tests/formats tests/analysis/features tests/runs/test_settings.py tests/runs/test_batches.py \
	$(patsubst %,tests/runtime/test_%.py,draws paper snapshots retraction) \
	$(patsubst %,tests/environment/test_%.py,regions tables messages) \
	$(patsubst %,tests/cli/test_%.py,folders populations overwriting) \
	tests/render/mesh/test_mesh_shapes.py tests/render/test_render_scenes.py tests/fitting/fit/test_steps.py
quick: lint
	NLSYS_CORPUS= $(PYTEST_THREADS) $(BIN)/pytest --quiet $(PYTEST_FLAGS) --durations 5 $(QUICK)

lint: $(READY)-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Each worker of pytest would otherwise compile these for itself, and so would the wheel.
kernels: $(READY)-test
	$(BIN)/nlsys compile coin

wheel: kernels
	rm -rf dist
	$(BIN)/uv build --quiet --python $(BIN)/python --out-dir dist || $(BIN)/python -m build --outdir dist
	sh tests/try_install.sh $(BIN)/python dist/*.whl

# The tests on random grammars run with every index checked, in the runtime and in generated code.
RANDOM := $(wildcard tests/runtime/test_against_reference*.py) tests/runtime/test_bookkeeping.py \
	tests/runtime/test_retraction.py tests/environment/test_neighbours.py tests/language/test_fuzz.py
pytest: kernels
	$(PYTEST_THREADS) $(BIN)/pytest $(PYTEST_FLAGS) $(addprefix --ignore=,$(RANDOM))
	NLSYS_CHECK_BOUNDS=1 $(PYTEST_THREADS) $(BIN)/pytest $(PYTEST_FLAGS) $(RANDOM)

# The tests, with the oldest release of each dependency that pyproject.toml allows.
OLDEST := build/oldest/bin/python
oldest: $(READY)-test
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --python $(OLDEST) --resolution lowest-direct \
		--editable ".[dask,h5,movie,neuroml,parquet]"
	$(BIN)/uv pip freeze --quiet --python $(OLDEST) --exclude-editable > build/oldest/kept.txt
	$(BIN)/uv pip install --quiet --python $(OLDEST) --constraint build/oldest/kept.txt --editable ".[test]"
	$(OLDEST) -m nlsys compile coin
	$(PYTEST_THREADS) $(OLDEST) -m pytest $(PYTEST_FLAGS)

bench: $(READY)
	$(PIP) --editable ".[bench]"
	$(BIN)/python benchmarks/run.py

pictures: $(READY)
	$(BIN)/python docs/make_pictures.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(READY): pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	touch $@

# uv installs side by side, and keeps what the wheel's trial needs again. Unlike pip, it does not
# read pip's settings, so pip takes over where it fails.
$(READY)-test: pyproject.toml | $(BIN)/python
	$(PIP) uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[test]" || $(PIP) --editable ".[test]"
	touch $(READY) $@
