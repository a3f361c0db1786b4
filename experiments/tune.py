"""Tune the scripted schedulers on training seeds: `python -m experiments.tune [POLICY ...]`.

One pass of coordinate descent from the settings that ship, on the geometric mean of latency over
`paper`, `hotspots` and `metro`. It prints the best settings; it changes no file.
"""

import sys
from dataclasses import asdict
from typing import Any

import numpy as np

from agents.baselines.greedy import Greedy
from agents.baselines.local_search import LocalSearch
from agents.baselines.plans import FOUR_COLOURS, Planned
from agents.evaluation.play import mean_latency_ms
from agents.policies import SCRIPTED
from leo_env import PRIORITY_RULES, PriorityRule, load_scenario

_SEEDS = range(1_500_000, 1_500_032)
_SCENARIOS = [load_scenario(name, {"slots": 200}) for name in ("paper", "hotspots", "metro")]
_GRIDS: dict[str, tuple[float, ...]] = {
    "cell_deg": (0.25, 0.5, 1, 2, 4, 8),
    "edge_exponent": (0.125, 0.25, 0.5, 0.75, 1),
    "headroom": (1, 1.25, 1.5, 2, 4),
    "exponent": (0.125, 0.25, 0.5, 0.75, 1),
    "avoidance": (0, 0.3, 1, 3, 10, 30),
    "finish_bonus": (0.25, 0.5, 1, 2),
    "curvature": (0.5, 0.7, 0.9),
    "congestion": (0, 0.25, 0.5, 1),
    "crowding": (0, 0.25, 0.5, 1, 2),
}
# These run in Python, so they get fewer seeds.
_CLASSIC_GRIDS: dict[str, dict[str, tuple[float, ...]]] = {
    "longest_queue": {"most_coupling": (0.01, 0.03, 0.1, 0.3, 1), "exponent": (0, 0.25, 0.5, 1)},
    "wmmse": {"exponent": (-1, -0.5, 0, 1), "avoidance": (0, 3, 30), "rounds": (10, 20, 40)},
    "genetic": {"exponent": (-1, -0.5, 0, 1), "mutation": (0.03, 0.08, 0.2)},
}


def _shipped(policy: str) -> dict[str, Any]:
    agent = SCRIPTED[policy]()
    if policy in _CLASSIC_GRIDS:
        return {key: getattr(agent, key) for key in _CLASSIC_GRIDS[policy]}
    if isinstance(agent, Planned):
        return {"cell_deg": agent.cell_deg}
    if isinstance(agent, LocalSearch):
        return agent.settings
    rule = asdict(PRIORITY_RULES[policy]) if policy in PRIORITY_RULES else {}
    return {"edge_exponent": agent.exponent, "headroom": agent.headroom, **rule}


def _build(policy: str, settings: dict[str, Any]) -> Any:
    if policy in _CLASSIC_GRIDS:
        return SCRIPTED[policy](**settings)
    if policy == "four_colour":
        return Planned(FOUR_COLOURS, power="even", **settings)
    if policy == "local_search":
        return LocalSearch(**settings)
    options: dict[str, Any] = {}
    if policy in PRIORITY_RULES:
        rule = PriorityRule(policy, settings["avoidance"], settings["exponent"])
        options = {"association": rule, "power": "weighted_dual"}
    return Greedy(settings["edge_exponent"], settings["headroom"], **options)


def tune(policy: str) -> None:
    grids = _CLASSIC_GRIDS.get(policy, _GRIDS)
    seeds = _SEEDS[:6] if policy in _CLASSIC_GRIDS else _SEEDS

    def latency_ms(settings: dict[str, Any]) -> float:
        agent = _build(policy, settings)
        return float(
            np.exp(np.mean(np.log([mean_latency_ms(agent, s, seeds) for s in _SCENARIOS])))
        )

    best = _shipped(policy)
    best_ms = start_ms = latency_ms(best)
    for key in [key for key in grids if key in best]:
        for trial in [best | {key: value} for value in grids[key] if value != best[key]]:
            if (trial_ms := latency_ms(trial)) < best_ms:
                best, best_ms = trial, trial_ms
    print(f"{policy}: {start_ms:.3f} ms as shipped, {best_ms:.3f} ms with {best}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or (
        "four_colour",
        "greedy",
        *PRIORITY_RULES,
        "local_search",
        *_CLASSIC_GRIDS,
    ):
        tune(name)
