"""An allocation: the beams of one slot, their edges and powers, and the limits on them."""

import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.simd import add_product
from leo_env.compiled.struct import Flags, Flags2, Floats, Floats2, Ints, Struct


class Allocation(Struct):
    """Rows are beams, of which the first `used` have a terminal; columns are channels.

    Noise and interference are divided by the beam's own gain H, so they are in transmitted watts,
    and SINR = power_w / (floor_w + interference_w). Rates are in nats: Σ ln(1 + SINR).
    A receiver here is one EPFD limit, so a dish counts once for each of its channels.
    """

    used: int
    cap_w: float
    budget_w: float
    max_channels: int
    edge_overhead_nats: float
    top_sinr: float  # more than this carries no more
    need_nats: Floats  # what would empty the beam's backlog
    weight: Floats  # in the power rule's sum of rates
    floor_w: Floats2
    coupling: Floats2  # one beam's gain at another's terminal, relative to the peak; symmetric
    exposure: Floats2  # (receivers, beams): the share of a receiver's limit that a watt takes
    protected: Flags2  # (receivers, channels)
    edges: Flags2
    power_w: Floats2
    interference_w: Floats2
    # The state of the dual rule.
    budget_price: float
    least_price: float
    receiver_price: Floats
    tight: Ints  # the first `tight_count` are the receivers whose limits could be reached
    tight_count: int
    marginal: Floats  # the worth of one more nat: the weight, or less once the backlog is met
    full_worth: Floats  # the worth at which the beam would just meet its backlog
    cost: Floats2  # of one more watt
    noise_w: Floats2
    most_w: Floats2
    ceiling_w: Floats2  # the most, or what meets the backlog
    sensitivity: Floats2  # the worth that a watt of interference takes
    scratch: Floats2
    every_beam: Floats
    every_channel: Flags


def make_allocation(beams: int, channels: int, receivers: int = 0) -> Allocation:
    """An empty allocation, whose limits the caller sets."""
    per_edge = "power_w interference_w cost noise_w most_w ceiling_w sensitivity scratch"
    allocation = Allocation(
        **{name: np.zeros((beams, channels)) for name in per_edge.split()},
        **{name: np.zeros(beams) for name in ("need_nats", "weight", "marginal", "full_worth")},
        top_sinr=math.inf,
        floor_w=np.ones((beams, channels)),
        coupling=np.zeros((beams, beams)),
        edges=np.zeros((beams, channels), bool),
        every_beam=np.ones(beams),
        every_channel=np.ones(channels, bool),
    )
    resize_receivers(allocation, receivers)
    return allocation


def resize_receivers(allocation: Allocation, receivers: int) -> None:
    beams, channels = allocation.edges.shape
    allocation.exposure = np.zeros((receivers, beams))
    allocation.protected = np.zeros((receivers, channels), bool)
    allocation.receiver_price, allocation.tight = np.zeros(receivers), np.zeros(receivers, int)


@kernel
def spread_interference(a: Allocation) -> None:
    """I of (2)."""
    a.interference_w[:] = 0.0
    for b in range(a.used):
        add_product(a.interference_w[b], a.coupling[b, : a.used], a.power_w)


@kernel
def carried_nats(a: Allocation, b: int) -> float:
    """What the beam carries at the powers and interference that stand."""
    growth = 1.0
    for m in range(a.power_w.shape[1]):
        growth *= 1.0 + a.power_w[b, m] / (a.floor_w[b, m] + a.interference_w[b, m])
    return math.log(min(growth, 1e300))


@kernel
def edge_count(a: Allocation, b: int) -> int:
    count = 0
    for m in range(a.edges.shape[1]):
        count += a.edges[b, m]
    return count


@kernel
def share_power(a: Allocation, share: np.ndarray) -> None:
    """Split the budget by `share` among the beams with edges, and evenly over each one's edges."""
    total = 0.0
    for b in range(a.used):
        total += share[b] if edge_count(a, b) else 0.0
    for b in range(a.used):
        edge_w = a.budget_w * share[b] / max(total * edge_count(a, b), 1e-300)
        for m in range(a.edges.shape[1]):
            a.power_w[b, m] = min(edge_w, a.cap_w) if a.edges[b, m] else 0.0


@kernel
def total_power_w(a: Allocation) -> float:
    total_w = 0.0
    for b in range(len(a.power_w)):
        for m in range(a.power_w.shape[1]):
            total_w += a.power_w[b, m]
    return total_w


@kernel
def receiver_load(a: Allocation, r: int) -> float:
    """(4), summed over beams and channels, as a share of the receiver's limit."""
    load = 0.0
    for m in range(a.power_w.shape[1]):
        if a.protected[r, m]:
            for b in range(a.used):
                load += a.exposure[r, b] * a.power_w[b, m]
    return load


@kernel
def enforce(a: Allocation) -> float:
    """Make the powers obey (8b) to (8e), and return the watts cut."""
    cut_w = enforce_power(a)
    for r in range(len(a.exposure)):
        if may_bind(a, r):
            cut_w += scale_down(a, a.protected[r], receiver_load(a, r))
    return cut_w


@kernel
def enforce_power(a: Allocation) -> float:
    """The same for the channels, the cap and the budget alone."""
    cut_w = 0.0
    for b in range(len(a.power_w)):
        cut_w += _keep_strongest(a.power_w[b], a.max_channels if b < a.used else 0)
        for m in range(a.power_w.shape[1]):
            cut_w += max(a.power_w[b, m] - a.cap_w, 0.0)
            a.power_w[b, m] = min(max(a.power_w[b, m], 0.0), a.cap_w)
    return cut_w + scale_down(a, a.every_channel, total_power_w(a) / a.budget_w)


@kernel
def may_bind(a: Allocation, r: int) -> bool:
    """Whether the whole budget, on the worst-placed beam, would pass this receiver's limit."""
    worst = 0.0
    for b in range(a.used):
        worst = max(worst, a.exposure[r, b])
    return worst * a.budget_w > 1.0


@kernel
def _keep_strongest(power_w: np.ndarray, channels: int) -> float:
    """(8e)."""
    held, cut_w = 0, 0.0
    for m in range(len(power_w)):
        held += power_w[m] > 0.0
    for _ in range(held - channels):
        weakest, least_w = 0, math.inf
        for m in range(len(power_w)):
            if 0.0 < power_w[m] <= least_w:
                weakest, least_w = m, power_w[m]
        power_w[weakest] = 0.0
        cut_w += least_w
    return cut_w


@kernel
def scale_down(a: Allocation, channels: np.ndarray, load: float) -> float:
    """Bring a limit on these channels down from this share of it. Returns the watts cut."""
    if load <= 1.0:
        return 0.0
    keep, cut_w = (1.0 - 1e-12) / load, 0.0  # so that rounding cannot leave it over the limit
    for m in range(len(channels)):
        if channels[m]:
            for b in range(a.used):
                cut_w += a.power_w[b, m] * (1.0 - keep)
                a.power_w[b, m] *= keep
    return cut_w
