"""What the critic reads: a row of features for each terminal that has bursts waiting.

The columns' order is part of a saved run's format. Times are in slots at a terminal's nominal
rate. Counts and times are logarithms, except that LINEAR ones are clipped and FINE ones squashed.
"""

import math
from typing import NamedTuple

import numpy as np

from leo_env import Scenario
from leo_env.fast import kernel, squash

# The terminal's own queue.
FIRST_BURST_SLOTS, TWO_BURSTS_SLOTS, THREE_BURSTS_SLOTS = 0, 1, 2  # time to send that many
BACKLOG_SLOTS, BACKLOG_SLOTS_LINEAR, BACKLOG_SLOTS_FINE = 3, 4, 5  # time to send them all
FIRST_BURST_SLOTS_FINE = 6
BURSTS, BURSTS_LINEAR = 7, 8
WAIT = 9  # of the first burst, as a share of its time to live
# Sums over the waiting terminals, each weighted by its overlap with this one.
NEARBY_TERMINALS = 10
NEARBY_SLOTS = 11  # of backlog
NEARBY_BURSTS = 12
NEARBY_SHORTER = 13  # terminals with shorter bursts, which tend to be served first
# All the queues, over the number of beams.
TERMINALS_PER_BEAM, SLOTS_PER_BEAM, BURSTS_PER_BEAM = 14, 15, 16
LOG_OWN_DELAY = 17
# Fixed for an episode. A load is the share of the time that a terminal needs a beam.
NEARBY_LOAD = 18
LOAD_PER_BEAM = 19  # of all terminals; not a logarithm
OWN_LOAD = 20
NOMINAL_SNR = 21
MEAN_BURST_SLOTS = 22
MAX_CHANNELS = 23  # the share of the channels that a beam may hold
NETWORK_INPUTS = 24
# With classes only.
NEAREST_DEADLINE = 24  # 1 ÷ the slots left to it
PRESSURE = 25  # the most, over the classes, of the time to send its first burst ÷ the time left
BACKLOG_PRESSURE = 26  # the same for all its bits
NEARBY_RISK = 27  # of misses
DEADLINE_INPUTS = 28
# Rough estimates of the two parts of the value, in slots. The network scales them.
DELAY_TO_OTHERS = 28  # that this backlog causes
OWN_DELAY = 29  # that its own bursts will have; with classes, the cost of their likely misses
COLUMNS = 30

_BURSTS, _BITS, _WAIT, _FIRST = range(4)  # columns of the vector environment's `backlogs`
_BY_CLASS = 6  # where the classes' begin
_EXPIRING, _CLASS_BURSTS, _CLASS_BITS, _AHEAD_BITS, _SLACK_SLOTS, _CLASS_COLUMNS = range(6)
_MISS_SLOTS = 10.0  # a mean miss costs as much as this latency, so one scale suits both critics


class WorldConstants(NamedTuple):
    """What holds for a whole episode of one world."""

    overlap: np.ndarray  # INR / (1 + INR) at each terminal, from a beam on each other one
    slots_per_bit: np.ndarray
    features: np.ndarray  # (terminals, COLUMNS), with only the fixed columns filled
    beams: int
    time_to_live_slots: int
    miss_cost: np.ndarray  # of one burst of each class, in step with `weighted_miss_rate`


def world_constants(
    scenario: Scenario, gains: np.ndarray, nominal_bits: np.ndarray
) -> WorldConstants:
    slots_per_bit = 1 / np.maximum(nominal_bits, 1e-3 * nominal_bits.max() + 1e-9)
    symbols = scenario.channels * scenario.channel_mhz * 1e6 * scenario.slot_s
    snr = np.exp2(nominal_bits / symbols) - 1
    overlap = gains * snr[:, None] / (1 + gains * snr[:, None])
    burst_slots = np.minimum(scenario.traffic.mean_burst_mbit * 1e6 * slots_per_bit, 100)
    load = burst_slots * scenario.bursts_per_slot / len(snr)
    features = np.zeros((len(snr), COLUMNS), np.float32)
    features[:, NEARBY_LOAD] = np.log1p(overlap @ load)
    features[:, LOAD_PER_BEAM] = load.sum() / scenario.beams
    features[:, OWN_LOAD] = np.log1p(load)
    features[:, NOMINAL_SNR] = np.log1p(snr) / 3
    features[:, MEAN_BURST_SLOTS] = np.log1p(burst_slots)
    features[:, MAX_CHANNELS] = scenario.channels_per_beam / scenario.channels
    longest_slots = max(scenario.deadline_slots)
    return WorldConstants(
        overlap,
        slots_per_bit,
        features,
        scenario.beams,
        longest_slots,
        _miss_costs(scenario, len(snr)),
    )


def _miss_costs(scenario: Scenario, terminals: int) -> np.ndarray:
    """A class's weight is shared among its bursts. A recording's classes count as equally busy."""
    classes = (scenario.traffic.classes or {}).values()
    weight = np.array([each.weight for each in classes], float)
    per_s = np.array(
        [
            terminals * each.frames_per_s * each.on_share
            if each.frames_per_s
            else 1e9 * each.load_gbps / each.burst_bits
            for each in classes
        ],
        float,
    )
    per_s = per_s if per_s.all() and not scenario.traffic.file else np.ones(len(weight))
    return _MISS_SLOTS * weight / weight.sum() * per_s.sum() / per_s


