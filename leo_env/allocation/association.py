"""Association rules: which of the waiting terminals get the beams."""

import math
from dataclasses import dataclass

import numpy as np

from leo_env.allocation.kmeans import Clustering, find_heaviest, make_clustering
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Ints, Struct
from leo_env.errors import InputError
from leo_env.radio.antennas import gain_between, peak_gain
from leo_env.radio.links import Links, best_slot_bits
from leo_env.radio.payload import Payload
from leo_env.traffic.queues import NONE, Queues, bits_in_time, urgency, wait_slots

PRIORITIES = (
    "shortest_first",
    "round_robin",
    "proportional_fair",
    "max_weight",
    "m_lwdf",
    "earliest_deadline",
    "exp_pf",
)
SHORTEST_FIRST, ROUND_ROBIN, PROPORTIONAL_FAIR, MAX_WEIGHT, M_LWDF = range(5)
EARLIEST_DEADLINE, EXP_PF = range(5, 7)
_STRICTNESS = 3.0  # −ln δ for a class of weight 1, which tolerates missing δ = 5%


@dataclass(frozen=True)
class PriorityRule:
    """Choose terminals by priority × rate, one at a time, shunning those near the ones chosen.

    Attributes:
        priority: The name of the rule whose priority it uses.
        avoidance: A score is divided by 1 + this × the chosen beams' relative gain at the terminal.
        exponent: The `weighted_dual` power rule weighs each beam by its priority to this power.
    """

    priority: str
    avoidance: float
    exponent: float

    def __post_init__(self) -> None:
        if self.priority not in PRIORITIES:
            raise InputError(f"priority {self.priority!r} is not one of {', '.join(PRIORITIES)}")
        if not (0 <= self.avoidance < math.inf and 0 <= self.exponent <= 4):
            raise InputError("avoidance must be finite and not negative, and exponent from 0 to 4")


# The numbers suit paper, hotspots and metro.
PRIORITY_RULES = {
    "shortest_first": PriorityRule("shortest_first", 3.0, 0.5),
    "round_robin": PriorityRule("round_robin", 3.0, 0.125),
    "proportional_fair": PriorityRule("proportional_fair", 30.0, 0.5),
    "max_weight": PriorityRule("max_weight", 30.0, 0.125),
    "m_lwdf": PriorityRule("m_lwdf", 30.0, 0.75),
    "earliest_deadline": PriorityRule("earliest_deadline", 3.0, 0.5),
    "exp_pf": PriorityRule("exp_pf", 3.0, 0.5),
}


class Waiting(Struct):
    """The terminals that can be scheduled in this slot. Only the first `count` rows are live."""

    count: int
    terminal: Ints
    priority: Floats  # the worth of a bit
    wanted_bits: Floats  # its backlog, or the part that the rule would serve
    score: Floats
    overlap: Floats
    clustering: Clustering
    chosen: Ints  # rows, in the order of the beams
    chosen_count: int


def make_waiting(terminals: int, beams: int, most_chosen: int) -> Waiting:
    return Waiting(
        **{
            name: np.zeros(terminals)
            for name in ("terminal", "priority", "wanted_bits", "score", "overlap")
        },
        clustering=make_clustering(terminals, beams),
        chosen=np.zeros(most_chosen, int),
    )


@kernel
def list_waiting(
    waiting: Waiting, members: np.ndarray, queues: Queues, links: Links, payload: Payload, rule: int
) -> None:
    """Gather the members that have a backlog and can be reached, with their priorities.

    A rule that knows deadlines spends nothing on a burst that is lost. Bits go to the first in
    the queue, so the terminal then waits until that one expires.
    """
    waiting.count = waiting.chosen_count = 0
    knows_deadlines = rule >= EARLIEST_DEADLINE or (rule == M_LWDF and queues.classes > 0)
    for u in members:
        if queues.length[u] and links.reachable[u] and links.ready_slot[u] <= queues.slot:
            row, bits = waiting.count, queues.backlog_bits[u]
            if knows_deadlines:
                bits = bits_in_time(queues, u, best_slot_bits(links, payload, u))
                waiting.priority[row] = _lateness(queues, u, rule)
            else:
                waiting.priority[row] = _priority(queues, u, payload.burst_bits, rule)
            waiting.terminal[row], waiting.wanted_bits[row] = u, bits
            waiting.count += bits > 0.0
    if knows_deadlines and rule != EARLIEST_DEADLINE:
        _weigh_by_fairness(waiting, queues, payload.burst_bits, rule)


