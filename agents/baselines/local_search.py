"""`local_search`: terminals, edges and power weights, each improved against the power rule itself.

It keeps its own copy of the allocation, built from the observation, and keeps any move that
lowers an estimate of the latency that the queues will still cause.
"""

import math

import numpy as np

from agents.baselines import search_model as model
from agents.baselines.plans import follow
from agents.baselines.search_model import Model, make_model
from agents.kernels.checked import CheckedAgent
from agents.kernels.edge_value import burst_nats, one_hot_index, rows_in_use
from agents.kernels.rng import Rng, make_rng, uniform
from leo_env.fast import (
    Floats,
    Ints,
    Observation,
    Shape,
    Struct,
    carried_nats,
    kernel,
    refine_power,
    solve_power,
    spread_interference,
    squash,
    unsquash,
)
from leo_env.fast import columns as o

_UNCHANGED = len(o.WEIGHT_LEVELS) // 2
_RIVAL_INR = 0.5  # interference over noise at which two beams are rivals for a channel
_OVERHEAD_SHARE = 0.4  # the overhead shown is that of DVB-S2X's worst mode; most edges lose less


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
    best: float  # the largest saving of latency found
    picked: int  # how many of the planned terminals have been given to the environment
    level: Ints  # each beam's index into WEIGHT_LEVELS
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
def _remaining_latency(search: Search, seen: Observation, c: int, nats: float) -> float:
    """The estimated latency still to come in a candidate's queue, once it is sent this much."""
    row, sent = seen.terminals[c], nats / burst_nats(seen)
    slots_per_burst = burst_nats(seen) / search.model.nominal_nats[c]
    if len(seen.classes):
        return _risk_of_missing(search, seen, c, sent, slots_per_burst)
    bursts, backlog = round(unsquash(row[o.BURSTS])), unsquash(row[o.BACKLOG])
    third, owed = unsquash(row[o.THIRD]), 0.0
    for k in range(min(bursts, 12)):
        # Only the first three sizes are known, so the others are taken as equal.
        ahead = (
            unsquash(row[o.FIRST + k])
            if k < 3
            else third + (backlog - third) * (k - 2) / (bursts - 3)
        )
        if ahead > sent:
            owed += search.finish_bonus + ((ahead - sent) * slots_per_burst) ** search.curvature
    return owed + search.backlog_cost[c] * max(backlog - sent, 0.0) * slots_per_burst


@kernel
def _saving(search: Search, seen: Observation) -> float:
    """The latency that the model's allocation saves."""
    a, saving = search.model.allocation, 0.0
    for b in range(a.used):
        c = search.model.candidate[b]
        nats = carried_nats(a, b)
        for m in range(len(seen.channels)):
            nats -= _OVERHEAD_SHARE * a.edge_overhead_nats * (a.power_w[b, m] > 0.0)
        saving += search.model.unserved_latency[c] - _remaining_latency(
            search, seen, c, max(nats, 0.0)
        )
    return saving


@kernel
def _is_best_so_far(search: Search, seen: Observation) -> bool:
    """Whether the model's allocation is the best so far. If so, its saving is recorded."""
    saving = _saving(search, seen)
    better = saving > search.best + 1e-6
    search.best = saving if better else search.best
    return better


@kernel
def _keep_if_better(search: Search, seen: Observation) -> None:
    """Solve for the powers as the environment will, and keep the move only if it helped."""
    solve_power(search.model.allocation)
    if _is_best_so_far(search, seen):
        model.save(search.model)
    else:
        model.restore(search.model)


@kernel
def _start(search: Search, seen: Observation, candidates: int) -> None:
    """Shortest first, avoiding terminals near those chosen; then edges by gain against harm."""
    state, a = search.model, search.model.allocation
    model.load_limits(state, seen, candidates)
    search.overlap[:] = 1.0
    for c in range(candidates):
        rivals = 0.0
        for other in range(candidates):
            rivals += squash(10.0 * seen.terminal_gains[c, other]) * unsquash(
                seen.terminals[other, o.BURSTS]
            )
        search.backlog_cost[c] = search.congestion + search.crowding * math.sqrt(rivals)
        state.unserved_latency[c] = _remaining_latency(search, seen, c, 0.0)
    a.used = 0
    while a.used < min(candidates, len(seen.beams)):
        best, best_worth = 0, -1.0
        for c in range(candidates):
            worth = (
                unsquash(seen.terminals[c, o.PRIORITY]) * state.nominal_nats[c] / search.overlap[c]
            )
            if search.overlap[c] < math.inf and worth > best_worth:
                best, best_worth = c, worth
        for c in range(candidates):
            search.overlap[c] += search.avoidance * seen.terminal_gains[best, c]
        search.overlap[best] = math.inf
        a.used += 1
        model.aim(state, seen, a.used - 1, best)
    model.construct_edges(state, search.headroom, search.edge_exponent)
    solve_power(a)
    search.best = _saving(search, seen)
    model.save(state)
    for b in range(a.used):
        model.open_edges(state, b, _RIVAL_INR)
    _keep_if_better(search, seen)