@kernel
def _describe(
    queues: np.ndarray,
    waiting: np.ndarray,
    overlap: np.ndarray,
    slots_per_bit: np.ndarray,
    beams: int,
    time_to_live_slots: int,
    out: np.ndarray,
) -> None:
    all_slots, all_bursts = 0.0, 0.0
    for u in waiting:
        all_slots += min(queues[u, _BITS] * slots_per_bit[u], 8.0)
        all_bursts += queues[u, _BURSTS]
    for row, u in enumerate(waiting):
        features = out[row]
        bursts, slots = queues[u, _BURSTS], queues[u, _BITS] * slots_per_bit[u]
        near, work, queued, shorter = 0.0, 0.0, 0.0, 0.0
        for v in waiting:
            other_slots = queues[v, _BITS] * slots_per_bit[v]
            near += overlap[u, v]
            work += overlap[u, v] * min(other_slots, 8.0)
            queued += overlap[u, v] * queues[v, _BURSTS]
            shorter += overlap[u, v] * (other_slots * bursts < slots * queues[v, _BURSTS])
        for k in range(3):
            features[FIRST_BURST_SLOTS + k] = math.log1p(queues[u, _FIRST + k] * slots_per_bit[u])
        features[BACKLOG_SLOTS] = math.log1p(slots)
        features[BACKLOG_SLOTS_LINEAR] = min(slots, 20.0) / 4.0
        features[BACKLOG_SLOTS_FINE] = squash(3.0 * slots)
        features[FIRST_BURST_SLOTS_FINE] = squash(3.0 * queues[u, _FIRST] * slots_per_bit[u])
        features[BURSTS] = math.log(bursts)
        features[BURSTS_LINEAR] = min(bursts, 20.0) / 4.0
        features[WAIT] = queues[u, _WAIT] / time_to_live_slots
        features[NEARBY_TERMINALS] = math.log1p(near)
        features[NEARBY_SLOTS] = math.log1p(work)
        features[NEARBY_BURSTS] = math.log1p(queued)
        features[NEARBY_SHORTER] = math.log1p(shorter)
        features[TERMINALS_PER_BEAM] = math.log1p(len(waiting) / beams)
        features[SLOTS_PER_BEAM] = math.log1p(all_slots / beams)
        features[BURSTS_PER_BEAM] = math.log1p(all_bursts / beams)
        features[DELAY_TO_OTHERS] = min(slots, 20.0) * (1.0 + math.sqrt(queued))
        features[OWN_DELAY] = (
            0.4 * bursts * (min(queues[u, _FIRST] * slots_per_bit[u], 20.0) + min(slots, 20.0))
        )
        features[LOG_OWN_DELAY] = math.log1p(features[OWN_DELAY])


@kernel
def _describe_deadlines(
    by_class: np.ndarray,
    waiting: np.ndarray,
    overlap: np.ndarray,
    slots_per_bit: np.ndarray,
    miss_cost: np.ndarray,
    out: np.ndarray,
) -> None:
    for row, u in enumerate(waiting):
        features, risk = out[row], 0.0
        for kind, queue in enumerate(by_class[u]):
            if queue[_CLASS_BURSTS]:
                slots, left_slots = queue[_AHEAD_BITS] * slots_per_bit[u], queue[_SLACK_SLOTS]
                all_slots = queue[_CLASS_BITS] * slots_per_bit[u]
                risk += miss_cost[kind] * min((0.3 + slots) / left_slots, 1.0)
                features[NEAREST_DEADLINE] = max(features[NEAREST_DEADLINE], 2.0 / left_slots)
                features[PRESSURE] = max(features[PRESSURE], 2.0 * squash(slots / left_slots))
                features[BACKLOG_PRESSURE] = max(
                    features[BACKLOG_PRESSURE], 2.0 * squash(4.0 * all_slots / left_slots)
                )
        features[OWN_DELAY], features[LOG_OWN_DELAY] = risk, math.log1p(risk)
    for row, u in enumerate(waiting):
        nearby = 0.0
        for other, v in enumerate(waiting):
            nearby += overlap[u, v] * out[other, OWN_DELAY]
        out[row, NEARBY_RISK] = math.log1p(nearby)


def _by_class(queues: np.ndarray) -> np.ndarray:
    return queues[:, _BY_CLASS:].reshape(len(queues), -1, _CLASS_COLUMNS)


def describe(world: WorldConstants, queues: np.ndarray) -> np.ndarray:
    """The features of each waiting terminal: (waiting, COLUMNS)."""
    if len(world.miss_cost):  # or bits sent to a burst that expires would look like progress
        by_class, queues = _by_class(queues).copy(), queues.copy()
        queues[:, [_BURSTS, _BITS]] = by_class[..., [_CLASS_BURSTS, _CLASS_BITS]].sum(1)
    waiting = np.flatnonzero(queues[:, _BURSTS])
    rows = world.features[waiting]
    _describe(
        queues,
        waiting,
        world.overlap,
        world.slots_per_bit,
        world.beams,
        world.time_to_live_slots,
        rows,
    )
    if len(world.miss_cost):
        _describe_deadlines(
            by_class, waiting, world.overlap, world.slots_per_bit, world.miss_cost, rows
        )
    return rows


def slot_cost(world: WorldConstants, queues: np.ndarray) -> float:
    """Each burst still queued after a slot waits one more. With classes, only misses cost."""
    if len(world.miss_cost):
        return float(_by_class(queues)[..., _EXPIRING].sum(0) @ world.miss_cost)
    return float(queues[:, _BURSTS].sum())
