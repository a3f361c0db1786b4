"""Kernels that keep a satellite's observation up to date, writing only what changed."""

import numpy as np

from leo_env.allocation.allocation import carried_nats, receiver_load
from leo_env.allocation.graph import may_add
from leo_env.compiled.kernel import kernel
from leo_env.radio.antennas import gain_between, peak_gain
from leo_env.radio.links import bearing_of
from leo_env.satellite import observation as o
from leo_env.satellite.observation import squash
from leo_env.satellite.state import Satellite
from leo_env.traffic import queues


@kernel
def observe_slot(satellite: Satellite) -> None:
    """Blank the observation, and show the limits and the protected receivers."""
    seen, a, payload = satellite.observation, satellite.allocation, satellite.payload
    if satellite.rules.interface != o.HOPPING:  # whose gains hold for a block
        seen.flat[:] = 0.0
    for kind, row in enumerate(seen.classes):
        row[o.CLASS_WEIGHT] = squash(satellite.queues.ledger.class_weight[kind])
        row[o.DEADLINE] = squash(satellite.queues.deadline_slots[kind] / o.WAIT_UNIT)
    seen.limits[o.BUDGET] = squash(a.budget_w / a.cap_w / o.BUDGET_UNIT)
    seen.limits[o.MAX_CHANNELS] = a.max_channels / len(seen.channels)
    seen.limits[o.BURST_NATS] = squash(payload.burst_bits * payload.nats_per_bit / o.NATS_UNIT)
    seen.limits[o.EDGE_OVERHEAD_NATS] = a.edge_overhead_nats
    seen.limits[o.TOP_SINR] = squash(a.top_sinr / o.SNR_UNIT)
    if satellite.shown_channels[0, o.ROOM] == 0.0:
        _describe_channels(satellite)
    for index in range(seen.channels.size):
        seen.channels.flat[index] = satellite.shown_channels.flat[index]


@kernel
def _describe_channels(satellite: Satellite) -> None:
    a = satellite.allocation
    for m, channel in enumerate(satellite.shown_channels):
        receivers, worst = 0, -1
        for r, exposure in enumerate(satellite.receiver_exposure):
            if a.protected[r, m]:
                receivers += 1
                if worst < 0 or exposure > satellite.receiver_exposure[worst]:
                    worst = r
        channel[o.RECEIVERS], channel[o.ROOM] = squash(float(receivers)), 1.0
        if receivers:
            x, y, z = satellite.receiver_direction[worst]
            east, north = bearing_of(satellite.position_km, x, y, z)
            channel[o.RECEIVER_EAST], channel[o.RECEIVER_NORTH] = east, north


@kernel
def _describe(satellite: Satellite, row: int, mean_priority: float, out: np.ndarray) -> None:
    u, profile = satellite.waiting.terminal[row], satellite.profile
    burst_bits = satellite.payload.burst_bits
    queues.profile(satellite.queues, u, 0.0, profile)
    out[o.ACTIVE] = 1.0
    out[o.EAST], out[o.NORTH] = satellite.links.bearing[u, 0], satellite.links.bearing[u, 1]
    out[o.BACKLOG] = squash(profile[queues.BACKLOG_BITS] / burst_bits)
    out[o.WAIT] = squash(profile[queues.WAIT_SLOTS] / o.WAIT_UNIT)
    out[o.BURSTS] = squash(profile[queues.BURSTS])
    for k in range(3):
        out[o.FIRST + k] = squash(profile[queues.FIRST_BITS + k] / burst_bits)
    out[o.PRIORITY] = squash(satellite.waiting.priority[row] / mean_priority)


@kernel
def _describe_classes(satellite: Satellite, u: int, bits: np.ndarray, slack: np.ndarray) -> None:
    queues.by_class(satellite.queues, u, bits, slack)
    for kind in range(len(bits)):
        bits[kind] = squash(bits[kind] / satellite.payload.burst_bits)
        slack[kind] = squash(slack[kind] / o.WAIT_UNIT)


