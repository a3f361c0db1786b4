"""Tune every scripted policy for each task of the suite: `python -m experiments.tune`.

It is coordinate descent on tuning seeds. Each setting walks along its ladder for as long as that
helps, and past the ladder's end by doubling, so no best value lies on an edge that is not the
setting's own limit. Then the effort is doubled until the measure settles. It fills in what the
suite's tuned.yaml lacks, so it changes nothing of a suite that is complete.
"""

import functools
import math
import statistics
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import yaml

import agents
from agents.suite.tasks import ATTACHMENT, KINDS, SUITES, Task, folder_of, tasks_of
from leo_env import Scenario

Settings = dict[str, float]
_FIRST_TUNING_SEED = 1_500_000
_SEEDS = {
    "paper": 4,
    "hotspots": 8,
    "metro": 8,
    "starlink": 16,
    "cells_19": 16,
    "cells_37": 10,
    "handhelds": 6,
    "deadlines": 6,
}
_ATTACHMENT_SEEDS = {"starlink_handover": 4, "oneweb_handover": 4, "handhelds": 24}
_SLOTS = 300  # after the warm-up, of a scheduling task
_LEAST_GAIN, _SETTLED_GAIN = 0.002, 0.01  # of a step, and of twice the effort

_POWERS = (0, 0.125, 0.25, 0.5, 0.75, 1, 1.5)
_SIGNED_POWERS = (-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1, 1.5)
_WEIGHTS = (0, 0.125, 0.25, 0.5, 1, 2, 4)
_LADDERS: dict[str, Sequence[float]] = {
    **dict.fromkeys(("exponent", "weight_exponent", "edge_exponent"), _POWERS),
    **dict.fromkeys(
        ("congestion", "crowding", "finish_bonus", "patience", "leakage", "far_overlap"), _WEIGHTS
    ),
    "avoidance": (0, 0.3, 1, 3, 10, 30, 100),
    "headroom": (1, 1.5, 4),
    "curvature": (0, 0.3, 0.5, 0.7, 0.9, 1.2),
    "most_coupling": (0, 0.003, 0.01, 0.03, 0.1, 0.3, 1),
    "mutation": (0, 0.01, 0.03, 0.08),
    "move_ms": (0, 0.1, 0.3, 1),
    "width": (0.01, 0.6, 1.25, 2.5),
    "margin_db": (0, 1, 3),
    "bonus_deg": (-5, -2.5, 0, 5, 10, 15, 20),
}
_LIMITS = {"weight_exponent": 4}
# The most effort. Past it, one policy's tasks would take hours.
_EFFORT = {"rounds": 640, "generations": 192, "moves": 80}
_BY_PRIORITY: Settings = {"avoidance": 10, "weight_exponent": 0.5, "exponent": 0.5, "headroom": 4}
_SCHEDULERS: dict[str, Settings] = {
    "local_search": {
        "congestion": 0.5,
        "crowding": 1,
        "finish_bonus": 0.25,
        "curvature": 0.7,
        "avoidance": 3,
        "edge_exponent": 0.5,
        "headroom": 1.5,
        "patience": 1,
        "moves": 20,
    },
    "graph_joint_untrained": {},  # the script that the network starts from
    "wmmse": {"exponent": -0.5, "avoidance": 3, "rounds": 40},
    **dict.fromkeys(
        (
            "shortest_first",
            "max_weight",
            "m_lwdf",
            "proportional_fair",
            "earliest_deadline",
            "exp_pf",
        ),
        _BY_PRIORITY,
    ),
    "greedy": {"exponent": 0.75, "headroom": 4},
    "longest_queue": {"most_coupling": 0.1, "exponent": 0.5},
    "genetic": {"exponent": -0.5, "mutation": 0.03, "population": 12, "generations": 12},
}
_ATTACHMENTS: dict[str, Settings] = {
    "balanced": {"move_ms": 0.1, "width": 2.5, "leakage": 4, "far_overlap": 0.25},
    "clustered": {"bonus_deg": 0},
    "hysteresis": {"margin_db": 1},
    **{name: {} for name in ("least_loaded", "highest", "longest")},
}
_FOR_DEADLINES = "earliest_deadline", "exp_pf"
_SLOW = "local_search", "genetic", "balanced"  # these get one pass, and the others two


def _next(key: str, ladder: Sequence[float], value: float, step: int) -> float | None:
    beyond = [each for each in ladder[::step] if (each - value) * step > 0]
    if beyond:
        return beyond[0]
    most = _LIMITS.get(key, math.inf)
    return min(2 * value, most) if value * step > 0 and value < most else None


