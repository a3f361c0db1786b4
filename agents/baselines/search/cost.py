"""What the search takes a queue to cost, and the terminals that it starts from.

A burst x slots of service from its end costs finish_bonus + x ** curvature, and each slot of
backlog costs the others congestion + crowding × √(bursts that wait nearby).

That holds while beams serve their queues side by side. With one beam, or links so weak that the
budget is best spent on one terminal, all queues share one server. Any slot of work is then worth
the same, and only the order counts, so the cost turns into one that puts short bursts first.
"""

import math

import numpy as np

from agents.baselines.search import model
from agents.baselines.search.model import Model
from agents.kernels.edge_value import burst_nats, floor_in_caps
from agents.kernels.rng import Rng
from leo_env.fast import Floats, Ints, Observation, Struct, kernel, squash, unsquash
from leo_env.fast import columns as o

OVERHEAD_SHARE = 0.4  # the overhead shown is that of DVB-S2X's worst mode; most edges lose less
# In lone beams' rates: what all beams together carry where queues share a server, and share none.
_ONE_SERVER, _MANY_SERVERS = 2.5, 3.5
_SHARED_CURVATURE, _SHARED_BONUS = 0.25, 4.0  # those settings' factors on one server
_MOST_BURSTS = 12  # of a queue that are told apart


class Search(Struct):
    model: Model
    rng: Rng
    moves: int
    avoidance: float
    edge_exponent: float
    headroom: float
    finish_bonus: float
    curvature: float
    congestion: float
    crowding: float
    patience: float  # with classes: how fast a burst's claim falls with the time that it has left
    spare: float  # the rate that is planned beyond a backlog, as a share of it
    best_snr: float
    sharing: float  # from 0 to 1: how far the queues share one server
    best: float  # the largest saving of latency found
    picked: int  # how many of the planned terminals have been given to the environment
    level: Ints  # each beam's index into WEIGHT_LEVELS
    worth: Floats  # of a beam on each candidate, roughly
    overlap: Floats  # of each candidate with the terminals chosen
    backlog_cost: Floats  # what a slot of each candidate's backlog costs the others


@kernel
def _risk_of_missing(
    search: Search, seen: Observation, c: int, sent: float, slots_per_burst: float
) -> float:
    """As the latency, but each class's claim is its weight ÷ its slack ** patience."""
    bits, slack, owed, backlog = seen.terminal_class_bits[c], seen.terminal_slack[c], 0.0, 0.0
    for kind in range(len(bits)):
        ahead = 0.0
        for other in range(len(bits)):
            ahead += unsquash(bits[other]) * (slack[other] <= slack[kind])
        backlog += unsquash(bits[kind])
        if bits[kind] > 0.0 and ahead > sent:
            slack_slots = o.WAIT_UNIT * unsquash(slack[kind])
            claim = (
                unsquash(seen.classes[kind, o.CLASS_WEIGHT])
                * (o.WAIT_UNIT / slack_slots) ** search.patience
            )
            owed += claim * (
                search.finish_bonus + ((ahead - sent) * slots_per_burst) ** search.curvature
            )
    return owed + search.backlog_cost[c] * max(backlog - sent, 0.0) * slots_per_burst


@kernel
def remaining_latency(search: Search, seen: Observation, c: int, nats: float) -> float:
    """The estimated latency still to come in a candidate's queue, once it is sent this much."""
    row, sent = seen.terminals[c], nats / burst_nats(seen)
    slots_per_burst = burst_nats(seen) / search.model.nominal_nats[c]
    if len(seen.classes):
        return _risk_of_missing(search, seen, c, sent, slots_per_burst)
    owed = 0.0
    for k in range(min(round(unsquash(row[o.BURSTS])), _MOST_BURSTS)):
        ahead = _end_of_burst(row, k)
        if ahead > sent:
            owed += search.finish_bonus + ((ahead - sent) * slots_per_burst) ** search.curvature
    owed += search.backlog_cost[c] * max(unsquash(row[o.BACKLOG]) - sent, 0.0) * slots_per_burst
    if search.sharing > 0.0:
        shared = _cost_on_one_server(search, row, sent, slots_per_burst)
        return (1.0 - search.sharing) * owed + search.sharing * shared
    return owed


