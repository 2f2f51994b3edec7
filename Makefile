# Each target creates the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: compare test lint benchmark docs examples

compare: $(VENV)/.base
	$(BIN)/crp compare

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python tests/import_rules.py

benchmark: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/training.py

docs: $(VENV)/.dev
	$(BIN)/python docs/build_site.py

# Runs each example briefly, with the real libraries. They are not ours to depend on, and some
# conflict, so each file in examples/requirements has an environment.
OTHERS = $(VENV)/examples/others
RLLIB = $(VENV)/examples/rllib
BRIEFLY = --steps 4096 --episodes 2

examples: $(OTHERS)/.ready $(RLLIB)/.ready
	$(OTHERS)/bin/python examples/train_sb3.py $(BRIEFLY)
	$(OTHERS)/bin/python examples/train_torch.py $(BRIEFLY)
	$(RLLIB)/bin/python examples/train_rllib.py $(BRIEFLY)
	$(OTHERS)/bin/python examples/train_torchrl.py $(BRIEFLY)
	$(OTHERS)/bin/python examples/train_tianshou.py $(BRIEFLY)
	$(OTHERS)/bin/python examples/clone_minari.py $(BRIEFLY)
	$(OTHERS)/bin/python examples/plan_with_branch.py --futures 2 --episodes 2
	$(OTHERS)/bin/pytest -q tests/adapters/test_minari.py

$(VENV)/examples/%/.ready: examples/requirements/%.txt pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q --no-compile -c constraints.txt -r $< -e .
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e ".[dev]"
	touch $@ $(VENV)/.base
