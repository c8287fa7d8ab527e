PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
STAMP := $(shell $(PYTHON) -c "import time; print(time.strftime('%Y%m%d-%H%M%S'))")

.PHONY: demo docs test test-all lint pretrained results dedicated-results shared-results stock-results
.PHONY: clustering-results transfer-results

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

docs: $(VENV)/.installed
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# RLlib pins gymnasium 1.2.2, so this venv also tests the oldest supported version.
.venv-all/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-all
	.venv-all/bin/python -m pip install --quiet -e ".[dev]" "ray[rllib]" rl_zoo3 torchrl sionna \
		gymnasium==1.2.2 $(shell grep '^torch==' constraints.txt)
	touch $@

test-all: test .venv-all/.installed
	.venv-all/bin/python -m pytest -m "heavy or not heavy"

# The figures of docs/results.md. Finished cells and runs are kept.
results: dedicated-results shared-results stock-results clustering-results

SWEEP := $(BIN)/noma-gym sweep --seeds 0,1,2 --episodes 200 --seed 0
BOTH := --grid shield=false,true
STATIC := --policies subgradient,equal,proportional,optimal,untrained
dedicated-results: $(VENV)/.installed
	$(SWEEP) --env NomaHetNet-Congested-v0 $(BOTH) $(STATIC) --algos gradient,ppo --out results/congested
	$(SWEEP) --env NomaHetNet-PerfectSIC-v0 $(BOTH) $(STATIC) --algos gradient,ppo --out results/perfect-sic
	$(SWEEP) --env NomaHetNet-v0 $(BOTH) $(STATIC) --algos gradient,ppo --out results/default
	$(SWEEP) --env NomaHetNet-Small-v0 $(BOTH) $(STATIC) --algos gradient --out results/small
	$(SWEEP) --env NomaHetNet-Fair-v0 $(BOTH) $(STATIC) --algos gradient --out results/fair
	$(SWEEP) --env NomaHetNet-Traffic-v0 $(BOTH) --algos gradient --steps 100000 --out results/traffic \
		--policies max_weight,equal,proportional,optimal,untrained
	$(SWEEP) --env NomaHetNet-Mobile-v0 $(BOTH) --algos gradient --steps 500000 --out results/mobile \
		--policies robust,equal,proportional,optimal,clairvoyant,untrained

COMPARE := $(BIN)/noma-gym compare --overwrite
REUSE := --env NomaHetNet-Reuse-v0
SHIELDED := $(REUSE) --set shield=true
LIVE := --env NomaHetNet-Live-v0
CLUSTERING := --env NomaHetNet-Clustering-v0
GRADIENT := --algo gradient --steps 80000
# $(call train,FOLDER,FLAGS)
train = test -d $(1) || $(BIN)/noma-gym train $(2) --out $(1)

S := results/shared-band
RULES := equal,proportional,subgradient,uncoordinated,uncoordinated@macro_level_db=-3,wmmse
shared-results: $(VENV)/.installed
	for seed in 0 1 2; do \
		$(call train,$S/reuse-shield-$$seed,$(SHIELDED) $(GRADIENT) --seed $$seed); \
		$(call train,$S/live-$$seed,$(LIVE) $(GRADIENT) --seed $$seed); \
	done
	$(call train,$S/reuse,$(REUSE) $(GRADIENT))
	$(call train,$S/reuse-shield-local,$(SHIELDED) $(GRADIENT) --policy local)
	$(call train,$S/reuse-shield-ppo,$(SHIELDED) --steps 60000)
	$(call train,$S/live-shield,$(LIVE) --set shield=true --algo gradient --steps 40000)
	$(call train,$S/live-local,$(LIVE) $(GRADIENT) --policy local)
	$(call train,$S/live-ppo,$(LIVE) --steps 60000)
	$(COMPARE) $(SHIELDED) --against wmmse --out $S/on-reuse-shield --policies \
		$(RULES),optimal@steps=60,optimal,$S/reuse-shield-ppo,$S/reuse-shield-local,$S/reuse-shield-0,$S/reuse-shield-1,$S/reuse-shield-2
	$(COMPARE) $(REUSE) --out $S/on-reuse --policies wmmse,equal,optimal,$S/reuse
	$(COMPARE) $(LIVE) --against max_weight --out $S/on-live --policies \
		$(RULES),optimal,robust,max_weight,$S/live-ppo,$S/live-local,$S/live-0,$S/live-1,$S/live-2
	$(BIN)/noma-gym sweep $(SHIELDED) --grid cluster_size=1,2,5 --grid sic_error=0,1e-5 --algos none \
		--policies optimal --episodes 50 --out $S/cluster-sizes

stock-results: $(VENV)/.installed
	$(BIN)/python benchmarks/stock_sb3.py results/stock

C := results/clustering
clustering-results: $(VENV)/.installed
	for seed in 0 1 2; do $(call train,$C/ppo-$$seed,$(CLUSTERING) --steps 64000 --seed $$seed); done
	$(call train,$C/dqn,$(CLUSTERING) --algo dqn --steps 64000)
	$(COMPARE) $(CLUSTERING) --out $C/compared --policies rank,random,isolate,search,$C/dqn,$C/ppo-0,$C/ppo-1,$C/ppo-2

# Needs Sionna, and the POWDER table: make transfer-results POWDER=FILE
T := results/transfer
# $(call transfer,NAME,STEPS,FIELDS)
transfer = $(call train,$T/$(1),$(SHIELDED) $(3) --from pretrained --steps $(2)); \
	$(COMPARE) $(SHIELDED) $(3) --episodes 100 --out $T/on-$(1) --policies uncoordinated,equal,wmmse,optimal,pretrained,$T/$(1)
transfer-results: $(VENV)/.installed
	mkdir -p $T; test -f $T/munich.npy || $(BIN)/python examples/sionna_munich.py $T/munich.npy
	$(call transfer,munich,8192,--set rx_power_file=$T/munich.npy --set power_unit=w --set macro_column=0)
	$(call transfer,powder,8192,--set rx_power_file=$(POWDER))
	$(call transfer,38901,1024,--set channel=examples.sionna_38901:urban)

pretrained: results
	$(BIN)/python -m noma_lab.ship results
