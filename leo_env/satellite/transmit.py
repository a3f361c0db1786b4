"""Sending an allocation: the limits, the rates and the bits. Every environment does it here."""

import math

from leo_env.allocation.allocation import enforce, receiver_load, spread_interference, total_power_w
from leo_env.compiled.kernel import kernel
from leo_env.errors import NotFiniteError
from leo_env.radio.links import sinr_off_axis
from leo_env.radio.payload import rate_bps
from leo_env.satellite import stages
from leo_env.satellite.state import Satellite
from leo_env.satellite.totals import LEAST_SINR_DB, SINR_BINS
from leo_env.traffic.queues import serve


@kernel
def enforce_limits(satellite: Satellite) -> None:
    """(8b) to (8e). (8f) and (8g) hold by construction: a beam is aimed at one terminal."""
    a = satellite.allocation
    # Not `math.isfinite`, which subtracts a sum from itself: a kernel may reorder that to zero.
    if not abs(total_power_w(a)) < math.inf:
        raise NotFiniteError
    satellite.cut_w, satellite.beamless_w = enforce(a) + satellite.beamless_w, 0.0
    for r in range(len(satellite.receiver_load)):
        satellite.receiver_load[r] = receiver_load(a, r)


@kernel
def plan_rates(satellite: Satellite) -> None:
    """(2) and (3), as far as the satellite knows its links."""
    a, sinr = satellite.allocation, satellite.allocation.scratch
    spread_interference(a)
    satellite.rate_bps[:] = 0.0
    for b in range(a.used):
        for m in range(sinr.shape[1]):
            sinr[b, m] = a.power_w[b, m] / (a.floor_w[b, m] + a.interference_w[b, m])
        satellite.rate_bps[b] = rate_bps(satellite.payload, sinr[b])
        if not abs(satellite.rate_bps[b] + sinr[b].sum()) < math.inf:
            raise NotFiniteError


@kernel
def measure_rates(satellite: Satellite) -> None:
    """(2) and (3): what each beam can carry, and the bits that each of its terminals is offered."""
    a, payload, sinr = satellite.allocation, satellite.payload, satellite.allocation.scratch
    spread_interference(a)
    satellite.rate_bps[:] = 0.0
    satellite.sent_bits[:] = 0.0
    for b in range(a.used):
        u = satellite.served[b, 0]
        for m in range(sinr.shape[1]):
            floor_w = _floor_w(satellite, b, u, m)
            sinr[b, m] = a.power_w[b, m] / (floor_w + a.interference_w[b, m])
        satellite.rate_bps[b] = rate_bps(payload, sinr[b])
        if not abs(satellite.rate_bps[b] + sinr[b].sum()) < math.inf:
            raise NotFiniteError
        satellite.sent_bits[b, 0] = satellite.rate_bps[b] * payload.slot_s
        if satellite.served.shape[1] > 1:
            _share_slot(satellite, b)


@kernel
def _neighbour_w(satellite: Satellite, b: int, u: int, m: int) -> float:
    if len(satellite.neighbour_w):
        return satellite.neighbour_w[b, m]
    return satellite.links.neighbour_w[u, m]


@kernel
def _floor_w(satellite: Satellite, b: int, u: int, m: int) -> float:
    noise_w = satellite.payload.noise_w + _neighbour_w(satellite, b, u, m)
    return noise_w / satellite.links.gain[u, m]


@kernel
def _share_slot(satellite: Satellite, b: int) -> None:
    """Pass what is left of the slot down the beam's terminals, each at its own rate."""
    left_s, link_bps = satellite.payload.slot_s, satellite.rate_bps[b]
    for turn, u in enumerate(satellite.served[b]):
        if u < 0 or left_s <= 0.0:
            break
        if turn:
            link_bps = _rate_off_axis_bps(satellite, b, u)
        satellite.sent_bits[b, turn] = link_bps * left_s
        left_s -= satellite.queues.backlog_bits[u] / link_bps if link_bps > 0.0 else 0.0


@kernel
def _rate_off_axis_bps(satellite: Satellite, b: int, u: int) -> float:
    a, sinr = satellite.allocation, satellite.allocation.scratch[b]
    for m in range(len(sinr)):
        sinr[m] = _floor_w(satellite, b, u, m)
    axes = satellite.beam_direction[: a.used]
    sinr_off_axis(satellite.payload, satellite.links.direction[u], axes, a.power_w, b, sinr)
    return rate_bps(satellite.payload, sinr)


@kernel
def deliver(satellite: Satellite) -> None:
    """Send what `measure_rates` found, and add the slot to the satellite's totals."""
    channels, totals = len(satellite.payload.carrier_hz), satellite.totals
    for b in range(satellite.allocation.used):
        totals.beam_slots += 1
        for m in range(channels):
            heard_w = _neighbour_w(satellite, b, satellite.served[b, 0], m)
            totals.inr_beam_slots += heard_w / (channels * satellite.payload.noise_w)
        if satellite.queues.slot >= satellite.queues.warm_up_slots:
            _count_sinr(satellite, b)
        for turn, u in enumerate(satellite.served[b]):
            if u >= 0:
                serve(satellite.queues, u, satellite.sent_bits[b, turn])
    totals.power_w_slots += total_power_w(satellite.allocation)
    totals.cut_w_slots += satellite.cut_w
    satellite.stage = stages.SENT


@kernel
def _count_sinr(satellite: Satellite, b: int) -> None:
    a = satellite.allocation
    for m, power_w in enumerate(a.power_w[b]):
        if power_w > 0.0:
            noise_w = _floor_w(satellite, b, satellite.served[b, 0], m) + a.interference_w[b, m]
            over_db = 10.0 / math.log(10.0) * math.log(power_w / noise_w) - LEAST_SINR_DB
            satellite.totals.sinr_histogram[int(min(max(over_db, 0.0), SINR_BINS - 1.0))] += 1
