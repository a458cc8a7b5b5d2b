# Each target sets up .venv itself. Choose the interpreter with, say, `make demo PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo docs test test-label-tools test-lowest lint wheel-check

demo: .venv/.light
	$(BIN)/plml demo

# A broken link or anchor, or a page that the navigation lacks, fails the build.
docs: .venv/.full
	$(BIN)/mkdocs build --strict

test: .venv/.full
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The labelling tools' libraries hold back NumPy and OpenCV. Importing them first turns a skip into a failure.
test-label-tools: .venv/label-tools/.ready
	.venv/label-tools/bin/python -c 'import datumaro, label_studio_sdk, pycocotools'
	.venv/label-tools/bin/pytest tests/report/labels/test_tool_libraries.py

# Everything but training and the manual, on the oldest libraries that pyproject.toml admits. uv compiles no
# bytecode, so Python must be free to keep it, or every worker process would compile SciPy again.
test-lowest: .venv/lowest/.ready
	PYTHONDONTWRITEBYTECODE= .venv/lowest/bin/pytest --numprocesses 2 --dist loadfile --ignore tests/train --ignore tests/docs

lint: .venv/.full
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/.full
	bash .ci/check-wheel

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.light: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check -e '.[demo]'
	touch $@

.venv/.full: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check -e '.[train,formats,cluster,demo,dev]'
	touch .venv/.light $@

.venv/label-tools/.ready: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -e '.[label-tools]'
	touch $@

# pip cannot resolve to the lowest versions; uv can.
.venv/lowest/.ready: .venv/.full
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(@D)
	$(BIN)/uv pip install --python $(@D) --resolution lowest-direct --only-binary :all: \
		--requirements pyproject.toml --extra formats --extra cluster
	$(BIN)/uv pip freeze --quiet --python $(@D) >$(@D)/floors.txt
	$(BIN)/uv pip install --quiet --python $(@D) --constraints $(@D)/floors.txt \
		pytest pytest-xdist hypothesis elpv-dataset onnx psutil pvlib
	touch $@
