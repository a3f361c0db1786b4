"""What fading, precoding and tries cost beside a plain slot."""

from collections.abc import Callable
from typing import Any

import numpy as np

import agents
from benchmarks.timing import HEADINGS, dearer, seconds_each
from experiments.publish import publish
from leo_env import ScheduleVectorEnv, Slots

_WORLDS, _TRIES, _SLOTS = 32, 32, 200
_FADED = {"fading.model": "rician", "reports.delay_ms": 6, "margin_db": 2}
_LINKS: list[tuple[str, str, dict[str, Any]]] = [
    ("fading, late reports and a margin", "cells_19", _FADED),
    ("fading alone", "hotspots", {"fading.model": "rician"}),
    ("MMSE precoding", "cells_37", {"precoding": "mmse"}),
]


def _shortest_first_w(slots: Slots) -> np.ndarray:
    """Even power on the shortest bursts, which costs next to nothing to decide."""
    rank = np.where(slots.waiting, slots.burst_bits, np.inf).argsort(1).argsort(1)
    even_w = slots.budget_w / (slots.beams * slots.channels)
    return (even_w * (slots.waiting & (rank < slots.beams)))[..., None].repeat(slots.channels, 2)


def _steps(scenario: str, overrides: dict[str, Any], tries: int = 0) -> Callable[[], int]:
    worlds = ScheduleVectorEnv(scenario, _WORLDS, overrides)
    scales = np.random.default_rng(0).uniform(0.5, 1.5, (tries, 1, 1, 1))

    def run() -> int:
        slots = worlds.reset(seed=0)[0]
        for _ in range(_SLOTS):
            slots = worlds.step(_shortest_first_w(slots))[0]
        return _SLOTS

    def run_tries() -> int:
        for _ in range(_SLOTS // 10):
            worlds.try_power(tries_w)
        return _SLOTS // 10

    if not tries:
        return run
    slots = worlds.reset(seed=0)[0]
    for _ in range(_SLOTS // 2):
        slots = worlds.step(_shortest_first_w(slots))[0]
    # Half of the tries serve other rows, as a learner's do.
    tries_w = scales * _shortest_first_w(slots)
    others = np.random.default_rng(1).random((tries // 2, *slots.waiting.shape))
    is_served = slots.waiting & ((others + ~slots.waiting).argsort(2).argsort(2) < slots.beams)
    tries_w[tries // 2 :] = tries_w.max() * is_served[..., None]
    return run_tries


def _episodes(scenario: str, overrides: dict[str, Any]) -> Callable[[], int]:
    return lambda: 500 * len(agents.evaluate("greedy", scenario, 8, overrides=overrides))


def link() -> None:
    rows = []
    for what, scenario, overrides in _LINKS:
        light = {"traffic.load_gbps": 3} if scenario == "cells_19" else {}  # so both queues settle
        for how, task in (f"a step of {_WORLDS} worlds", _steps), ("a slot of `greedy`", _episodes):
            times_s = seconds_each(
                own=task(scenario, light | overrides), plain=task(scenario, light)
            )
            name = f"{how} on `{scenario}`, with {what}"
            rows.append(dearer(name, times_s["own"], "the ideal link", times_s["plain"]))
    times_s = seconds_each(tries=_steps("hotspots", {}, _TRIES), step=_steps("hotspots", {}))
    name = f"{_TRIES} tries of {_WORLDS} worlds on `hotspots`"
    rows.append(dearer(name, times_s["tries"], "one step", times_s["step"]))
    publish("link", [HEADINGS, *rows])
