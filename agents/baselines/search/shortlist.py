"""From a `Slot` to the shortlist that the joint environment would show, less the link's margin."""

from typing import Any

import numpy as np

from agents.baselines.longest_queue import choose_apart
from leo_env import Slot
from leo_env.fast import Observation, squash
from leo_env.fast import columns as o

_AVOIDANCE, _LEAST_BURST_SHARE = 3.0, 0.02  # as in that environment


def show_shortlist(slot: Slot, margin: float, seen: Observation) -> np.ndarray:
    """Fill what the search reads of the observation. Returns the slot's row of each candidate."""
    scenario, burst_bits = slot.scenario, 1e6 * slot.scenario.traffic.mean_burst_mbit
    weights: Any = np.array([each.weight for each in (scenario.traffic.classes or {}).values()])
    snr, ends_bits = slot.cap_w * slot.gain / (margin * slot.noise_w), slot.queue_bits.cumsum(1)
    if len(weights):
        priority = score = (weights * slot.slot_s / slot.slack_s).max(1)
    else:
        finished = np.column_stack([(slot.queue_bits > 0).cumsum(1), slot.bursts])
        bits = np.column_stack([ends_bits, slot.backlog_bits]) + _LEAST_BURST_SHARE * burst_bits
        even_share = min(slot.budget_w / (slot.cap_w * slot.beams * slot.channels), 1)
        priority = (finished / bits).max(1)
        score = priority * np.log1p(even_share * snr).sum(1)
    rows = choose_apart(slot, score, len(seen.terminals), _AVOIDANCE)

    seen.flat[:], count = 0.0, len(rows)
    terminals = seen.terminals[:count]
    terminals[:, o.ACTIVE] = 1.0
    terminals[:, o.BURSTS] = squash(slot.bursts[rows])
    terminals[:, o.BACKLOG] = squash(slot.backlog_bits[rows] / burst_bits)
    terminals[:, o.FIRST : o.THIRD + 1] = squash(ends_bits[rows, :3] / burst_bits)
    terminals[:, o.PRIORITY] = squash(priority[rows] / priority[rows].mean())
    seen.terminal_snr[:count] = squash(snr[rows] / o.SNR_UNIT)
    seen.terminal_gains[:count, :count] = margin * slot.coupling[np.ix_(rows, rows)]
    exposure = slot.exposure[:, rows, None] * slot.protected[:, None]
    seen.terminal_epfd[:count] = squash(slot.cap_w * exposure.max(0, initial=0))
    if len(weights):
        seen.classes[:, o.CLASS_WEIGHT] = squash(weights)
        seen.terminal_class_bits[:count] = squash(slot.class_bits[rows] / burst_bits)
        seen.terminal_slack[:count] = squash(slot.slack_s[rows] / slot.slot_s / o.WAIT_UNIT)
    top_sinr = 1.05 * slot.mode_sinr[-1] if len(slot.mode_sinr) else np.inf
    seen.limits[o.BUDGET] = squash(slot.budget_w / slot.cap_w / o.BUDGET_UNIT)
    seen.limits[o.MAX_CHANNELS] = slot.max_channels / slot.channels
    seen.limits[o.BURST_NATS] = squash(burst_bits * slot.nats_per_bit / o.NATS_UNIT)
    seen.limits[o.EDGE_OVERHEAD_NATS] = slot.overhead_nats
    seen.limits[o.TOP_SINR] = squash(top_sinr / o.SNR_UNIT)
    return rows
