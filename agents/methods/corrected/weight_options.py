"""The options while beams are being weighed: the level that multiplies a beam's power weight."""

import math

import numpy as np

from agents.kernels.edge_value import (
    EdgeValues,
    budget_in_caps,
    burst_nats,
    floor_in_caps,
    one_hot_index,
)
from agents.methods.corrected.features import SlotGraph, soft_log
from agents.methods.corrected.options import SET_WEIGHT, Options, add_option, node_of
from leo_env.fast import Observation, kernel, squash, unsquash
from leo_env.fast import columns as o

# Columns of an option. Changes are predicted against level 1, and nats are relative to the beam's
# nominal rate. The clearing level is the one at which the beam would just send its whole backlog.
LEVEL = 0
CLEARS_BACKLOG = 1  # 1 if the level is at least the clearing level
LEVEL_OVER_CLEARING = 2
EXTRA_BURSTS = 3  # the change in bursts finished
EXTRA_NATS = 4  # the change in nats sent
EXTRA_POWER = 5  # the change in power, over an even share of the budget
BACKLOG_LEFT = 6  # nats
FIRST_BURST_LEFT = 7  # nats
NEW_WEIGHT = 8
MEAN_WEIGHT = 9  # over the beams
CLEARED_SHARE = 10  # the share of the beams that already send their whole backlog
POWER_SPENT = 11  # by all beams
MEAN_INTERFERENCE = 12  # at this beam, over the channels
CLEARING_LEVEL = 13
LEVEL_DISTANCE = 14  # |LEVEL|: how far the level is from 1
BEAM_POSITION = 15  # the share of the beams that were weighed before this one
MEETS_DUE = 16  # 1 if the beam's due part is sent
EXTRA_CLAIM = 17  # the change in the claim that is met
DUE_MARGIN = 18  # nats over the due part's
DISTANCE_FROM_EVEN = 19  # |NEW_WEIGHT|


@kernel
def bursts_done(row: np.ndarray, sent_bursts: float) -> float:
    """How many bursts end if this many mean bursts' worth is sent. Only three sizes are known."""
    bursts, done = round(unsquash(row[o.BURSTS])), 0
    if sent_bursts >= 0.9999 * unsquash(row[o.BACKLOG]):
        return bursts
    for k in range(min(bursts, 3)):
        done += sent_bursts >= unsquash(row[o.FIRST + k])
    return done


@kernel
def _predict(seen: Observation, b: int, level: float) -> tuple[float, float]:
    """The beam's nats and power if its weight alone were multiplied by `level`."""
    clearing = unsquash(seen.beams[b, o.MARGINAL])
    water_ratio, growth, total = min(level, clearing) / min(1.0, clearing + 1e-30), 1.0, 0.0
    for m in range(len(seen.channels)):
        if seen.power[b, m] > 0.0:
            noise = floor_in_caps(seen.snr[b, m]) * (1.0 + unsquash(seen.interference[b, m]))
            power = min(max((noise + seen.power[b, m]) * water_ratio - noise, 0.0), 1.0)
            growth, total = growth * (1.0 + power / noise), total + power
    return math.log(growth), total


@kernel
def list_weights(options: Options, seen: Observation, graph: SlotGraph, values: EdgeValues) -> None:
    """An option for each level of the beam being weighed, with its predicted effect."""
    b, beams = one_hot_index(seen.weighing), len(seen.beams)
    node, row, burst = node_of(seen, b), seen.beams[b], burst_nats(seen)
    nominal, need, clearing = graph.nominal_nats[node], values.need[b], unsquash(row[o.MARGINAL])
    mean_weight, cleared, spent, interference = 0.0, 0.0, 0.0, 0.0
    for other in range(values.used):
        mean_weight += unsquash(seen.beams[other, o.WEIGHT]) / values.used
        cleared += (seen.beams[other, o.MARGINAL] <= 0.5) / values.used
        spent += seen.beams[other, o.POWER]
    for m in range(len(seen.channels)):
        interference += seen.interference[b, m] / len(seen.channels)
    nats_now, power_now = _predict(seen, b, 1.0)
    nats_now = need if clearing <= 1.0 else min(nats_now, need)
    for k, level in enumerate(o.WEIGHT_LEVELS):
        action = beams + 1 + len(seen.terminals) + k
        prior = 0.0 if level == 1.0 else -1.0 - 0.4 * abs(math.log(level))
        option = add_option(options, action, SET_WEIGHT, node, node, prior)
        features = options.features[option]
        nats, power = _predict(seen, b, level)
        nats = need if clearing <= level else min(nats, need)
        extra_power = (power - power_now) * beams / budget_in_caps(seen)
        features[LEVEL] = soft_log(level)
        features[CLEARS_BACKLOG] = level >= clearing
        features[LEVEL_OVER_CLEARING] = soft_log(level / (clearing + 1e-30))
        extra_bursts = bursts_done(row, nats / burst) - bursts_done(row, nats_now / burst)
        features[EXTRA_BURSTS] = min(max(extra_bursts, -2.0), 2.0)
        features[EXTRA_NATS] = min(max(3.0 * (nats - nats_now) / nominal, -3.0), 3.0)
        features[EXTRA_POWER] = math.copysign(math.log1p(abs(extra_power)), extra_power)
        features[BACKLOG_LEFT] = squash(3.0 * (need - nats) / nominal)
        features[FIRST_BURST_LEFT] = squash(
            3.0 * max(burst * unsquash(row[o.FIRST]) - nats, 0.0) / nominal
        )
        features[NEW_WEIGHT] = soft_log(level * unsquash(row[o.WEIGHT]))
        features[MEAN_WEIGHT] = soft_log(mean_weight)
        features[CLEARED_SHARE] = cleared
        features[POWER_SPENT] = spent
        features[MEAN_INTERFERENCE] = interference
        features[CLEARING_LEVEL] = soft_log(clearing)
        features[LEVEL_DISTANCE] = abs(features[LEVEL])
        features[BEAM_POSITION] = b / values.used
        if len(seen.classes):
            due, claim = graph.due_nats[node] + 1e-30, graph.claim[node]
            meets, met = int(nats >= 0.999 * due), int(nats_now >= 0.999 * due)
            features[MEETS_DUE], features[EXTRA_CLAIM] = meets, 2.0 * squash(claim) * (meets - met)
            features[DUE_MARGIN] = soft_log(nats / due)
            features[DISTANCE_FROM_EVEN] = abs(features[NEW_WEIGHT])
            options.prior[option] = 0.7 * prior + 3.0 * features[EXTRA_CLAIM]
