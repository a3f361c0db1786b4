PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV := .venv/bin
RUN := outputs/demo/$(shell date +%Y-%m-%d_%H-%M-%S)
QUICK_TESTS := tests/model tests/inputs tests/envs tests/link tests/agents/test_scripted.py tests/agents/test_rates.py

.PHONY: run test quick lint manual wheel results benchmarks

run: .venv/installed
	$(VENV)/python train.py scenario=hotspots agent=graph_paper output=$(RUN)/train
	$(VENV)/python evaluate.py scenario=hotspots scenario.slots=200 episodes=16 output=$(RUN)/evaluate \
		'policies=[$(RUN)/train,greedy,all_edges,full_reuse]'

test: .venv/installed
	$(VENV)/python -m pytest --numprocesses=2 --dist=worksteal

quick: .venv/installed
	$(VENV)/python -m pytest --numprocesses=2 --dist=worksteal $(QUICK_TESTS)

lint: .venv/installed
	$(VENV)/ruff check .
	$(VENV)/ruff format --check .
	$(VENV)/mypy
	$(VENV)/lint-imports

manual: .venv/installed
	$(VENV)/mkdocs build --strict

wheel: .venv/installed
	bash scripts/check_wheel.sh

results: .venv/installed
	for each in calibration whole_slots leaderboard coverage rounding learning paper_figures ablation checks link stock_learners animation pictures; do \
		$(VENV)/python -m experiments.$$each || exit; done

benchmarks: .venv/installed
	$(VENV)/pip install -c constraints.txt -e ".[benchmarks]"
	$(VENV)/python -m benchmarks

.venv/installed: pyproject.toml constraints.txt
	test -x $(VENV)/pip || $(PYTHON) -m venv .venv
	$(VENV)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@
