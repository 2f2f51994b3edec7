# Each target creates the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

.PHONY: compare test test-slow lint benchmark docs examples

compare: $(VENV)/.base
	$(BIN)/crp compare

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python tests/import_rules.py

benchmark: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/logs.py
	$(BIN)/python benchmarks/training.py

docs: $(VENV)/.dev
	$(BIN)/python docs/build_site.py

# Runs each example briefly, with the real libraries. They are not ours to depend on, and some
# conflict, so each file in examples/requirements has an environment. `make -j2` is quicker.
OTHERS = $(VENV)/examples/others
RLLIB = $(VENV)/examples/rllib
BRIEFLY = --steps 2048 --episodes 2
EXAMPLES = $(basename $(wildcard examples/train_*.py)) examples/clone_minari examples/plan_with_branch
.PHONY: $(EXAMPLES)

examples: $(EXAMPLES)
	$(OTHERS)/bin/pytest -q tests/policies/test_minari.py

$(filter-out examples/train_rllib,$(EXAMPLES)): $(OTHERS)/.ready
	$(OTHERS)/bin/python $@.py $(BRIEFLY)

examples/train_rllib: $(RLLIB)/.ready
	$(RLLIB)/bin/python $@.py $(BRIEFLY)

examples/plan_with_branch: BRIEFLY = --futures 2 --episodes 2

# One install at a time, since each writes crp_gym.egg-info.
$(RLLIB)/.ready: | $(OTHERS)/.ready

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