@kernel
def _lateness(queues: Queues, u: int, rule: int) -> float:
    """The largest over its bursts, of weight ÷ (τ − W), or of a W with a = −ln δ ÷ τ."""
    place, largest = queues.head[u], 0.0
    while place != NONE:
        kind, left = queues.kind[place], queues.expiry_slot[place] - queues.slot
        share = _STRICTNESS * (1.0 - (left - 1) / queues.deadline_slots[kind])
        late = 1.0 / left if rule == EARLIEST_DEADLINE else share
        place, largest = (
            queues.following[place],
            max(largest, queues.ledger.class_weight[kind] * late),
        )
    return largest


@kernel
def _weigh_by_fairness(waiting: Waiting, queues: Queues, burst_bits: float, rule: int) -> None:
    """From each a W to M-LWDF's priority or EXP/PF's."""
    mean = waiting.priority[: waiting.count].sum() / max(waiting.count, 1)
    for row in range(waiting.count):
        late = waiting.priority[row]
        if rule == EXP_PF:
            late = math.exp(min(max((late - mean) / (1.0 + math.sqrt(mean)), -30.0), 30.0))
        waiting.priority[row] = late / (
            queues.average_bits[waiting.terminal[row]] + 0.02 * burst_bits
        )


@kernel
def _priority(queues: Queues, u: int, burst_bits: float, rule: int) -> float:
    least_bits = 0.02 * burst_bits  # keeps a nearly empty queue's priority finite
    if rule == ROUND_ROBIN:
        return float(queues.slot - queues.served_slot[u])
    if rule == PROPORTIONAL_FAIR:
        return 1.0 / (queues.average_bits[u] + least_bits)
    if rule == MAX_WEIGHT:
        return queues.backlog_bits[u] + least_bits
    if rule == M_LWDF:
        return (wait_slots(queues, u) + 1) / (queues.average_bits[u] + least_bits)
    return urgency(queues, u, least_bits)


@kernel
def choose_by_priority(
    waiting: Waiting, links: Links, payload: Payload, rule: int, avoidance: float, count: int
) -> None:
    for row in range(waiting.count):
        # Two rules go by time whatever the link. The others weigh a bit's worth by the rate.
        by_time = rule in (ROUND_ROBIN, EARLIEST_DEADLINE)
        rate_bps = 1.0 if by_time else links.nominal_bps[waiting.terminal[row]] + 1.0
        waiting.score[row], waiting.overlap[row] = waiting.priority[row] * rate_bps, 1.0
    scale = avoidance / peak_gain(payload.transmit)
    while waiting.chosen_count < min(count, waiting.count):
        aimed = links.direction[waiting.terminal[_take_best(waiting)]]
        if avoidance > 0.0 and waiting.count > count:
            for row in range(waiting.count):
                direction = links.direction[waiting.terminal[row]]
                waiting.overlap[row] += scale * gain_between(payload.transmit, aimed, direction)


@kernel
def _take_best(waiting: Waiting) -> int:
    best, best_score = 0, -1.0
    for row in range(waiting.count):
        if waiting.score[row] > best_score * waiting.overlap[row] and waiting.score[row] >= 0.0:
            best, best_score = row, waiting.score[row] / waiting.overlap[row]
    waiting.score[best] = -1.0
    waiting.chosen[waiting.chosen_count] = best
    waiting.chosen_count += 1
    return best


@kernel
def choose_by_kmeans(waiting: Waiting, queues: Queues, links: Links, beams: int) -> None:
    """Serve each cluster's longest wait, or everyone if there are beams enough."""
    if waiting.count <= beams:
        for row in range(waiting.count):
            waiting.chosen[row] = row
        waiting.chosen_count = waiting.count
        return
    clustering = waiting.clustering
    clustering.count, waiting.chosen_count = waiting.count, 0
    for row, u in enumerate(waiting.terminal[: waiting.count]):
        clustering.weight[row] = wait_slots(queues, u) + 1
        for axis in range(3):
            clustering.place_km[axis, row] = links.position_km[u, axis]
    find_heaviest(clustering)
    for row in clustering.heaviest:
        if row >= 0:  # a cluster can end empty, and its beam idle
            waiting.chosen[waiting.chosen_count] = row
            waiting.chosen_count += 1
