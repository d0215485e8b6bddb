PYTHON ?= python3
UV := $(shell command -v uv 2>/dev/null || echo .uv/bin/uv)

.PHONY: demo ui test lint docs

demo: $(UV)
	$(UV) run --frozen --no-dev dynolake demo

ui: $(UV)
	$(UV) run --frozen --no-dev dynolake ui

test: $(UV)
	$(UV) run --frozen --all-extras pytest -n 2

lint: $(UV)
	$(UV) run --frozen --all-extras ruff check .
	$(UV) run --frozen --all-extras ruff format --check .
	$(UV) run --frozen --all-extras python tools/link_package_tree.py
	$(UV) run --frozen --all-extras mypy
	PYTHONPATH=.package-tree $(UV) run --frozen --all-extras lint-imports

docs: $(UV)
	$(UV) run --frozen python tools/write_reference.py

.uv/bin/uv:
	$(PYTHON) -m venv .uv
	.uv/bin/python -m pip install --quiet uv
