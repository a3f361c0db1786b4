"""Classes with deadlines: `python -m experiments.deadlines [misses | tune]`."""

import sys
from typing import Any

import numpy as np

import agents
from agents.evaluation.statistics import mean_interval
from agents.evaluation.table import with_interval
from agents.policies import SCRIPTED
from experiments.publish import publish, run_sections

_FIRST_TUNING_SEED, _TUNING_SEEDS, _SEEDS = 1_500_000, 8, 32
_GREEDY_GRID = {
    "avoidance": (0.3, 3, 30),
    "weight_exponent": (0.125, 0.25, 0.5, 1),
    "exponent": (0.125, 0.25, 0.5, 1),
    "headroom": (1.5, 4),
}
_SEARCH_GRID = {"patience": (0.5, 2), "congestion": (0.25, 1), "finish_bonus": (0.25, 2)}
# What `tune` changes in each policy's usual settings.
_TUNED: dict[str, dict[str, float]] = {
    "local_search": {"congestion": 1},
    "m_lwdf": {"avoidance": 3, "exponent": 0.5},
    "earliest_deadline": {"weight_exponent": 0.25, "exponent": 0.125},
    "exp_pf": {"weight_exponent": 0.25, "exponent": 0.125},
    "shortest_first": {"weight_exponent": 0.125, "exponent": 0.25},
}


def _play(policy: str, settings: dict[str, float], seeds: int, first: int) -> list[dict[str, Any]]:
    return agents.evaluate(SCRIPTED[policy](**settings), "deadlines", seeds, first)


def _percent(rows: list[dict[str, Any]], key: str = "weighted_miss_rate") -> np.ndarray:
    return 100 * np.array([row[key] for row in rows])


def tune() -> None:
    """One pass of coordinate descent."""
    for policy in _TUNED:
        best: dict[str, float] = {}
        least = usual = _percent(_play(policy, best, _TUNING_SEEDS, _FIRST_TUNING_SEED)).mean()
        for key, values in (_SEARCH_GRID if policy == "local_search" else _GREEDY_GRID).items():
            for trial in [best | {key: value} for value in values]:
                missed = _percent(_play(policy, trial, _TUNING_SEEDS, _FIRST_TUNING_SEED)).mean()
                if missed < least:
                    best, least = trial, missed
        print(f"{policy}: {usual:.2f}% missed as it ships, {least:.2f}% with {best}", flush=True)


def misses() -> None:
    table, classes = [], ("video", "voice", "bulk")
    for policy, settings in _TUNED.items():
        usual, rows = (_play(policy, each, _SEEDS, 0) for each in ({}, settings))
        by_class = (f"{_percent(rows, f'miss_rate_{name}').mean():.2f}" for name in classes)
        weighted = with_interval(*mean_interval(_percent(rows)))
        table.append([f"`{policy}`", weighted, *by_class, f"{_percent(usual).mean():.2f}"])
    publish("deadlines", [["% missed", "weighted [95%]", *classes, "weighted, untuned"], *table])


if __name__ == "__main__":
    run_sections([misses, tune], sys.argv[1:] or ["misses"])
