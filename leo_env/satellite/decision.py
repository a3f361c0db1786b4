"""How a satellite turns actions into an allocation. `stages` says how the steps follow each other.

A stage only names the next one, and `decide` alone runs them. Numba compiles a kernel again inside
each caller, so a deeper chain of calls would take twice as long to compile.
"""

import math

import numpy as np

from leo_env.allocation import association, graph
from leo_env.allocation.allocation import share_power, spread_interference
from leo_env.allocation.dual import refine_power, start_power
from leo_env.compiled.calls import call_policy
from leo_env.compiled.clock import clock_ns
from leo_env.compiled.kernel import kernel
from leo_env.radio.antennas import gain, gain_between, peak_gain
from leo_env.radio.aperture import field_between
from leo_env.radio.links import along
from leo_env.satellite import knowledge, observing, rules, stages
from leo_env.satellite import observation as o
from leo_env.satellite.state import Satellite


class ActionOutsideSpaceError(Exception):
    """A kernel cannot word the message, so Python does, from `policy_action`."""


@kernel
def open_slot(satellite: Satellite) -> None:
    """The slot's arrivals are in."""
    for u in satellite.members:
        satellite.totals.control_outage_slots += not satellite.links.reachable[u]
    knowledge.take_reports(satellite)
    satellite.stage = stages.OPEN


@kernel
def decide(satellite: Satellite) -> None:
    """Run on until the allocation is ready, or Python must supply an action or a rule."""
    start_ns = clock_ns()
    while True:
        stage = satellite.stage
        if stages.AWAITS_DISCRETE_ACTION[stage] and satellite.policy_address:
            _ask_policy(satellite)
        elif stage == stages.OPEN:
            _list_waiting(satellite)
        elif stage == stages.CHOSEN:
            for row in satellite.waiting.chosen[: satellite.waiting.chosen_count]:
                give_beam(satellite, row)
            satellite.stage = stages.AIMED
        elif stage == stages.AIMED:
            _begin_links(satellite)
        elif stage == stages.LINKED or stage == stages.REWEIGHED:
            knowledge.raise_noise(satellite.allocation, satellite.payload.margin)
            if stage == stages.REWEIGHED or _start_power(satellite):
                refine_power(satellite.allocation)
            knowledge.raise_noise(satellite.allocation, 1.0 / satellite.payload.margin)
            _after_power(satellite)
        else:
            break
    satellite.totals.decision_ns += clock_ns() - start_ns


@kernel
def _ask_policy(satellite: Satellite) -> None:
    seen = satellite.observation
    satellite.policy_action = call_policy(satellite.policy_address, seen, satellite.memory_address)
    if not 0 <= satellite.policy_action < len(seen.action_mask):
        raise ActionOutsideSpaceError
    act(satellite, satellite.policy_action)


@kernel
def _list_waiting(satellite: Satellite) -> None:
    waiting, a, links = satellite.waiting, satellite.allocation, satellite.links
    payload, codes, seen = satellite.payload, satellite.rules, satellite.observation
    association.list_waiting(
        waiting, satellite.members, satellite.queues, links, payload, codes.priority
    )
    a.used = satellite.reweighted = 0
    satellite.served[:] = -1
    satellite.taken[: waiting.count] = False
    a.edges[:] = False
    a.power_w[:] = 0.0
    if codes.interface == o.SCHEDULE:
        idle = waiting.count == 0 and codes.skips_idle_slots
        satellite.stage = stages.READY if idle else stages.SCHEDULE
        return
    is_new_block = satellite.shown_channels[0, o.ROOM] == 0.0
    observing.observe_slot(satellite)
    if codes.interface == o.HOPPING:
        observing.observe_cells(satellite, is_new_block)
        satellite.stage = stages.HOP
        return
    if codes.interface != o.SLOT:
        seen.status[o.NEW_SLOT] = 1.0
    joint, satellite.stage = codes.interface == o.JOINT, stages.CHOSEN
    if waiting.count == 0 and codes.skips_idle_slots:
        satellite.stage = stages.READY
    elif codes.association == rules.BY_USER and waiting.count:
        satellite.stage = stages.USER_ASSOCIATION
    elif codes.association == rules.BY_KMEANS:
        association.choose_by_kmeans(waiting, satellite.queues, links, len(a.edges))
    else:
        count = len(seen.terminals) if joint else len(a.edges)
        association.choose_by_priority(
            waiting, links, payload, codes.priority, codes.avoidance, count
        )
        if joint:
            observing.observe_candidates(satellite)
            satellite.stage = stages.PICK


