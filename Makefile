PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
STAMP := $(shell $(PYTHON) -c "import time; print(time.strftime('%Y%m%d-%H%M%S'))")

.PHONY: demo test test-all lint results pretrained

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) -c constraints.txt -e ".[dev]"
	touch $@

demo: $(VENV)/.installed
	$(BIN)/python train.py --env NomaHetNet-Congested-v0 --steps 100000 --out runs/demo-$(STAMP)
	$(BIN)/noma-gym compare --env NomaHetNet-Congested-v0 --out results/demo-$(STAMP) \
		--policies equal,proportional,subgradient,optimal,runs/demo-$(STAMP)

test: $(VENV)/.installed
	$(BIN)/python -m pytest -n 2

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# RLlib pins gymnasium 1.2.2, so this venv also tests the oldest supported version.
.venv-all/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-all
	.venv-all/bin/python -m pip install --quiet -e ".[dev]" "ray[rllib]" rl_zoo3 torchrl \
		gymnasium==1.2.2 $(shell grep '^torch==' constraints.txt)
	touch $@

test-all: test .venv-all/.installed
	.venv-all/bin/python -m pytest -m "heavy or not heavy"

# The figures of docs/results.md. Finished cells are skipped.
SWEEP := $(BIN)/noma-gym sweep --seeds 0,1,2 --episodes 200 --seed 0
BOTH := --grid shield=false,true
STATIC := --policies subgradient,equal,proportional,optimal,untrained
results: $(VENV)/.installed
	$(SWEEP) --env NomaHetNet-Congested-v0 $(BOTH) $(STATIC) --algos gradient,ppo --out results/congested
	$(SWEEP) --env NomaHetNet-PerfectSIC-v0 $(BOTH) $(STATIC) --algos gradient,ppo --out results/perfect-sic
	$(SWEEP) --env NomaHetNet-v0 $(BOTH) $(STATIC) --algos gradient,ppo --out results/default
	$(SWEEP) --env NomaHetNet-Small-v0 $(BOTH) $(STATIC) --algos gradient --out results/small
	$(SWEEP) --env NomaHetNet-Fair-v0 $(BOTH) $(STATIC) --algos gradient --out results/fair
	$(SWEEP) --env NomaHetNet-Traffic-v0 $(BOTH) --algos gradient --steps 100000 --out results/traffic \
		--policies max_weight,equal,proportional,optimal,untrained
	$(SWEEP) --env NomaHetNet-Mobile-v0 $(BOTH) --algos gradient --steps 500000 --out results/mobile \
		--policies robust,equal,proportional,optimal,clairvoyant,untrained

pretrained: results
	$(BIN)/python -m noma_lab.ship results
