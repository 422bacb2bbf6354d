PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test lint wheel pytest bench pictures

demo: $(READY)
	$(BIN)/nlsys render pyramidal --seed 1 -o demo/pyramidal.png
	$(BIN)/nlsys render pyramidal --seed 1 -o demo/pyramidal.ply
	@echo "Wrote demo/pyramidal.png and demo/pyramidal.ply. For the command: . $(BIN)/activate"

test: lint wheel pytest

lint: $(READY)-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: $(READY)-test
	rm -rf dist
	$(BIN)/python -m build --quiet --outdir dist
	sh tests/try_install.sh $(BIN)/python dist/*.whl

# The first line compiles the engine, which each worker would otherwise do for itself.
pytest: $(READY)-test
	$(BIN)/nlsys stats snake --seed 1 > /dev/null
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

bench: $(READY)
	$(BIN)/python benchmarks/run.py

pictures: $(READY)
	$(BIN)/python docs/make_pictures.py

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(READY)-test: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[test]"
	touch $@
