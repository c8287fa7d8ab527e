PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile
STAMP := $(shell $(PYTHON) -c "import time; print(time.strftime('%Y%m%d-%H%M%S'))")

# Installs compile no bytecode, so Python must be free to keep that of what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: compiled demo docs test test-all lint

# The envs alone come first, so that their kernels can compile while torch installs.
$(VENV)/.envs: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) -c constraints.txt -e .
	touch $@

$(VENV)/.installed: $(VENV)/.envs
	$(PIP) -c constraints.txt -e ".[dev]"
	touch $@

# The demo installs only what it needs.
$(VENV)/.trainable: $(VENV)/.envs
	$(PIP) -c constraints.txt -e ".[train]"
	touch $@

compiled: $(VENV)/.envs
	$(BIN)/python -m tests.warm_up

DEMO := --env NomaHetNet-Reuse-v0 --set shield=true
demo: $(VENV)/.trainable
	$(BIN)/python train.py $(DEMO) --algo grpo --steps 160000 --out runs/demo-$(STAMP)
	$(BIN)/noma-gym compare $(DEMO) --episodes 64 --out results/demo-$(STAMP) \
		--policies wmmse,equal,subgradient,optimal,runs/demo-$(STAMP)

test: $(VENV)/.installed
	$(BIN)/python -m pytest -n 2 --dist worksteal

docs: $(VENV)/.installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# RLlib pins gymnasium 1.2.2, so this venv also tests the oldest supported version.
.venv-all/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-all
	.venv-all/bin/python -m pip install --quiet -e ".[dev]" "ray[rllib]" rl_zoo3 torchrl sionna "minari[create,hdf5]" \
		gymnasium==1.2.2 $(shell grep '^torch==' constraints.txt)
	touch $@

test-all: test .venv-all/.installed
	.venv-all/bin/python -m pytest -n 2 -m "heavy or not heavy"

include benchmarks/results.mk
