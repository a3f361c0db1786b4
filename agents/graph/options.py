"""The options of one decision, each with its features and the score that it starts from.

Untrained, the scores are those of a scripted scheduler. The network learns what to add to them.
"""

import math

import numpy as np

from agents.common.edge_value import (
    EdgeValues,
    budget_in_caps,
    burst_nats,
    floor_in_caps,
    marked,
    value_edges,
)
from agents.graph.features import SlotGraph, soft_log
from leo_env.fast import Ints, Observation, Singles, Singles2, Struct, kernel, squash, unsquash
from leo_env.fast import columns as o

SELECT_BEAM, ADD_EDGE, PICK_TERMINAL, SET_WEIGHT, HEADS = range(5)
OPTION_FEATURES = 16
_AVOIDANCE = 3.0


class Options(Struct):
    """Rows from `start` to `end` are the current decision. Earlier ones are kept for training."""

    start: int
    end: int
    action: Ints
    head: Ints
    node: Ints
    context: Ints  # a second node: the channel, where there is one
    features: Singles2
    prior: Singles
    score: Singles
    decision: Ints  # the `start` of the decision that the row belongs to
    chosen: Ints


def make_options(rows: int) -> Options:
    columns = "action head node context prior score decision chosen"
    return Options(
        features=np.zeros((rows, OPTION_FEATURES)),
        **{name: np.zeros(rows) for name in columns.split()},
    )


@kernel
def _add(options: Options, action: int, head: int, node: int, context: int, prior: float) -> int:
    row = options.end
    options.action[row], options.head[row], options.prior[row] = action, head, prior
    options.node[row], options.context[row] = node, context
    options.decision[row], options.chosen[row] = options.start, 0
    options.features[row] = 0.0
    options.end += 1
    return row


@kernel
def _node_of(seen: Observation, b: int) -> int:
    return round(seen.served[b] * len(seen.terminals)) - 1 if len(seen.terminals) else b


@kernel
def list_edges(options: Options, seen: Observation, graph: SlotGraph, values: EdgeValues) -> None:
    """An option for each edge that may be added, then one for adding none."""
    value_edges(values, seen)
    m, channels, beams = values.channel, len(seen.channels), len(seen.beams)
    channel_node, to_go = graph.terminals + m, channels - m
    typical, spent, unmet, best = 1e-30, 0.0, 0.0, -5.0
    for b in range(values.used):
        typical += (
            values.weight[b] * graph.nominal_nats[_node_of(seen, b)] / (channels * values.used)
        )
        spent += values.power[b] / values.channel_budget
    for b in range(values.used):
        if seen.action_mask[b] == 0.0:
            continue
        node, net = _node_of(seen, b), (values.gain[b] - values.harm[b]) / typical
        prior = 1.5 * math.copysign(math.log1p(10.0 * abs(net)), net)
        f = options.features[_add(options, b, SELECT_BEAM, node, channel_node, prior)]
        carried, rate = o.NATS_UNIT * unsquash(seen.beams[b, o.CARRIED]), values.rate[b] + 1e-30
        left = max(values.need[b] - carried, 0.0)
        first = max(burst_nats(seen) * unsquash(seen.beams[b, o.FIRST]) - carried, 0.0)
        f[0] = prior / 3.0
        f[1] = squash(values.gain[b] / typical)
        f[2] = squash(values.harm[b] / typical)
        f[3] = squash(rate * channels / graph.nominal_nats[node])
        f[4], f[5] = squash(left / rate), squash(left / (rate * to_go))
        f[6], f[7] = squash(first / rate), squash(first / (rate * to_go))
        f[8] = squash(carried / values.need[b])
        f[9] = squash(4.0 * values.harm[b] / (values.weight[b] * rate))
        f[10], f[11] = seen.interference[b, m], seen.epfd[b, m]
        f[12] = squash(seen.beams[b, o.POWER] * values.used)
        f[13] = squash(10.0 * values.harm[b] / typical)
        f[14], f[15] = values.members / values.used, to_go / channels
        unmet, best = unmet + f[5] / values.used, max(best, prior)
    if seen.action_mask[beams] > 0.0:
        f = options.features[_add(options, beams, ADD_EDGE, channel_node, channel_node, 0.0)]
        f[0] = best / 3.0
        f[1] = values.members / max(values.used, 1)
        f[2] = to_go / channels
        f[3] = unmet
        f[4], f[5] = seen.channels[m, o.ROOM], min(spent, 2.0)


