"""What graph's critic reads: a row of features for each terminal that has bursts waiting.

The columns' order is part of a saved run's format. Times are in slots at a terminal's nominal
rate. Counts and times are logarithms, except that LINEAR ones are clipped and FINE ones squashed.
"""

import math

import numpy as np

from agents.training import world_constants as w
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
FIRST_FIXED = 18  # the features of `WorldConstants` follow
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
        all_slots += min(queues[u, w.BITS] * slots_per_bit[u], 8.0)
        all_bursts += queues[u, w.BURSTS]
    for row, u in enumerate(waiting):
        features = out[row]
        bursts, slots = queues[u, w.BURSTS], queues[u, w.BITS] * slots_per_bit[u]
        near, work, queued, shorter = 0.0, 0.0, 0.0, 0.0
        for v in waiting:
            other_slots = queues[v, w.BITS] * slots_per_bit[v]
            near += overlap[u, v]
            work += overlap[u, v] * min(other_slots, 8.0)
            queued += overlap[u, v] * queues[v, w.BURSTS]
            shorter += overlap[u, v] * (other_slots * bursts < slots * queues[v, w.BURSTS])
        for k in range(3):
            features[FIRST_BURST_SLOTS + k] = math.log1p(
                queues[u, w.FIRST_BITS + k] * slots_per_bit[u]
            )
        features[BACKLOG_SLOTS] = math.log1p(slots)
        features[BACKLOG_SLOTS_LINEAR] = min(slots, 20.0) / 4.0
        features[BACKLOG_SLOTS_FINE] = squash(3.0 * slots)
        features[FIRST_BURST_SLOTS_FINE] = squash(3.0 * queues[u, w.FIRST_BITS] * slots_per_bit[u])
        features[BURSTS] = math.log(bursts)
        features[BURSTS_LINEAR] = min(bursts, 20.0) / 4.0
        features[WAIT] = queues[u, w.WAIT_SLOTS] / time_to_live_slots
        features[NEARBY_TERMINALS] = math.log1p(near)
        features[NEARBY_SLOTS] = math.log1p(work)
        features[NEARBY_BURSTS] = math.log1p(queued)
        features[NEARBY_SHORTER] = math.log1p(shorter)
        features[TERMINALS_PER_BEAM] = math.log1p(len(waiting) / beams)
        features[SLOTS_PER_BEAM] = math.log1p(all_slots / beams)
        features[BURSTS_PER_BEAM] = math.log1p(all_bursts / beams)
        features[DELAY_TO_OTHERS] = min(slots, 20.0) * (1.0 + math.sqrt(queued))
        features[OWN_DELAY] = (
            0.4
            * bursts
            * (min(queues[u, w.FIRST_BITS] * slots_per_bit[u], 20.0) + min(slots, 20.0))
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
            if queue[w.CLASS_BURSTS]:
                slots, left_slots = queue[w.AHEAD_BITS] * slots_per_bit[u], queue[w.SLACK_SLOTS]
                all_slots = queue[w.CLASS_BITS] * slots_per_bit[u]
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


def describe(world: w.WorldConstants, queues: np.ndarray) -> np.ndarray:
    """The features of each waiting terminal: (waiting, COLUMNS)."""
    if len(world.miss_cost):  # or bits sent to a burst that expires would look like progress
        by_class, queues = w.by_class(queues).copy(), queues.copy()
        queues[:, [w.BURSTS, w.BITS]] = by_class[..., [w.CLASS_BURSTS, w.CLASS_BITS]].sum(1)
    waiting = np.flatnonzero(queues[:, w.BURSTS])
    rows = np.zeros((len(waiting), COLUMNS), np.float32)
    rows[:, FIRST_FIXED:NETWORK_INPUTS] = world.features[waiting]
    overlap, slots_per_bit = world.overlap, world.slots_per_bit
    _describe(queues, waiting, overlap, slots_per_bit, world.beams, world.time_to_live_slots, rows)
    if len(world.miss_cost):
        _describe_deadlines(by_class, waiting, overlap, slots_per_bit, world.miss_cost, rows)
    return rows