@kernel
def _describe_link(satellite: Satellite, c: int, u: int) -> None:
    """Row c of the terminals' SNR and EPFD."""
    seen, links, cap_w = satellite.observation, satellite.links, satellite.allocation.cap_w
    for m in range(len(seen.channels)):
        seen.terminal_snr[c, m] = squash(cap_w / links.floor_w[u, m] / o.SNR_UNIT)
        seen.terminal_epfd[c, m] = 0.0
    for r, exposure in enumerate(satellite.receiver_exposure):
        towards = satellite.receiver_direction[r]
        gain = gain_between(satellite.payload.transmit, links.direction[u], towards)
        _show_exposure(satellite, r, exposure * gain, seen.terminal_epfd[c])


@kernel
def observe_cells(satellite: Satellite, is_new_block: bool) -> None:
    """A row for every cell, whether or not it waits."""
    seen, links, waiting = satellite.observation, satellite.links, satellite.waiting
    pattern = satellite.payload.transmit
    seen.terminals[:] = 0.0
    for u in satellite.members:
        seen.terminals[u, o.EAST], seen.terminals[u, o.NORTH] = (
            links.bearing[u, 0],
            links.bearing[u, 1],
        )
        if len(seen.classes):
            _describe_classes(satellite, u, seen.terminal_class_bits[u], seen.terminal_slack[u])
        if is_new_block or len(links.reported):
            _describe_link(satellite, u, u)
        if is_new_block:
            for other in satellite.members:
                gain = gain_between(pattern, links.direction[u], links.direction[other])
                seen.terminal_gains[u, other] = min(gain / peak_gain(pattern), 1.0) * (u != other)
    mean_priority = waiting.priority[: waiting.count].sum() / max(waiting.count, 1)
    for row in range(waiting.count):
        _describe(satellite, row, mean_priority, seen.terminals[waiting.terminal[row]])


@kernel
def _mean_priority(satellite: Satellite, rows: np.ndarray) -> float:
    total = 1e-300
    for row in rows:
        total += satellite.waiting.priority[row]
    return total / max(len(rows), 1)


@kernel
def _show_exposure(satellite: Satellite, r: int, exposure: float, out: np.ndarray) -> None:
    shown = squash(exposure * satellite.allocation.cap_w)
    for m in range(len(out)):
        if satellite.allocation.protected[r, m]:
            out[m] = max(out[m], shown)


@kernel
def observe_candidates(satellite: Satellite) -> None:
    """The joint environment's shortlist."""
    seen, links, waiting = satellite.observation, satellite.links, satellite.waiting
    pattern = satellite.payload.transmit
    rows = waiting.chosen[: waiting.chosen_count]
    mean_priority = _mean_priority(satellite, rows)
    for c, row in enumerate(rows):
        u = waiting.terminal[row]
        _describe(satellite, row, mean_priority, seen.terminals[c])
        _describe_link(satellite, c, u)
        if len(seen.classes):
            _describe_classes(satellite, u, seen.terminal_class_bits[c], seen.terminal_slack[c])
        for other in range(c):
            direction = links.direction[waiting.terminal[rows[other]]]
            gain = gain_between(pattern, links.direction[u], direction) / peak_gain(pattern)
            seen.terminal_gains[c, other] = seen.terminal_gains[other, c] = min(gain, 1.0)
        seen.action_mask[len(seen.beams) + 1 + c] = 1.0
    seen.action_mask[len(seen.beams)] = len(rows) == 0
    seen.status[o.PICKING] = 1.0


