"""A latency that no scheduler can beat on a seed.

Each terminal is given the whole satellite to itself: the most power on its best N channels, with
no interference from other beams and no EPFD limit. It knows its true fading, and loses no block.
Precoding cannot raise a beam's gain. Its queue is first-in-first-out with fixed deadlines, so more
service never delays a burst. A burst that a full buffer might refuse would then delay no other,
so here it does not either, and it is itself served at once.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from leo_env.episode.setup import Setup
from leo_env.errors import InputError
from leo_env.radio.fading import gain_varies
from leo_env.radio.payload import rate_bps
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.scenario.own_link import link_of
from leo_env.single.scene import Scene
from leo_env.traffic.ledger import latency_metrics


def latency_bound(scenario: ScenarioSource, seed: int) -> dict[str, Any]:
    """The latency metrics, in ms, if every terminal had the satellite to itself.

    No scheduler can beat the mean, nor any percentile.

    Args:
        scenario: A name, a YAML file's path or a `Scenario`.
        seed: The episode's.
    """
    scenario = load_scenario(scenario)
    if scenario.traffic.classes:
        raise InputError("the bound is for queues that are first in, first out, so not for classes")
    if link_of(scenario) is not None:
        raise InputError("the bound is for the built-in link: one of your own may carry more")
    setup, ttl = Setup(scenario), scenario.time_to_live_slots
    scene = Scene(setup, seed)
    bursts: list[tuple[int, int, float]] = []
    slot_bits = []
    leaves: list[deque[int]] = [deque() for _ in scene.present]  # when each place is handed over
    for first_slot in range(0, scenario.slots, scenario.block_slots):
        block = scene.advance()
        bursts += zip(*(column.tolist() for column in block.bursts[:3]), strict=True)
        floor_w, fading = scene.links.floor_w, scene.fading.truth.factor
        for factor in fading if len(fading) else [1.0]:
            slot_bits.append(_best_slot_bits(setup, scene, floor_w / factor))
        for u in block.handed_over:
            leaves[u].append(first_slot)

    by_terminal = np.transpose(slot_bits).tolist()
    held_slots = 1 if gain_varies(scenario) else scenario.block_slots
    bursts_by_charge = np.zeros(ttl + 1, int)
    free_at = [0.0] * len(leaves)  # in slots, with the used part of a slot as a fraction
    recent: deque[tuple[int, float]] = deque()
    recent_bits, counted = 0.0, scenario.counted_slots
    for slot, u, bits in bursts:
        recent.append((slot, bits))
        recent_bits += bits
        while recent[0][0] <= slot - ttl:
            recent_bits -= recent.popleft()[1]
        while leaves[u] and leaves[u][0] <= slot:
            leaves[u].popleft()
        deadline = min(slot + ttl, leaves[u][0] if leaves[u] else scenario.slots)
        admitted = recent_bits <= scenario.buffer_gbit * 1e9
        start = max(slot, free_at[u]) if admitted else slot
        end = _finish_time(start, bits, deadline, by_terminal[u], held_slots)
        free_at[u] = min(end, deadline) if admitted else free_at[u]
        still_waiting = end > deadline == scenario.slots and deadline < slot + ttl
        charge = max(math.ceil(min(end, deadline) - 1e-9) - slot, 1) + still_waiting
        bursts_by_charge[charge] += slot in counted
    return latency_metrics(bursts_by_charge, scenario.slot_s)


def _best_slot_bits(setup: Setup, scene: Scene, floor_w: np.ndarray) -> list[float]:
    scenario, payload, best_bits = setup.scenario, setup.payload, np.zeros(len(floor_w))
    floor_w = np.sort(floor_w, axis=1)[:, : scenario.channels_per_beam]
    for u in scene.present[scene.links.reachable[scene.present]]:
        best_bits[u] = scenario.slot_s * rate_bps(
            payload, min(scenario.cap_w, scenario.budget_w) / floor_w[u]
        )
    return best_bits.tolist()


def _finish_time(
    start: float, bits: float, deadline: int, slot_bits: list[float], block_slots: int
) -> float:
    """When the bits have been sent, or infinity if that is not by the deadline."""
    while start < deadline:
        block = int(start // block_slots)
        until = min((block + 1) * block_slots, deadline)
        if bits <= slot_bits[block] * (until - start):
            return start + bits / slot_bits[block]
        start, bits = until, bits - slot_bits[block] * (until - start)
    return math.inf