@kernel
def _take_channel(search: Search, b: int, m: int) -> bool:
    """Give channel m to beam b, and take it from b's interferers. False if nothing changes."""
    a, changed = search.model.allocation, not search.model.allocation.edges[b, m]
    for other in range(a.used):
        if a.coupling[b, other] * a.power_w[other, m] > _RIVAL_INR * a.floor_w[b, m]:
            a.edges[other, m], changed = False, True
    model.grant(search.model, b, m)
    return changed


@kernel
def _swap(search: Search, seen: Observation, b: int, c: int) -> bool:
    """Turn beam b to a terminal that has none."""
    a = search.model.allocation
    for other in range(a.used):
        if search.model.candidate[other] == c:
            return False
    model.aim(search.model, seen, b, c)
    spread_interference(a)
    model.open_edges(search.model, b, _RIVAL_INR)
    return True


@kernel
def _plan_edges(search: Search, seen: Observation) -> None:
    candidates, a = rows_in_use(seen.terminals), search.model.allocation
    search.picked = a.used = 0
    if candidates == 0:
        return
    _start(search, seen, candidates)
    channels, moves = len(seen.channels), 0
    for _ in range(6 * search.moves):
        b = int(uniform(search.rng) * a.used)
        m = int(uniform(search.rng) * channels)
        kind = uniform(search.rng)
        if candidates > a.used and kind < 0.2:
            for _ in range(3):  # prefer a beam that carries little weighted rate
                other = int(uniform(search.rng) * a.used)
                b = (
                    other
                    if carried_nats(a, other) * a.weight[other] < carried_nats(a, b) * a.weight[b]
                    else b
                )
            moved = _swap(search, seen, b, int(uniform(search.rng) * candidates))
            if moved:
                _take_channel(search, b, m)
        elif kind > 0.6:  # share a contested channel, or leave it
            moved = a.interference_w[b, m] > _RIVAL_INR * a.floor_w[b, m]
            if moved and a.edges[b, m]:
                a.edges[b, m] = False
            elif moved:
                model.grant(search.model, b, m)
        elif a.full_worth[b] > a.weight[b]:
            moved = False
            for k in range(1 + int(uniform(search.rng) ** 2 * channels)):
                moved |= _take_channel(search, b, (m + k) % channels)
        else:
            moved = False
        if moved:
            _keep_if_better(search, seen)
            moves += 1
            if moves == search.moves:
                break


@kernel
def _plan_weights(search: Search, seen: Observation) -> None:
    """Try each beam's levels. As in the environment, a trial starts from the present powers."""
    state, a = search.model, search.model.allocation
    for b in range(a.used):
        for m in range(len(seen.channels)):
            a.edges[b, m] = seen.edges[b, m] > 0.0
        a.weight[b] = unsquash(seen.beams[b, o.WEIGHT])
    solve_power(a)
    model.save(state)
    search.best, search.level[:] = _saving(search, seen), _UNCHANGED
    for b in range(a.used):
        clearing, kept = unsquash(seen.beams[b, o.MARGINAL]), _UNCHANGED
        for level in range(len(o.WEIGHT_LEVELS)):
            # Past the first level that meets the backlog, with one to spare, nothing changes.
            if level == _UNCHANGED or (level > 1 and o.WEIGHT_LEVELS[level - 2] >= clearing):
                continue
            if level < _UNCHANGED and o.WEIGHT_LEVELS[level] >= clearing:
                continue
            search.level[b] = level
            for other in range(a.used):
                a.weight[other] *= o.WEIGHT_LEVELS[search.level[other]]
            refine_power(a)
            kept = level if _is_best_so_far(search, seen) else kept
            model.restore(state)
        search.level[b] = kept


@kernel
def _choose(seen: Observation, search: Search) -> int:
    move_on = len(seen.beams)
    if seen.status[o.NEW_SLOT] > 0.0:
        _plan_edges(search, seen)
    if seen.status[o.LINKING] > 0.0:
        return follow(search.model.allocation.edges, seen)
    if seen.status[o.WEIGHING] > 0.0:
        b = one_hot_index(seen.weighing)
        if b == 0:
            _plan_weights(search, seen)
        return move_on + 1 + len(seen.terminals) + search.level[b]
    if search.picked == search.model.allocation.used:
        return move_on
    search.picked += 1
    return move_on + 1 + search.model.candidate[search.picked - 1]


class LocalSearch(CheckedAgent):
    """A burst x slots of service from its end is taken to cost finish_bonus + x ** curvature,
    and each slot of backlog to cost others congestion + crowding × √(bursts that wait nearby)."""

    env_id = "LeoDownlinkJoint-v0"
    choose = _choose

    def __init__(self, **settings: float) -> None:
        self.settings = settings

    def make_memory(self, shape: Shape, seed: int) -> Search:
        return Search(
            model=make_model(shape),
            rng=make_rng(seed),
            level=np.zeros(shape.beams, int),
            backlog_cost=np.zeros(shape.candidates),
            overlap=np.zeros(shape.candidates),
            **self.settings,
        )
