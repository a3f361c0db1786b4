"""How a satellite turns actions into an allocation, stage by stage."""

import numpy as np

from leo_env.allocation import association, graph
from leo_env.allocation.allocation import share_power, spread_interference
from leo_env.allocation.dual import refine_power, solve_power
from leo_env.compiled.calls import call_policy, clock_ns
from leo_env.compiled.kernel import kernel
from leo_env.radio.antennas import gain_between, peak_gain
from leo_env.radio.links import along
from leo_env.satellite import observation as o
from leo_env.satellite import observing
from leo_env.satellite import state as s
from leo_env.satellite.state import Satellite


@kernel
def begin_decision(satellite: Satellite) -> int:
    """Begin deciding the slot whose arrivals are in. Returns the stage reached."""
    waiting, a, links = satellite.waiting, satellite.allocation, satellite.links
    payload, rule, beams = satellite.payload, satellite.priority_rule, len(a.edges)
    association.list_waiting(waiting, satellite.members, satellite.queues, links, payload, rule)
    a.used = satellite.reweighted = 0
    satellite.served[:] = -1
    satellite.taken[: waiting.count] = False
    a.edges[:] = False
    a.power_w[:] = 0.0
    observing.observe_slot(satellite)
    if satellite.interface != o.SLOT:
        satellite.observation.status[o.NEW_SLOT] = 1.0
    if satellite.interface == o.JOINT:
        shortlist = len(satellite.observation.terminals)
        association.choose_by_priority(
            waiting, links, payload, rule, satellite.avoidance, shortlist
        )
        observing.observe_candidates(satellite)
        satellite.stage = s.PICK
    elif satellite.association == s.BY_USER and waiting.count:
        satellite.stage = s.USER_ASSOCIATION
    else:
        if satellite.association == s.BY_KMEANS:
            association.choose_by_kmeans(waiting, satellite.queues, links, beams)
        else:
            association.choose_by_priority(
                waiting, links, payload, rule, satellite.avoidance, beams
            )
        serve_chosen(satellite)
    return satellite.stage


@kernel
def serve_chosen(satellite: Satellite) -> None:
    for row in satellite.waiting.chosen[: satellite.waiting.chosen_count]:
        _give_beam(satellite, row)
    _begin_links(satellite)


@kernel
def _give_beam(satellite: Satellite, row: int) -> None:
    b = satellite.allocation.used
    satellite.beam_row[b], satellite.served[b, 0] = row, satellite.waiting.terminal[row]
    satellite.taken[row] = True
    satellite.allocation.used += 1


@kernel
def _begin_links(satellite: Satellite) -> None:
    """The beams have their terminals: work out what holds for the rest of the slot."""
    a, links, pattern = satellite.allocation, satellite.links, satellite.payload.transmit
    for b in range(a.used):
        u = satellite.served[b, 0]
        a.need_nats[b] = _gather_backlog(satellite, b) * satellite.payload.nats_per_bit
        satellite.share[b] = 1.0 if satellite.power_rule == s.EVEN else a.need_nats[b]
        for m in range(a.floor_w.shape[1]):
            a.floor_w[b, m] = links.floor_w[u, m]
        for other in range(b):
            direction = links.direction[satellite.served[other, 0]]
            gain = gain_between(pattern, links.direction[u], direction)
            a.coupling[b, other] = a.coupling[other, b] = gain / peak_gain(pattern)
        for r, exposure in enumerate(satellite.receiver_exposure):
            gain = gain_between(pattern, links.direction[u], satellite.receiver_direction[r])
            a.exposure[r, b] = exposure * gain
    _set_weights(satellite)
    observing.observe_beams(satellite)
    if satellite.interface == o.SLOT:
        a.edges[: a.used] = True
        share_power(a, a.need_nats)
        spread_interference(a)
        observing.observe_powers(satellite)
        satellite.stage = s.POWER_MATRIX
    else:
        graph.begin_graph(satellite.graph, a)
        _enter(satellite, s.LINK, o.LINKING)
        observing.observe_mask(satellite)


@kernel
def _gather_backlog(satellite: Satellite, b: int) -> float:
    """The beam's backlog, with that of the most urgent terminals that can share it."""
    waiting, links, served = satellite.waiting, satellite.links, satellite.served
    x, y, z = links.direction[served[b, 0]]
    bits = satellite.queues.backlog_bits[served[b, 0]]
    for seat in range(1, served.shape[1]):
        best = -1
        for row in range(waiting.count):
            near = along(links.direction[waiting.terminal[row]], x, y, z) >= satellite.sharing_cos
            better = best < 0 or waiting.priority[row] > waiting.priority[best]
            if near and better and not satellite.taken[row]:
                best = row
        if best < 0:
            break
        served[b, seat], satellite.taken[best] = waiting.terminal[best], True
        bits += satellite.queues.backlog_bits[served[b, seat]]
    return bits


