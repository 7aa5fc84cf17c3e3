PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal

.PHONY: install demo test test-wide test-all lint api bench-tools

install: .venv/.installed

demo: install
	$(BIN)/gpusearch demo

test: .venv/.installed-test
	$(PYTEST) -m "not wide"

test-all: test test-wide

test-wide: .venv/.installed-test .venv/oldest-nvrtc
	$(PYTEST) -m "wide or hypothesis" --hypothesis-profile wide
	LD_PRELOAD=$(CURDIR)/.venv/oldest-nvrtc/nvidia/cuda_nvrtc/lib/libnvrtc.so.12 EXPECTED_NVRTC=12.8 \
		$(BIN)/pytest tests/backends/test_nvrtc.py -k cupys_own_call

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

api: .venv/.installed-test
	$(BIN)/python docs/make_api.py

bench-tools: .venv/.installed-bench

.venv/oldest-nvrtc: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --target $@ "nvidia-cuda-nvrtc-cu12==12.8.*"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/.installed