@kernel
def give_beam(satellite: Satellite, row: int) -> None:
    b = satellite.allocation.used
    satellite.beam_row[b], satellite.served[b, 0] = row, satellite.waiting.terminal[row]
    satellite.taken[row] = True
    satellite.allocation.used += 1


@kernel
def work_out_links(satellite: Satellite) -> None:
    """The beams have their terminals: work out what holds for the rest of the slot."""
    a, links, pattern = satellite.allocation, satellite.links, satellite.payload.transmit
    for b in range(a.used):
        u = satellite.served[b, 0]
        # Unforeseen interference leaves a crumb of each plan. Planned for exactly, it never ends.
        least_bits = 1.0 if _optimises(satellite) else 0.0
        bits = max(_gather_backlog(satellite, b), least_bits)
        a.need_nats[b] = bits * satellite.payload.nats_per_bit
        satellite.share[b] = 1.0 if satellite.rules.power == rules.EVEN else a.need_nats[b]
        for m in range(a.floor_w.shape[1]):
            a.floor_w[b, m] = links.floor_w[u, m]
        for other in range(b):
            direction = links.direction[satellite.served[other, 0]]
            leak = gain_between(pattern, links.direction[u], direction)
            a.coupling[b, other] = a.coupling[other, b] = leak / peak_gain(pattern)
        x, y, z = links.direction[u, 0], links.direction[u, 1], links.direction[u, 2]
        satellite.beam_direction[b, 0], satellite.beam_direction[b, 1] = x, y
        satellite.beam_direction[b, 2] = z
        fill_exposure(satellite, u, a.exposure, b)
    if satellite.precoder.kind:
        aimed, precoder = satellite.served[: a.used, 0], satellite.precoder
        fill_fields(satellite, aimed, precoder.field, precoder.exposure_field)


@kernel
def fill_fields(
    satellite: Satellite, terminals: np.ndarray, field: np.ndarray, exposure_field: np.ndarray
) -> None:
    """The fields of plain beams on these terminals, at each other and at protected receivers."""
    size, direction = satellite.precoder.size, satellite.links.direction
    peak = peak_gain(satellite.payload.transmit)
    for i, u in enumerate(terminals):
        field[i, i] = 1.0
        for j in range(i):
            field[i, j] = field[j, i] = field_between(size, direction[u], direction[terminals[j]])
        for r, share in enumerate(satellite.receiver_exposure):
            towards = field_between(size, direction[u], satellite.receiver_direction[r])
            exposure_field[r, i] = math.sqrt(share * peak) * towards


@kernel
def fill_exposure(satellite: Satellite, u: int, exposure: np.ndarray, column: int) -> None:
    """The share of each EPFD limit that a watt aimed at this terminal takes."""
    x, y, z = satellite.links.direction[u]
    last_cos, towards = 2.0, 0.0
    for r, share in enumerate(satellite.receiver_exposure):
        cos = along(satellite.receiver_direction[r], x, y, z)
        if cos != last_cos:  # a dish's channels follow each other
            last_cos, towards = cos, gain(satellite.payload.transmit, cos)
        exposure[r, column] = share * towards


@kernel
def _begin_links(satellite: Satellite) -> None:
    a = satellite.allocation
    work_out_links(satellite)
    _set_weights(satellite)
    observing.observe_beams(satellite)
    if satellite.rules.interface == o.SLOT:
        a.edges[: a.used] = True
        share_power(a, a.need_nats)
        spread_interference(a)
        observing.observe_powers(satellite)
        satellite.stage = stages.POWER_MATRIX
    else:
        graph.begin_graph(satellite.graph, a)
        _enter(satellite, stages.LINK, o.LINKING)
        observing.observe_mask(satellite)