@kernel
def list_terminals(options: Options, seen: Observation, graph: SlotGraph) -> None:
    """An option for each terminal without a beam; just one, if there are beams for them all."""
    beams = len(seen.beams)
    for c in range(graph.terminals):
        if seen.action_mask[beams + 1 + c] == 0.0:
            continue
        overlap, nearest, picked = 0.0, 0.0, 0
        while seen.served[picked] > 0.0:
            gain = seen.terminal_gains[c, _node_of(seen, picked)]
            overlap, nearest, picked = overlap + gain, max(nearest, gain), picked + 1
        worth = unsquash(seen.terminals[c, o.PRIORITY]) * graph.nominal_nats[c]
        prior = 2.0 * math.log(worth / (1.0 + _AVOIDANCE * overlap) + 1e-30)
        f = options.features[_add(options, beams + 1 + c, PICK_TERMINAL, c, c, prior)]
        f[0], f[1], f[2] = squash(overlap), squash(10.0 * overlap), squash(100.0 * overlap)
        f[3], f[4], f[5] = nearest, picked / beams, math.log1p(overlap)
        if graph.terminals <= beams:
            return
    if graph.terminals == 0:
        _add(options, beams, ADD_EDGE, 0, 0, 0.0)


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
    """The beam's nats and power if its weight were multiplied by `level` and all else stood."""
    enough = unsquash(seen.beams[b, o.MARGINAL])
    lift, growth, total = min(level, enough) / min(1.0, enough + 1e-30), 1.0, 0.0
    for m in range(len(seen.channels)):
        if seen.power[b, m] > 0.0:
            noise = floor_in_caps(seen.snr[b, m]) * (1.0 + unsquash(seen.interference[b, m]))
            power = min(max((noise + seen.power[b, m]) * lift - noise, 0.0), 1.0)
            growth, total = growth * (1.0 + power / noise), total + power
    return math.log(growth), total


@kernel
def list_weights(options: Options, seen: Observation, graph: SlotGraph, values: EdgeValues) -> None:
    """An option for each weight of the marked beam, with what it would probably change."""
    b, beams = marked(seen.weighing), len(seen.beams)
    node, row, burst = _node_of(seen, b), seen.beams[b], burst_nats(seen)
    nominal, need, enough = graph.nominal_nats[node], values.need[b], unsquash(row[o.MARGINAL])
    mean_weight, met, spent, crowded = 0.0, 0.0, 0.0, 0.0
    for other in range(values.used):
        mean_weight += unsquash(seen.beams[other, o.WEIGHT]) / values.used
        met += (seen.beams[other, o.MARGINAL] <= 0.5) / values.used
        spent += seen.beams[other, o.POWER]
    for m in range(len(seen.channels)):
        crowded += seen.interference[b, m] / len(seen.channels)
    nats_now, power_now = _predict(seen, b, 1.0)
    nats_now = need if enough <= 1.0 else min(nats_now, need)
    for k, level in enumerate(o.WEIGHT_LEVELS):
        action = beams + 1 + len(seen.terminals) + k
        prior = 0.0 if level == 1.0 else -1.0 - 0.4 * abs(math.log(level))
        f = options.features[_add(options, action, SET_WEIGHT, node, node, prior)]
        nats, power = _predict(seen, b, level)
        nats = need if enough <= level else min(nats, need)
        extra_power = (power - power_now) * beams / budget_in_caps(seen)
        f[0], f[1], f[2] = soft_log(level), level >= enough, soft_log(level / (enough + 1e-30))
        f[3] = min(
            max(bursts_done(row, nats / burst) - bursts_done(row, nats_now / burst), -2.0), 2.0
        )
        f[4] = min(max(3.0 * (nats - nats_now) / nominal, -3.0), 3.0)
        f[5] = math.copysign(math.log1p(abs(extra_power)), extra_power)
        f[6] = squash(3.0 * (need - nats) / nominal)
        f[7] = squash(3.0 * max(burst * unsquash(row[o.FIRST]) - nats, 0.0) / nominal)
        f[8] = soft_log(level * unsquash(row[o.WEIGHT]))
        f[9], f[10], f[11], f[12] = soft_log(mean_weight), met, spent, crowded
        f[13], f[14], f[15] = soft_log(enough), abs(f[0]), b / values.used
