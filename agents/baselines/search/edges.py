"""The search over plain beams: terminals, edges and power weights, tried against the power rule.

It keeps its own copy of the allocation, built from the observation, and keeps any move that
lowers the estimate of the latency that the queues will still cause.
"""

from agents.baselines.plans import follow
from agents.baselines.search import cost, model
from agents.baselines.search.cost import Search
from agents.kernels.edge_value import one_hot_index, rows_in_use
from agents.kernels.rng import uniform
from leo_env.fast import (
    Observation,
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


@kernel
def _saving(search: Search, seen: Observation) -> float:
    """The latency that the model's allocation saves."""
    a, saving = search.model.allocation, 0.0
    for b in range(a.used):
        c = search.model.candidate[b]
        nats = carried_nats(a, b)
        for m in range(len(seen.channels)):
            nats -= cost.OVERHEAD_SHARE * a.edge_overhead_nats * (a.power_w[b, m] > 0.0)
        saving += search.model.unserved_latency[c] - cost.remaining_latency(
            search, seen, c, max(nats, 0.0)
        )
    return saving


@kernel
def _keep_if_better(search: Search, seen: Observation) -> None:
    """Solve for the powers as the environment will, and keep the move only if it helped."""
    solve_power(search.model.allocation)
    if cost.is_best_so_far(search, _saving(search, seen)):
        model.save(search.model)
    else:
        model.restore(search.model)


@kernel
def _aim(search: Search, seen: Observation, b: int, c: int) -> None:
    model.aim(search.model, seen, b, c)
    search.model.allocation.need_nats[b] *= 1.0 + search.spare


@kernel
def _start(search: Search, seen: Observation, candidates: int) -> None:
    """Shortest first; then edges by gain against harm."""
    state, a = search.model, search.model.allocation
    cost.weigh_candidates(search, seen, candidates)
    for c in range(candidates):
        search.worth[c] = unsquash(seen.terminals[c, o.PRIORITY]) * state.nominal_nats[c]
    a.used = 0
    while a.used < min(candidates, len(seen.beams)):
        a.used += 1
        _aim(search, seen, a.used - 1, cost.next_candidate(search, seen, search.worth[:candidates]))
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
    _aim(search, seen, b, c)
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
            kept = level if cost.is_best_so_far(search, _saving(search, seen)) else kept
            model.restore(state)
        search.level[b] = kept


@kernel
def choose(seen: Observation, search: Search) -> int:
    """The next action in the joint environment, whose own power rule then follows the plan."""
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


@kernel
def plan_slot(search: Search, seen: Observation) -> None:
    """The same plan without that environment. It ends in the model's allocation and powers."""
    _plan_edges(search, seen)
    a = search.model.allocation
    for b in range(a.used):
        for m in range(len(seen.channels)):
            seen.edges[b, m] = a.edges[b, m]
        seen.beams[b, o.WEIGHT] = squash(a.weight[b])
        seen.beams[b, o.MARGINAL] = squash(a.full_worth[b] / a.weight[b])
    _plan_weights(search, seen)
    is_changed = False
    for b in range(a.used):
        a.weight[b] *= o.WEIGHT_LEVELS[search.level[b]]
        is_changed |= search.level[b] != _UNCHANGED
    if is_changed:
        refine_power(a)