@kernel
def _end_of_burst(row: np.ndarray, k: int) -> float:
    """In mean bursts. Only the first three sizes are known, so the others are taken as equal."""
    if k < 3:
        return unsquash(row[o.FIRST + k])
    third, bursts = unsquash(row[o.THIRD]), round(unsquash(row[o.BURSTS]))
    return third + (unsquash(row[o.BACKLOG]) - third) * (k - 2) / (bursts - 3)


@kernel
def _cost_on_one_server(
    search: Search, row: np.ndarray, sent: float, slots_per_burst: float
) -> float:
    """A run of bursts that is best served at once counts as so many of its mean size (Smith)."""
    bursts, first, owed = min(round(unsquash(row[o.BURSTS])), _MOST_BURSTS), 0, 0.0
    while first < bursts and _end_of_burst(row, first) <= sent:
        first += 1
    while first < bursts:
        last, least = first, math.inf
        for k in range(first, bursts):
            mean = (_end_of_burst(row, k) - sent) / (k + 1 - first)
            if mean < least:
                last, least = k, mean
        slots = max(least, 0.0) * slots_per_burst
        each = _SHARED_BONUS * search.finish_bonus + slots ** (_SHARED_CURVATURE * search.curvature)
        owed += (last + 1 - first) * each
        first, sent = last + 1, _end_of_burst(row, last)
    return owed


@kernel
def is_best_so_far(search: Search, saving: float) -> bool:
    """If so, the saving is recorded."""
    better = saving > search.best + 1e-6
    search.best = saving if better else search.best
    return better


@kernel
def weigh_candidates(search: Search, seen: Observation, candidates: int) -> None:
    state = search.model
    model.load_limits(state, seen, candidates)
    _note_sharing(search, seen, candidates)
    search.overlap[:] = 1.0
    for c in range(candidates):
        rivals = 0.0
        for other in range(candidates):
            rivals += squash(10.0 * seen.terminal_gains[c, other]) * unsquash(
                seen.terminals[other, o.BURSTS]
            )
        search.backlog_cost[c] = search.congestion + search.crowding * math.sqrt(rivals)
        state.unserved_latency[c] = remaining_latency(search, seen, c, 0.0)


@kernel
def _note_sharing(search: Search, seen: Observation, candidates: int) -> None:
    """It goes by the episode's best link, so that it does not swing with who waits."""
    a, beams = search.model.allocation, len(seen.beams)
    for c in range(candidates):
        snr = 1.0 / floor_in_caps(seen.terminal_snr[c, len(seen.channels) // 2])
        search.best_snr = max(search.best_snr, snr)
    alone = math.log1p(search.best_snr * min(a.budget_w / a.max_channels, 1.0))
    beside = math.log1p(search.best_snr * min(a.budget_w / (a.max_channels * beams), 1.0))
    servers = beams * beside / alone
    search.sharing = min(max((_MANY_SERVERS - servers) / (_MANY_SERVERS - _ONE_SERVER), 0.0), 1.0)


@kernel
def next_candidate(search: Search, seen: Observation, worths: np.ndarray) -> int:
    """The worthiest, avoiding terminals near those chosen."""
    best, best_worth, candidates = 0, -1.0, len(worths)
    for c in range(candidates):
        worth = worths[c] / search.overlap[c]
        if search.overlap[c] < math.inf and worth > best_worth:
            best, best_worth = c, worth
    for c in range(candidates):
        search.overlap[c] += search.avoidance * seen.terminal_gains[best, c]
    search.overlap[best] = math.inf
    return best
