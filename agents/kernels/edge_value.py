"""What a new edge would gain, and the harm that it would do, worked out from an observation.

`greedy` acts on these two numbers, and the graph policies start from them.
"""

import math

import numpy as np

from leo_env.fast import Floats, Observation, Shape, Struct, kernel, unsquash
from leo_env.fast import columns as o


class EdgeValues(Struct):
    """Powers are in units of the cap, and rates in nats. Arrays are indexed by beam."""

    exponent: float  # a beam's weight is its priority to this power
    # A beam seeks edges for this many times its backlog. The powers shown while edges are being
    # added are provisional, and overstate the rates that it will finally get.
    headroom: float
    used: int  # beams that have a terminal
    channel: int
    members: int  # beams on the current channel
    channel_budget: float
    weight: Floats
    need: Floats  # the backlog
    # The rest are for the current channel.
    floor: Floats  # the power that gives an SNR of 1
    left: Floats  # the part of the backlog that earlier channels do not carry
    exposure: Floats  # the share of the tightest EPFD limit that the cap would take
    power: Floats
    noise: Floats  # the floor plus interference
    trial_power: Floats  # of a new edge
    rate: Floats  # of a new edge
    gain: Floats  # the weighted, useful rate that it adds
    harm: Floats  # the weighted rate that it takes from other beams


def make_edge_values(shape: Shape, exponent: float, headroom: float) -> EdgeValues:
    arrays = "weight need floor left exposure power noise trial_power rate gain harm"
    zeros = {name: np.zeros(shape.beams) for name in arrays.split()}
    return EdgeValues(exponent=exponent, headroom=headroom, **zeros)


@kernel
def rows_in_use(table: np.ndarray) -> int:
    """The live rows of "beams" or "terminals", which come first."""
    used = 0
    while used < len(table) and table[used, o.ACTIVE] > 0.0:
        used += 1
    return used


@kernel
def one_hot_index(one_hot: np.ndarray) -> int:
    """The index of the entry that is set."""
    index = 0
    while index + 1 < len(one_hot) and one_hot[index] == 0.0:
        index += 1
    return index


@kernel
def budget_in_caps(seen: Observation) -> float:
    return o.BUDGET_UNIT * unsquash(seen.limits[o.BUDGET])


@kernel
def burst_nats(seen: Observation) -> float:
    return o.NATS_UNIT * unsquash(seen.limits[o.BURST_NATS])


@kernel
def floor_in_caps(shown_snr: float) -> float:
    """The power that gives an SNR of 1, from the SNR as the observation shows it."""
    return 1.0 / (o.SNR_UNIT * unsquash(shown_snr) + 1e-30)


@kernel
def quick_log(ratio: float) -> float:
    """Borchardt's approximation, within 1% up to 10 and 8% up to 100. Unlike log, it vectorises."""
    return 6.0 * (ratio - 1.0) / (ratio + 1.0 + 4.0 * math.sqrt(ratio))


@kernel
def _begin_graph(values: EdgeValues, seen: Observation) -> None:
    values.used = rows_in_use(seen.beams)
    values.channel_budget = budget_in_caps(seen) / len(seen.channels)
    for b in range(values.used):
        values.weight[b] = unsquash(seen.beams[b, o.PRIORITY]) ** values.exponent
        values.need[b] = burst_nats(seen) * unsquash(seen.beams[b, o.BACKLOG])


@kernel
def _begin_channel(values: EdgeValues, seen: Observation, m: int) -> None:
    for b in range(values.used):
        values.floor[b] = floor_in_caps(seen.snr[b, m])
        values.exposure[b] = unsquash(seen.epfd[b, m])
        carried = o.NATS_UNIT * unsquash(seen.beams[b, o.CARRIED])
        values.left[b] = max(values.headroom * values.need[b] - carried, 0.0)


@kernel
def value_edges(values: EdgeValues, seen: Observation) -> None:
    """Set `gain` and `harm` for each allowed edge. It must see every step of a graph in turn."""
    m = values.channel = one_hot_index(seen.channel)
    values.members = 0
    for b in range(len(seen.beams)):
        values.members += seen.edges[b, m] > 0.0
    if values.members == 0:
        if m == 0:
            _begin_graph(values, seen)
        _begin_channel(values, seen, m)
    for b in range(values.used):
        values.power[b] = seen.power[b, m]
        values.noise[b] = values.floor[b] * (1.0 + unsquash(seen.interference[b, m]))
    share = min(values.channel_budget / (values.members + 1), 1.0)
    for b in range(values.used):
        if seen.action_mask[b] > 0.0:
            power = min(share, 1.0 / ((values.members + 1) * values.exposure[b]))
            rate = math.log1p(power / values.noise[b])
            if rate > values.left[b]:  # it would take only the power that it needs
                power = values.noise[b] * math.expm1(values.left[b])
            values.trial_power[b], values.rate[b] = power, rate
            values.gain[b] = values.weight[b] * min(rate, values.left[b])
            values.harm[b] = _harm(values, seen.gains[b], power)


@kernel
def _harm(values: EdgeValues, gains: np.ndarray, trial_power: float) -> float:
    harm = 0.0
    for b in range(values.used):
        noise, power, added = values.noise[b], values.power[b], gains[b] * trial_power
        loss = (noise + power) * (noise + added) / (noise * (noise + added + power))
        harm += values.weight[b] * quick_log(loss)
    return harm