@kernel
def _gather_backlog(satellite: Satellite, b: int) -> float:
    """The beam's backlog, with that of the most urgent terminals that can share it."""
    waiting, links, served = satellite.waiting, satellite.links, satellite.served
    x, y, z = links.direction[served[b, 0]]
    bits = waiting.wanted_bits[satellite.beam_row[b]]
    for turn in range(1, served.shape[1]):
        best = -1
        for row in range(waiting.count):
            near = (
                along(links.direction[waiting.terminal[row]], x, y, z)
                >= satellite.rules.sharing_cos
            )
            better = best < 0 or waiting.priority[row] > waiting.priority[best]
            if near and better and not satellite.taken[row]:
                best = row
        if best < 0:
            break
        served[b, turn], satellite.taken[best] = waiting.terminal[best], True
        bits += waiting.wanted_bits[best]
    return bits


@kernel
def _set_weights(satellite: Satellite) -> None:
    a, total = satellite.allocation, 0.0
    for b in range(a.used):
        a.weight[b] = 1.0
        if satellite.rules.power == rules.WEIGHTED_DUAL:
            a.weight[b] = (
                satellite.waiting.priority[satellite.beam_row[b]] ** satellite.rules.exponent
            )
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
    satellite.masked = seen.action_mask[action] == 0.0
    if satellite.masked:
        satellite.totals.masked_actions += 1
        action = move_on
    seen.status[o.NEW_SLOT] = 0.0
    if satellite.stage == stages.LINK:
        if action != move_on:
            _link(satellite, action)
        elif graph.next_channel(satellite.graph, satellite.allocation):
            observing.observe_mask(satellite)
        else:
            satellite.stage = stages.LINKED if satellite.graph.edge_total else stages.READY
    elif satellite.stage == stages.PICK:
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
        give_beam(satellite, satellite.waiting.chosen[candidate])
    if a.used == 0:
        satellite.stage = stages.READY
    elif candidate < 0 or a.used == min(len(seen.beams), satellite.waiting.chosen_count):
        satellite.stage = stages.AIMED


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
    return rules.DUAL <= satellite.rules.power <= rules.WEIGHTED_DUAL


@kernel
def _start_power(satellite: Satellite) -> bool:
    """Share out the budget. Returns whether the power rule goes on to optimise it."""
    if _optimises(satellite):
        return start_power(satellite.allocation)
    share_power(satellite.allocation, satellite.share)
    return False


@kernel
def _after_power(satellite: Satellite) -> None:
    seen, codes, first = satellite.observation, satellite.rules, satellite.stage == stages.LINKED
    satellite.stage = stages.READY
    if codes.power == rules.USER_RULE:
        satellite.stage = stages.USER_POWER
    elif first and codes.interface == o.JOINT and codes.power == rules.WEIGHTED_DUAL:
        observing.observe_powers(satellite)
        _enter(satellite, stages.WEIGH, o.WEIGHING)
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
    satellite.stage = stages.REWEIGHED if satellite.reweighted else stages.READY


@kernel
def set_power_matrix(satellite: Satellite, action: np.ndarray) -> None:
    """The slot environment's action: −1 is no power, and 1 is the cap."""
    a = satellite.allocation
    for b in range(len(a.power_w)):
        for m in range(a.power_w.shape[1]):
            a.power_w[b, m] = min(max(0.5 * (action[b, m] + 1.0), 0.0), 1e9) * a.cap_w
    satellite.stage = stages.READY


@kernel
def light_cells(satellite: Satellite, cells: np.ndarray) -> None:
    """The hopping environment's action. A beam whose cell is lit already, or has nothing, idles."""
    a, waiting = satellite.allocation, satellite.waiting
    for cell in cells:
        for row in range(waiting.count):
            if waiting.terminal[row] == cell and not satellite.taken[row]:
                give_beam(satellite, row)
    work_out_links(satellite)
    _set_weights(satellite)
    for b in range(a.used):
        for k in range(a.max_channels):
            a.edges[b, (b * a.max_channels + k) % a.edges.shape[1]] = True
    satellite.stage = stages.LINKED if a.used else stages.READY
