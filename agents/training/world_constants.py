"""What a critic knows of a world for a whole episode, and how it reads the world's queues."""

from typing import Any, NamedTuple

import numpy as np

from leo_env import Scenario
from leo_env.fast import miss_costs

# The columns of the vector environment's `backlogs`, which kernels read too.
BURSTS, BITS, WAIT_SLOTS, FIRST_BITS, QUEUE_COLUMNS = 0, 1, 2, 3, 6
# Those that follow for each class.
EXPIRING, CLASS_BURSTS, CLASS_BITS, AHEAD_BITS, SLACK_SLOTS, CLASS_COLUMNS = range(6)

# The columns of `WorldConstants.features`. Their order is part of a saved run's format.
# A load is the share of the time that a terminal needs a beam.
NEARBY_LOAD = 0
LOAD_PER_BEAM = 1  # of all terminals; not a logarithm
OWN_LOAD = 2
NOMINAL_SNR = 3
MEAN_BURST_SLOTS = 4
MAX_CHANNELS = 5  # the share of the channels that a beam may hold
FIXED_FEATURES = 6

MISS_SLOTS = 10.0  # a mean miss costs as much as this latency, so one scale suits both costs


class WorldConstants(NamedTuple):
    overlap: np.ndarray  # INR / (1 + INR) at each terminal, from a beam on each other one
    slots_per_bit: np.ndarray
    features: np.ndarray  # (terminals, FIXED_FEATURES)
    beams: int
    time_to_live_slots: int
    miss_cost: np.ndarray  # of one burst of each class, in step with `weighted_miss_rate`


def world_constants(
    scenario: Scenario, gains: np.ndarray, nominal_bits: np.ndarray
) -> WorldConstants:
    """`gains` and `nominal_bits` are what the vector environment's `terminals` gives."""
    slots_per_bit = 1 / np.maximum(nominal_bits, 1e-3 * nominal_bits.max() + 1e-9)
    symbols = scenario.channels * scenario.channel_mhz * 1e6 * scenario.slot_s
    snr = np.exp2(nominal_bits / symbols) - 1
    overlap = gains * snr[:, None] / (1 + gains * snr[:, None])
    burst_slots = np.minimum(scenario.traffic.mean_burst_mbit * 1e6 * slots_per_bit, 100)
    load = burst_slots * scenario.bursts_per_slot / len(snr)
    features = np.zeros((len(snr), FIXED_FEATURES), np.float32)
    features[:, NEARBY_LOAD] = np.log1p(overlap @ load)
    features[:, LOAD_PER_BEAM] = load.sum() / scenario.beams
    features[:, OWN_LOAD] = np.log1p(load)
    features[:, NOMINAL_SNR] = np.log1p(snr) / 3
    features[:, MEAN_BURST_SLOTS] = np.log1p(burst_slots)
    features[:, MAX_CHANNELS] = scenario.channels_per_beam / scenario.channels
    longest_slots = max(scenario.deadline_slots)
    miss_cost = MISS_SLOTS * miss_costs(scenario, len(snr))
    return WorldConstants(
        overlap, slots_per_bit, features, scenario.beams, longest_slots, miss_cost
    )


def by_class(queues: Any) -> Any:
    """The classes' columns of an array or a tensor of queues: (..., classes, CLASS_COLUMNS)."""
    classes = (queues.shape[-1] - QUEUE_COLUMNS) // CLASS_COLUMNS
    return queues[..., QUEUE_COLUMNS:].reshape(*queues.shape[:-1], classes, CLASS_COLUMNS)


def slot_cost(world: WorldConstants, queues: np.ndarray) -> float:
    """Each burst still queued after a slot waits one more. With classes, only misses cost."""
    if len(world.miss_cost):
        return float(by_class(queues)[..., EXPIRING].sum(0) @ world.miss_cost)
    return float(queues[:, BURSTS].sum())