@kernel
def _set_weights(satellite: Satellite) -> None:
    a, total = satellite.allocation, 0.0
    for b in range(a.used):
        a.weight[b] = 1.0
        if satellite.power_rule == s.WEIGHTED_DUAL:
            a.weight[b] = satellite.waiting.priority[satellite.beam_row[b]] ** satellite.exponent
        total += a.weight[b]
    for b in range(a.used):
        a.weight[b] *= a.used / total


@kernel
def _enter(satellite: Satellite, stage: int, status: int) -> None:
    satellite.stage = stage
    satellite.observation.action_mask[:] = 0.0
    satellite.observation.status[o.PICKING :] = 0.0
    satellite.observation.status[status] = 1.0


@kernel
def act(satellite: Satellite, action: int) -> None:
    """Take one discrete action. A masked one moves on."""
    seen = satellite.observation
    move_on = len(seen.beams)
    satellite.masked = not (0 <= action < len(seen.action_mask) and seen.action_mask[action] > 0.0)
    if satellite.masked:
        action = move_on
    seen.status[o.NEW_SLOT] = 0.0
    if satellite.stage == s.LINK:
        if action != move_on:
            _link(satellite, action)
        elif graph.next_channel(satellite.graph, satellite.allocation):
            observing.observe_mask(satellite)
        else:
            _complete_graph(satellite)
    elif satellite.stage == s.PICK:
        _pick(satellite, action - move_on - 1)
    else:
        _weigh(satellite, action - move_on - 1 - len(seen.terminals))


@kernel
def _pick(satellite: Satellite, candidate: int) -> None:
    seen, a = satellite.observation, satellite.allocation
    if candidate >= 0:
        seen.served[a.used] = (candidate + 1) / len(seen.terminals)
        seen.action_mask[len(seen.beams)] = 1.0
        seen.action_mask[len(seen.beams) + 1 + candidate] = 0.0
        _give_beam(satellite, satellite.waiting.chosen[candidate])
    if a.used == 0:
        satellite.stage = s.READY
    elif candidate < 0 or a.used == min(len(seen.beams), satellite.waiting.chosen_count):
        _begin_links(satellite)


@kernel
def _link(satellite: Satellite, b: int) -> None:
    a = satellite.allocation
    graph.add_edge(satellite.graph, a, b)
    if _optimises(satellite):
        graph.dual_round(satellite.graph, a)
    else:
        graph.share_channel(satellite.graph, a, satellite.share)
    observing.observe_edge(satellite, b)


@kernel
def _optimises(satellite: Satellite) -> bool:
    return s.DUAL <= satellite.power_rule <= s.WEIGHTED_DUAL


@kernel
def _complete_graph(satellite: Satellite) -> None:
    a, seen = satellite.allocation, satellite.observation
    satellite.stage = s.READY
    if satellite.graph.edge_total == 0:
        return
    if _optimises(satellite):
        solve_power(a)
    else:
        share_power(a, satellite.share)
    if satellite.power_rule == s.USER_RULE:
        satellite.stage = s.USER_POWER
    elif satellite.interface == o.JOINT and satellite.power_rule == s.WEIGHTED_DUAL:
        observing.observe_powers(satellite)
        _enter(satellite, s.WEIGH, o.WEIGHING)
        seen.action_mask[len(seen.beams)] = 1.0
        seen.action_mask[len(seen.beams) + 1 + len(seen.terminals) :] = 1.0
        seen.channel[:] = 0.0
        satellite.weighing, seen.weighing[0] = 0, 1.0


@kernel
def _weigh(satellite: Satellite, level: int) -> None:
    a, seen, b = satellite.allocation, satellite.observation, satellite.weighing
    if level >= 0 and o.WEIGHT_LEVELS[level] != 1.0:
        a.weight[b] *= o.WEIGHT_LEVELS[level]
        seen.beams[b, o.WEIGHT] = o.squash(a.weight[b])
        satellite.reweighted = 1
    if level >= 0 and b + 1 < a.used:
        satellite.weighing, seen.weighing[b], seen.weighing[b + 1] = b + 1, 0.0, 1.0
        return
    if satellite.reweighted:
        refine_power(a)
    satellite.stage = s.READY


@kernel
def set_power_matrix(satellite: Satellite, action: np.ndarray) -> None:
    """The slot environment's action: −1 is no power, and 1 is the cap."""
    a = satellite.allocation
    for b in range(len(a.power_w)):
        for m in range(a.power_w.shape[1]):
            a.power_w[b, m] = min(max(0.5 * (action[b, m] + 1.0), 0.0), 1e9) * a.cap_w
    satellite.stage = s.READY


@kernel
def let_policy_decide(satellite: Satellite) -> int:
    """Take the compiled agent's actions until the allocation needs no more."""
    start_ns = clock_ns()
    while satellite.stage <= s.WEIGH:
        seen = satellite.observation
        act(satellite, call_policy(satellite.policy_address, seen, satellite.memory_address))
    satellite.decision_ns += clock_ns() - start_ns
    return satellite.stage
