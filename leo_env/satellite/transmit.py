"""Sending an allocation on the true link: the rates and the bits, for every environment."""

import math

import numpy as np

from leo_env.allocation.allocation import total_power_w
from leo_env.compiled.kernel import kernel
from leo_env.errors import NotFiniteError
from leo_env.radio.fading import TrueFading, true_gain
from leo_env.radio.links import sinr_off_axis
from leo_env.radio.payload import rate_bps
from leo_env.satellite import knowledge, stages
from leo_env.satellite.state import Satellite
from leo_env.satellite.totals import LEAST_SINR_DB, SINR_BINS
from leo_env.traffic.queues import serve

_ROUNDING = 1e-9  # by which a block may pass the true rate and still arrive


@kernel
def measure_rates(satellite: Satellite, fading: TrueFading) -> None:
    """(2) and (3): what each beam can carry, and the bits that each of its terminals gets."""
    a, payload = satellite.allocation, satellite.payload
    if payload.sends_blocks and not satellite.has_own_link:
        knowledge.plan_rates(satellite)
    else:
        knowledge.spread_beams(satellite)
    if not satellite.has_own_link:
        _set_true_rates(satellite, fading)
    satellite.sent_bits[:] = 0.0
    if payload.sends_blocks:
        satellite.block_lost[:], satellite.blocks = False, 0
    for b in range(a.used):
        if payload.sends_blocks:
            _send_blocks(satellite, fading, b)
        elif satellite.served.shape[1] > 1:
            _share_slot(satellite, fading, b)
        else:
            satellite.sent_bits[b, 0] = satellite.rate_bps[b] * payload.slot_s


@kernel
def _set_true_rates(satellite: Satellite, fading: TrueFading) -> None:
    a, sinr = satellite.allocation, satellite.allocation.scratch
    satellite.rate_bps[:] = 0.0
    for b in range(a.used):
        u = satellite.served[b, 0]
        for m in range(sinr.shape[1]):
            floor_w = _floor_w(satellite, fading, b, u, m)
            sinr[b, m] = a.power_w[b, m] / (floor_w + a.interference_w[b, m])
        knowledge.apply_precoder(satellite, b, sinr[b])
        satellite.rate_bps[b] = rate_bps(satellite.payload, sinr[b])
        if not abs(satellite.rate_bps[b] + sinr[b].sum()) < math.inf:
            raise NotFiniteError


@kernel
def true_neighbour_w(satellite: Satellite, b: int, u: int, m: int) -> float:
    if len(satellite.neighbour_w):
        return satellite.neighbour_w[b, m]
    return satellite.links.neighbour_w[u, m]


@kernel
def _floor_w(satellite: Satellite, fading: TrueFading, b: int, u: int, m: int) -> float:
    noise_w = satellite.payload.noise_w + true_neighbour_w(satellite, b, u, m)
    return noise_w / true_gain(fading, satellite.links, satellite.queues.slot, u, m)


@kernel
def _share_slot(satellite: Satellite, fading: TrueFading, b: int) -> None:
    """Pass what is left of the slot down the beam's terminals, each at its own rate."""
    left_s, link_bps = satellite.payload.slot_s, satellite.rate_bps[b]
    for turn, u in enumerate(satellite.served[b]):
        if u < 0 or left_s <= 0.0:
            break
        if turn:
            link_bps = _rate_off_axis_bps(satellite, fading, b, u)
        satellite.sent_bits[b, turn] = link_bps * left_s
        left_s -= satellite.queues.backlog_bits[u] / link_bps if link_bps > 0.0 else 0.0


@kernel
def _send_blocks(satellite: Satellite, fading: TrueFading, b: int) -> None:
    """A block is sized by the planned rate, and arrives if the true one carries it in its time.

    Terminals that share the beam take the time that they were planned. The last has all the rest.
    """
    served, left_s = satellite.served[b], satellite.payload.slot_s
    planned_bps, true_bps = satellite.planned_bps[b], satellite.rate_bps[b]
    for turn, u in enumerate(served):
        if u < 0 or left_s <= 0.0:
            break
        if turn:
            planned_bps = knowledge.plan_off_axis_bps(satellite, b, u)
            true_bps = _rate_off_axis_bps(satellite, fading, b, u)
        if planned_bps == 0.0:
            continue
        block_bits, time_s = min(satellite.queues.backlog_bits[u], planned_bps * left_s), left_s
        if turn + 1 < len(served) and served[turn + 1] >= 0 and block_bits < planned_bps * left_s:
            time_s = block_bits / planned_bps
        satellite.blocks += 1
        if block_bits > true_bps * time_s * (1.0 + _ROUNDING):
            satellite.block_lost[b, turn] = True
        else:
            satellite.sent_bits[b, turn] = planned_bps * left_s
        left_s -= time_s


@kernel
def _rate_off_axis_bps(satellite: Satellite, fading: TrueFading, b: int, u: int) -> float:
    a, sinr = satellite.allocation, satellite.allocation.scratch[b]
    for m in range(len(sinr)):
        sinr[m] = _floor_w(satellite, fading, b, u, m)
    axes = satellite.beam_direction[: a.used]
    sinr_off_axis(satellite.payload, satellite.links.direction[u], axes, a.power_w, b, sinr)
    return rate_bps(satellite.payload, sinr)


@kernel
def note_arriving_bits(satellite: Satellite, row_bits: np.ndarray) -> None:
    """What `deliver` would take out of the queue of each row that waits."""
    row_bits[:] = 0.0
    for b in range(satellite.allocation.used):
        row = satellite.beam_row[b]
        for turn, u in enumerate(satellite.served[b]):
            if u < 0:
                break
            if turn:
                row = 0
                while satellite.waiting.terminal[row] != u:
                    row += 1
            row_bits[row] = min(satellite.sent_bits[b, turn], satellite.queues.backlog_bits[u])


@kernel
def deliver(satellite: Satellite, fading: TrueFading) -> None:
    """Send what `measure_rates` found, and add the slot to the satellite's totals."""
    channels, totals = len(satellite.payload.carrier_hz), satellite.totals
    for b in range(satellite.allocation.used):
        totals.beam_slots += 1
        for m in range(channels):
            heard_w = true_neighbour_w(satellite, b, satellite.served[b, 0], m)
            totals.inr_beam_slots += heard_w / (channels * satellite.payload.noise_w)
        if satellite.queues.slot >= satellite.queues.warm_up_slots:
            _count_sinr(satellite, fading, b)
        for turn, u in enumerate(satellite.served[b]):
            if u >= 0:
                serve(satellite.queues, u, satellite.sent_bits[b, turn])
    if satellite.blocks and satellite.queues.slot >= satellite.queues.warm_up_slots:
        totals.blocks += satellite.blocks
        totals.lost_blocks += satellite.block_lost.sum()
    totals.power_w_slots += total_power_w(satellite.allocation)
    totals.cut_w_slots += satellite.cut_w
    satellite.stage = stages.SENT


@kernel
def _count_sinr(satellite: Satellite, fading: TrueFading, b: int) -> None:
    a, u = satellite.allocation, satellite.served[b, 0]
    for m, power_w in enumerate(a.power_w[b]):
        if power_w > 0.0:
            sinr = power_w / (_floor_w(satellite, fading, b, u, m) + a.interference_w[b, m])
            if satellite.precoder.kind:
                sinr *= satellite.precoder.own_gain[b, m]
            over_db = 10.0 / math.log(10.0) * math.log(sinr) - LEAST_SINR_DB
            satellite.totals.sinr_histogram[int(min(max(over_db, 0.0), SINR_BINS - 1.0))] += 1
