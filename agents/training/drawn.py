"""Random satellites, each at a load that it can just carry."""

import functools
import warnings
from statistics import fmean
from typing import Any

import numpy as np

from agents.evaluation.play import play
from agents.policies import load_agent
from agents.suite.for_training import FIRST_TRAINING_SEED
from leo_env import Scenario, ScheduleEnv, load_scenario
from leo_env.fast import mark_as_set

_CELL_SHARE, _FADED_SHARE, _PRECODED_SHARE, _MODE_SHARE = 0.2, 0.15, 0.3, 0.15
_BURST_SLOTS = 0.3, 3.0  # a mean burst's length, at a beam's even share of the power
_TRIAL_SEEDS, _TRIAL_SLOTS, _HALVINGS = range(FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + 3), 120, 6


@functools.lru_cache(64)
def draw_satellite(seed: int) -> Scenario:
    """As with worlds, seeds under 1,000,000 are for evaluation, and training's start at 2,000,000.

    Its load is the one at which a script takes twice as long as when all is quiet.
    """
    rng = np.random.default_rng(seed)
    base, settings = _over_cells(rng) if rng.random() < _CELL_SHARE else _over_terminals(rng)
    if rng.random() < _FADED_SHARE:
        delay_ms, margin_db = 2 * int(rng.integers(1, 6)), round(rng.uniform(1, 3), 1)
        settings |= {"fading.model": "rician", "reports.delay_ms": delay_ms, "margin_db": margin_db}
    scenario = _changed(load_scenario(base), settings | {"name": f"drawn_{seed}", "slots": 300})
    beam_gbps = _beam_gbps(scenario)
    burst_slots = np.exp(rng.uniform(*np.log(_BURST_SLOTS)))
    burst_mbit = _rounded(1e3 * beam_gbps * scenario.slot_s * burst_slots)
    low, high = (share * scenario.beams * beam_gbps for share in (0.05, 2))
    scenario = _changed(scenario, {"traffic.mean_burst_mbit": burst_mbit, "traffic.load_gbps": low})
    quiet_ms = _latency_ms(scenario, 1.2 * low)
    for _ in range(_HALVINGS):
        middle = (low * high) ** 0.5
        if _latency_ms(scenario, middle) < 2 * quiet_ms:
            low = middle
        else:
            high = middle
    return _changed(scenario, {"traffic.load_gbps": _rounded(low)})


def _over_terminals(rng: np.random.Generator) -> tuple[str, dict[str, Any]]:
    channels = held = int(rng.choice([1, 2, 4, 4, 8, 8, 12]))
    if rng.random() < 0.5:
        held = int(rng.integers(1, max(channels // 2, 1) + 1))
    loss_db = int(rng.choice([0, 0, 0, 10, 20, 30, 43]))
    settings = {
        "beams": int(rng.choice([1, 2, 4, 8, 12, 16, 16, 24])),
        "channels": channels,
        "max_channels_per_beam": held,
        "extra_loss_db": loss_db,
        "terminals.count": int(rng.choice([40, 60, 100, 150])),
        "terminals.clusters": 0 if rng.random() < 0.3 else int(rng.integers(1, 5)),
        "terminals.spread_km": round(rng.uniform(10, 30)),
        "telescopes.count": int(rng.choice([0, 1, 1, 2])),
        "traffic.burst_sigma": float(rng.choice([0, 0.5, 1, 1])),
    }
    if rng.random() < _MODE_SHARE and not loss_db:  # a weak link would reach no mode
        return "paper", settings | {"rate_model": "dvb_s2x"}
    return "paper", settings


def _over_cells(rng: np.random.Generator) -> tuple[str, dict[str, Any]]:
    beams, precoding = int(rng.integers(3, 13)), "none"
    if rng.random() < _PRECODED_SHARE:
        precoding = str(rng.choice(["zf", "mmse"]))
    return "cells_19", {
        "beams": beams,
        "power_budget_beams": beams,
        "cells.count": int(beams * rng.uniform(3, 5.5)),
        "terminals.demand_sigma": round(rng.uniform(0.2, 0.8), 2),
        "precoding": precoding,
    }


def _changed(scenario: Scenario, settings: dict[str, Any]) -> Scenario:
    return mark_as_set(load_scenario(scenario, settings), ())  # the user set none of these


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _beam_gbps(scenario: Scenario) -> float:
    """What a beam carries to a typical terminal, with an even share and no other beam near."""
    crowded = {"traffic.load_gbps": 500, "traffic.mean_burst_mbit": 20}
    slot: Any = ScheduleEnv(_changed(scenario, crowded)).reset(seed=FIRST_TRAINING_SEED)[0]
    even_w = min(slot.cap_w, slot.budget_w / (slot.beams * slot.max_channels))
    snr = even_w * np.median(slot.gain / slot.noise_w)
    return slot.max_channels * slot.channel_hz * np.log2(1 + snr) / 1e9


def _latency_ms(scenario: Scenario, load_gbps: float) -> float:
    trial = _changed(scenario, {"traffic.load_gbps": load_gbps, "slots": _TRIAL_SLOTS})
    # The dual power rule would keep precoded beams apart as if they interfered.
    script = load_agent("shortest_first" if scenario.precoding == "none" else "full_reuse_even")
    with warnings.catch_warnings(action="ignore"):  # a quiet trial may have no burst
        episodes = [each.metrics for each in play(script, trial, _TRIAL_SEEDS)]
    return fmean([each["mean_latency_ms"] for each in episodes if each["bursts"]] or [2.0])
