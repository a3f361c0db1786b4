"""The link as a satellite knows it. All that a policy or a rule is shown comes from here.

`Links.gain`, `floor_w` and `nominal_bps` are the known ones. The true fading is not within a
satellite's reach: only `transmit` is given it.
"""

import math

import numpy as np

from leo_env.allocation.allocation import Allocation, spread_interference
from leo_env.allocation.precoding import spread_precoded
from leo_env.compiled.kernel import kernel
from leo_env.errors import NotFiniteError
from leo_env.radio.links import set_floors, sinr_off_axis, slot_in_block
from leo_env.radio.payload import rate_bps
from leo_env.satellite.observation import HOPPING
from leo_env.satellite.state import Satellite


@kernel
def take_reports(satellite: Satellite) -> None:
    """Bring the known gain up to this slot, for the terminals that a policy can be shown."""
    links, members = satellite.links, satellite.members
    if not len(links.reported):
        return
    reported = links.reported[slot_in_block(links, satellite.queues.slot)]
    for k, u in enumerate(members):
        if satellite.queues.length[u] or satellite.rules.interface == HOPPING:
            for m in range(links.gain.shape[1]):
                links.gain[u, m] = links.mean_gain[u, m] * reported[u, m]
            set_floors(links, satellite.payload, members[k : k + 1])


@kernel
def spread_beams(satellite: Satellite) -> None:
    """I of (2), which is in transmitted watts, and so the same whatever the fading."""
    if satellite.precoder.kind:
        spread_precoded(satellite.precoder, satellite.allocation)
    else:
        spread_interference(satellite.allocation)


@kernel
def apply_precoder(satellite: Satellite, b: int, sinr: np.ndarray) -> None:
    """A precoded beam gives up some of its gain at its own terminal."""
    if satellite.precoder.kind:
        for m in range(len(sinr)):
            sinr[m] *= satellite.precoder.own_gain[b, m]


@kernel
def plan_rates(satellite: Satellite) -> None:
    """(2) and (3) on the known link, less the margin. The SINRs stay in `allocation.scratch`."""
    a, sinr = satellite.allocation, satellite.allocation.scratch
    spread_beams(satellite)
    satellite.planned_bps[:] = 0.0
    for b in range(a.used):
        for m in range(sinr.shape[1]):
            sinr[b, m] = a.power_w[b, m] / (a.floor_w[b, m] + a.interference_w[b, m])
        apply_precoder(satellite, b, sinr[b])
        satellite.planned_bps[b] = _rate_less_margin_bps(satellite, sinr[b])
        if not abs(satellite.planned_bps[b] + sinr[b].sum()) < math.inf:
            raise NotFiniteError


@kernel
def plan_off_axis_bps(satellite: Satellite, b: int, u: int) -> float:
    """The same for a terminal that shares the beam."""
    a, links, sinr = satellite.allocation, satellite.links, satellite.allocation.scratch[b]
    for m in range(len(sinr)):
        sinr[m] = links.floor_w[u, m]
    axes = satellite.beam_direction[: a.used]
    sinr_off_axis(satellite.payload, links.direction[u], axes, a.power_w, b, sinr)
    return _rate_less_margin_bps(satellite, sinr)


@kernel
def _rate_less_margin_bps(satellite: Satellite, sinr: np.ndarray) -> float:
    if satellite.payload.margin != 1.0:
        for m in range(len(sinr)):
            sinr[m] /= satellite.payload.margin
    return rate_bps(satellite.payload, sinr)


@kernel
def raise_noise(a: Allocation, factor: float) -> None:
    """Divide every SINR by this. A rule that fits power to a backlog must allow for the margin."""
    if factor == 1.0:
        return
    for b in range(a.used):
        for m in range(a.floor_w.shape[1]):
            a.floor_w[b, m] *= factor
            a.interference_w[b, m] *= factor
        for other in range(a.used):
            a.coupling[b, other] *= factor
