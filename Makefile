PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint kernels wheel pytest bench pictures

demo: $(READY)
	$(BIN)/nlsys render pyramidal --seed 1 -o demo/pyramidal.png
	$(BIN)/nlsys render pyramidal --seed 1 -o demo/pyramidal.ply
	@echo "Wrote demo/pyramidal.png and demo/pyramidal.ply. For the command: . $(BIN)/activate"

# With -j, lint runs while the kernels compile, and the wheel is tried while pytest runs.
test: lint wheel pytest

lint: $(READY)-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Each worker of pytest would otherwise compile these for itself, and so would the wheel.
kernels: $(READY)-test
	$(BIN)/python tests/compile_kernels.py

wheel: kernels
	rm -rf dist
	$(BIN)/uv build --quiet --python $(BIN)/python --out-dir dist || $(BIN)/python -m build --outdir dist
	sh tests/try_install.sh $(BIN)/python dist/*.whl

pytest: kernels
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal --durations 15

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