def descend(
    measure: Callable[[Settings], float],
    best: Settings,
    ladders: dict[str, Sequence[float]],
    passes: int,
) -> Settings:
    for key in passes * [key for key in best if key in ladders]:
        start = best
        for step in (1, -1):
            while (value := _next(key, ladders[key], best[key], step)) is not None and measure(
                best | {key: value}
            ) < (1 - _LEAST_GAIN) * measure(best):
                best = best | {key: value}
            if best != start:
                break
    for key in best.keys() & _EFFORT:
        while best[key] < _EFFORT[key] and measure(more := best | {key: 2 * best[key]}) < (
            1 - _SETTLED_GAIN
        ) * measure(best):
            best = more
    return best


def _measure(
    task: Task, policy: str, scenario: Scenario, seeds: int
) -> Callable[[Settings], float]:
    @functools.cache
    def played(settings: tuple[tuple[str, float], ...]) -> float:
        own, fixed = {"_target_": policy, **dict(settings)}, task.partner or "longest"
        scheduler, rule = (fixed, own) if task.kind == ATTACHMENT else (own, fixed)
        rows = agents.evaluate(
            scheduler, scenario, seeds, _FIRST_TUNING_SEED, None, bool(task.partner), rule
        )
        return statistics.fmean(row[task.measure] for row in rows)

    return lambda settings: played(tuple(settings.items()))


def tune(task: Task) -> dict[str, Settings]:
    """Each policy's settings, with the best policy first."""
    scenario, starts = task.scenario, _ATTACHMENTS if task.kind == ATTACHMENT else _SCHEDULERS
    seeds = (_ATTACHMENT_SEEDS if task.kind == ATTACHMENT else _SEEDS)[task.name]
    if task.kind != ATTACHMENT:
        scenario = scenario.model_copy(update={"slots": scenario.warm_up_slots + _SLOTS})
    tuned, ranks = dict[str, Settings](), dict[str, float]()
    for policy, start in starts.items():
        if policy in _FOR_DEADLINES and not scenario.traffic.classes:
            continue
        ladders = _LADDERS | (
            {"exponent": _SIGNED_POWERS} if policy in ("wmmse", "genetic") else {}
        )
        if not scenario.traffic.classes:
            del ladders["patience"]
        measure, scale = _measure(task, policy, scenario, seeds), 1.0
        if policy == "genetic":  # it is slow, so it plays less, and is ranked through wmmse
            short = scenario.model_copy(update={"slots": 150, "warm_up_slots": 50})
            measure = _measure(task, policy, short, 1 if task.partner else 2)
            scale = ranks["wmmse"] / _measure(task, "wmmse", short, 1 if task.partner else 2)(
                tuned["wmmse"]
            )
        tuned[policy] = descend(measure, start, ladders, 1 if policy in _SLOW else 2)
        ranks[policy] = scale * measure(tuned[policy])
        print(
            f"{task.name}, {policy}: {scale * measure(start):.4g} to {ranks[policy]:.4g} "
            f"with {tuned[policy]}",
            flush=True,
        )
    return {policy: dict(tuned[policy]) for policy in sorted(tuned, key=ranks.__getitem__)}


def with_reference_first(task: Task, ranked: dict[str, Settings]) -> dict[str, Settings]:
    """Short episodes can misjudge two close policies, so the best two play the task's length."""
    finals = {
        policy: _measure(task, policy, task.scenario, len(task.seeds))(ranked[policy])
        for policy in list(ranked)[:2]
    }
    print(f"{task.name}, at full length: {finals}", flush=True)
    return {policy: ranked[policy] for policy in sorted(finals, key=finals.__getitem__)} | ranked


def main(suite: str) -> None:
    warnings.filterwarnings("ignore", "balanced spreads")
    path = folder_of(suite) / "tuned.yaml"
    known: dict[str, Any] = (
        yaml.safe_load(path.read_bytes()) if path.exists() else {"format_version": 1}
    )
    for task in (task for kind in KINDS for task in tasks_of(suite, kind)):
        if task.name not in known.setdefault(task.kind, {}):
            known[task.kind][task.name] = with_reference_first(task, tune(task))
            text = yaml.safe_dump(known, sort_keys=False, default_flow_style=None, width=200)
            note = "# Written by `python -m experiments.tune`. Each task's reference comes first.\n"
            path.write_text(note + text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else SUITES[-1])
