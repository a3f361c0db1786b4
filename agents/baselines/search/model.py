"""A scheduler's own copy of the allocation, built from the joint environment's observation.

Powers are in units of the cap. Each channel stands in for the receivers that use it.
"""

import math

import numpy as np

from agents.baselines.plans import channel_limit
from agents.kernels.edge_value import budget_in_caps, burst_nats, floor_in_caps, quick_log
from leo_env.fast import (
    Allocation,
    Floats,
    Ints,
    Observation,
    Shape,
    Struct,
    edge_count,
    kernel,
    make_allocation,
    unsquash,
)
from leo_env.fast import columns as o


class Model(Struct):
    allocation: Allocation
    saved: Allocation
    candidate: Ints  # each beam's row of "terminals"
    saved_candidate: Ints
    nominal_nats: Floats  # each candidate's rate under even full reuse, with no other beam near
    unserved_latency: Floats  # each candidate's latency if it is not served
    left: Floats  # in `construct_edges`, each beam's backlog that no edge carries yet
    worth: Floats  # in `construct_edges`, the weight of each beam's rate


def make_model(shape: Shape) -> Model:
    allocation, saved = (make_allocation(shape.beams, shape.channels, shape.channels) for _ in "ab")
    allocation.protected, allocation.cap_w = np.eye(shape.channels), 1.0
    return Model(
        allocation=allocation,
        saved=saved,
        **{
            name: np.zeros(shape.beams)
            for name in ("candidate", "saved_candidate", "left", "worth")
        },
        **{name: np.zeros(shape.candidates) for name in ("nominal_nats", "unserved_latency")},
    )


@kernel
def load_limits(model: Model, seen: Observation, candidates: int) -> None:
    a, channels = model.allocation, len(seen.channels)
    a.budget_w, a.max_channels = budget_in_caps(seen), channel_limit(seen)
    a.edge_overhead_nats = seen.limits[o.EDGE_OVERHEAD_NATS]
    a.top_sinr = o.SNR_UNIT * unsquash(seen.limits[o.TOP_SINR])
    even_power = min(a.budget_w / a.edges.size, 1.0)
    for c in range(candidates):
        snr = even_power / floor_in_caps(seen.terminal_snr[c, channels // 2])
        model.nominal_nats[c] = channels * math.log1p(snr) + 1e-12


@kernel
def aim(model: Model, seen: Observation, b: int, c: int) -> None:
    """Point beam b, with no edges yet, at candidate c."""
    a = model.allocation
    model.candidate[b] = c
    a.need_nats[b] = burst_nats(seen) * unsquash(seen.terminals[c, o.BACKLOG])
    a.weight[b] = a.marginal[b] = math.sqrt(unsquash(seen.terminals[c, o.PRIORITY]))
    for m in range(len(seen.channels)):
        a.floor_w[b, m] = floor_in_caps(seen.terminal_snr[c, m])
        a.exposure[m, b] = unsquash(seen.terminal_epfd[c, m])
        a.edges[b, m], a.power_w[b, m] = False, 0.0
    for other in range(a.used):
        a.coupling[b, other] = a.coupling[other, b] = seen.terminal_gains[c, model.candidate[other]]


@kernel
def construct_edges(model: Model, headroom: float, exponent: float) -> None:
    """Fill each channel in turn with the edge of best gain less harm, much as `greedy` does."""
    a, channels = model.allocation, model.allocation.edges.shape[1]
    a.interference_w[:] = 0.0
    for b in range(a.used):
        model.worth[b], model.left[b] = a.weight[b] ** (2.0 * exponent), a.need_nats[b]
    for m in range(channels):
        for members in range(1, a.used + 1):
            share = min(a.budget_w / (channels * members), 1.0)
            best, power = _best_edge(model, m, share, members, headroom)
            if best < 0:
                break
            # An edge taken only for headroom gets no power here, and so interferes with nobody.
            useful_sinr = math.expm1(max(model.left[best], 0.0))
            noise = a.floor_w[best, m] + a.interference_w[best, m]
            a.edges[best, m], a.power_w[best, m] = True, min(power, noise * useful_sinr)
            spent = a.power_w[: a.used, m].sum()
            for b in range(a.used):
                a.power_w[b, m] *= min(a.budget_w / (channels * spent), 1.0) if spent else 0.0
            for b in range(a.used):
                a.interference_w[b, m] = 0.0
                for other in range(a.used):
                    a.interference_w[b, m] += a.coupling[b, other] * a.power_w[other, m]
        for b in range(a.used):
            model.left[b] -= math.log1p(
                a.power_w[b, m] / (a.floor_w[b, m] + a.interference_w[b, m])
            )


@kernel
def _best_edge(
    model: Model, m: int, share: float, members: int, headroom: float
) -> tuple[int, float]:
    a, best, best_net, best_power = model.allocation, -1, 0.0, 0.0
    for b in range(a.used):
        usable = model.left[b] + (headroom - 1.0) * a.need_nats[b]
        if a.edges[b, m] or usable <= 1e-9 or edge_count(a, b) == a.max_channels:
            continue
        noise = a.floor_w[b, m] + a.interference_w[b, m]
        own = min(share, 1.0 / (members * a.exposure[m, b]), noise * math.expm1(usable))
        net = model.worth[b] * math.log1p(own / noise)
        for other in range(a.used):
            if a.edges[other, m]:
                noise, power = a.floor_w[other, m] + a.interference_w[other, m], a.power_w[other, m]
                with_edge = noise + a.coupling[b, other] * own
                net -= model.worth[other] * quick_log(
                    (1.0 + power / noise) / (1.0 + power / with_edge)
                )
        if net > best_net:
            best, best_net, best_power = b, net, own
    return best, best_power


@kernel
def open_edges(model: Model, b: int, max_inr: float) -> None:
    """Give the beam the channels on which interference is under `max_inr` times its noise."""
    a = model.allocation
    for m in range(a.edges.shape[1]):
        if a.interference_w[b, m] < max_inr * a.floor_w[b, m] and edge_count(a, b) < a.max_channels:
            a.edges[b, m] = True


@kernel
def grant(model: Model, b: int, m: int) -> None:
    """Add an edge, giving up the beam's weakest if it may hold no more."""
    a = model.allocation
    if not a.edges[b, m] and edge_count(a, b) == a.max_channels:
        weakest, least = 0, math.inf
        for other in range(a.edges.shape[1]):
            if a.edges[b, other] and a.power_w[b, other] < least:
                weakest, least = other, a.power_w[b, other]
        a.edges[b, weakest] = False
    a.edges[b, m] = True


@kernel
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for index in range(source.size):
        out.flat[index] = source.flat[index]


@kernel
def _copy_state(source: Allocation, out: Allocation) -> None:
    out.budget_price = source.budget_price
    _copy(source.edges, out.edges)
    _copy(source.power_w, out.power_w)
    _copy(source.interference_w, out.interference_w)
    _copy(source.floor_w, out.floor_w)
    _copy(source.coupling, out.coupling)
    _copy(source.exposure, out.exposure)
    _copy(source.need_nats, out.need_nats)
    _copy(source.weight, out.weight)
    _copy(source.marginal, out.marginal)
    _copy(source.full_worth, out.full_worth)
    _copy(source.receiver_price, out.receiver_price)


@kernel
def save(model: Model) -> None:
    _copy_state(model.allocation, model.saved)
    _copy(model.candidate, model.saved_candidate)


@kernel
def restore(model: Model) -> None:
    _copy_state(model.saved, model.allocation)
    _copy(model.saved_candidate, model.candidate)