@kernel
def observe_beams(satellite: Satellite) -> None:
    """The beams, once they have their terminals."""
    seen, a, links = satellite.observation, satellite.allocation, satellite.links
    payload = satellite.payload
    mean_priority = _mean_priority(satellite, satellite.beam_row[: a.used])
    for b in range(a.used):
        u = satellite.served[b, 0]
        _describe(satellite, satellite.beam_row[b], mean_priority, seen.beams[b])
        seen.beams[b, o.BACKLOG] = squash(
            a.need_nats[b] / (payload.burst_bits * payload.nats_per_bit)
        )
        seen.beams[b, o.WEIGHT] = squash(a.weight[b])
        if len(seen.classes):
            _describe_classes(satellite, u, seen.class_bits[b], seen.slack[b])
        for m in range(len(seen.channels)):
            fade_db = max(links.attenuation_db[u, m], 0.0)  # shadowing can be a gain
            seen.rain[b, m] = squash(fade_db / o.RAIN_UNIT_DB)
            seen.path_loss[b, m] = min(max((links.path_loss_db[u, m] - 175.0) / 50.0, -1.0), 1.0)
            seen.snr[b, m] = squash(a.cap_w / a.floor_w[b, m] / o.SNR_UNIT)
            seen.neighbour[b, m] = squash(links.neighbour_w[u, m] / payload.noise_w)
        for other in range(a.used):
            seen.gains[b, other] = min(a.coupling[b, other], 1.0)
    for r in range(len(a.exposure)):
        for m in range(len(seen.channels)):
            if a.protected[r, m]:
                for b in range(a.used):
                    seen.epfd[b, m] = max(seen.epfd[b, m], squash(a.exposure[r, b] * a.cap_w))


@kernel
def observe_mask(satellite: Satellite) -> None:
    """The current channel, and the actions allowed on it."""
    seen, a, graph = satellite.observation, satellite.allocation, satellite.graph
    for m in range(len(seen.channel)):
        seen.channel[m] = m == graph.channel
    for b in range(a.used):
        seen.action_mask[b] = may_add(graph, a, b)
        seen.beams[b, o.CARRIED] = squash(graph.carried_nats[b] / o.NATS_UNIT)
    seen.action_mask[len(seen.beams)] = graph.edge_total > 0 or a.used == 0


@kernel
def observe_edge(satellite: Satellite, beam: int) -> None:
    """A new edge, and the messages on its channel."""
    seen, a, graph = satellite.observation, satellite.allocation, satellite.graph
    m, load = graph.channel, 0.0
    seen.edges[beam, m] = 1.0
    seen.action_mask[beam], seen.action_mask[len(seen.beams)] = 0.0, 1.0
    for b in range(a.used):
        power = graph.power_w[b] / a.cap_w
        share = seen.beams[b, o.POWER] + (power - seen.power[b, m]) * a.cap_w / a.budget_w
        seen.beams[b, o.POWER], seen.power[b, m] = min(max(share, 0.0), 1.0), power
        interference_w = graph.interference_w[b]
        seen.interference[b, m] = interference_w / (graph.floor_w[b] + interference_w)
        load += graph.exposure[b] * graph.power_w[b]
    seen.channels[m, o.ROOM] = max(1.0 - load, 0.0)


@kernel
def observe_powers(satellite: Satellite) -> None:
    """The messages of every channel, from the allocation's powers and interference."""
    seen, a = satellite.observation, satellite.allocation
    for b in range(a.used):
        beam_w = 0.0
        for m in range(len(seen.channels)):
            beam_w += a.power_w[b, m]
            seen.power[b, m] = min(a.power_w[b, m] / a.cap_w, 1.0)
            interference_w = a.interference_w[b, m]
            seen.interference[b, m] = interference_w / (a.floor_w[b, m] + interference_w)
        seen.beams[b, o.POWER] = min(beam_w / a.budget_w, 1.0)
        seen.beams[b, o.CARRIED] = squash(carried_nats(a, b) / o.NATS_UNIT)
        seen.beams[b, o.MARGINAL] = squash(a.full_worth[b] / a.weight[b])
    seen.channels[:, o.ROOM] = 1.0
    for r in range(len(a.exposure)):
        room = max(1.0 - receiver_load(a, r), 0.0)
        for m in range(len(seen.channels)):
            if a.protected[r, m]:
                seen.channels[m, o.ROOM] = min(seen.channels[m, o.ROOM], room)
