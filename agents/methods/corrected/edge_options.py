"""The options while a channel is being filled: give it to one more beam, or move on."""

import math

from agents.kernels.edge_value import EdgeValues, burst_nats, value_edges
from agents.methods.corrected.deadlines import CLAIM_WORTH
from agents.methods.corrected.features import SlotGraph
from agents.methods.corrected.options import ADD_EDGE, SELECT_BEAM, Options, add_option, node_of
from leo_env.fast import Observation, kernel, squash, unsquash
from leo_env.fast import columns as o

# Columns of an option that adds an edge. Gain and harm are relative to a typical edge's gain.
PRIOR = 0  # the scripted score
GAIN = 1  # the weighted rate that the edge adds
HARM = 2  # the weighted rate that it takes from the channel's other beams
RATE = 3  # over the beam's nominal rate on one channel
BACKLOG_EDGES = 4  # how many such edges the rest of the backlog needs
BACKLOG_EDGES_PER_CHANNEL = 5  # the same, over the channels left
FIRST_BURST_EDGES = 6  # how many such edges the rest of the first burst needs
FIRST_BURST_EDGES_PER_CHANNEL = 7  # the same, over the channels left
CARRIED_SHARE = 8  # of the backlog, by earlier channels
HARM_PER_RATE = 9  # over the edge's own weighted rate
INTERFERENCE = 10  # as observed, for this beam and channel
EPFD = 11  # likewise
BEAM_POWER = 12  # the beam's power so far, over an even share
HARM_FINE = 13  # HARM on a scale that resolves small values
MEMBER_SHARE = 14  # the share of the beams that are on this channel
CHANNELS_LEFT = 15  # the share of the channels still to fill, this one included
CLAIM = 16  # of the beam's due part, until earlier channels carry it
DUE_EDGES = 17  # how many such edges the rest of that part needs
DUE_EDGES_PER_CHANNEL = 18  # the same, over the channels left
CLAIM_GAIN = 19  # the claim that this edge would meet

# Columns of the option that adds none.
STOP_BEST_PRIOR = 0  # the largest PRIOR on offer
STOP_MEMBER_SHARE = 1
STOP_CHANNELS_LEFT = 2
STOP_UNMET_DEMAND = 3  # BACKLOG_EDGES_PER_CHANNEL, summed and divided by the beams in use
STOP_EPFD_ROOM = 4  # the channel's ROOM, as observed
STOP_POWER_SPENT = 5  # on this channel, over its even share of the budget


@kernel
def list_edges(options: Options, seen: Observation, graph: SlotGraph, values: EdgeValues) -> None:
    """An option for each edge that may be added, then one for adding none."""
    value_edges(values, seen)
    m, channels, beams = values.channel, len(seen.channels), len(seen.beams)
    channel_node, channels_left = graph.terminals + m, channels - m
    typical, spent, unmet, best = 1e-30, 0.0, 0.0, -5.0
    for b in range(values.used):
        typical += (
            values.weight[b] * graph.nominal_nats[node_of(seen, b)] / (channels * values.used)
        )
        spent += values.power[b] / values.channel_budget
    for b in range(values.used):
        if seen.action_mask[b] == 0.0:
            continue
        node, net = node_of(seen, b), (values.gain[b] - values.harm[b]) / typical
        carried, rate = o.NATS_UNIT * unsquash(seen.beams[b, o.CARRIED]), values.rate[b] + 1e-30
        due = max(graph.due_nats[node] - carried, 0.0)
        claim_gain = graph.claim[node] * min(rate, due) / (graph.due_nats[node] + 1e-30)
        net += CLAIM_WORTH * claim_gain
        prior = 1.5 * math.copysign(math.log1p(10.0 * abs(net)), net)
        option = add_option(options, b, SELECT_BEAM, node, channel_node, prior)
        features = options.features[option]
        left = max(values.need[b] - carried, 0.0)
        first = max(burst_nats(seen) * unsquash(seen.beams[b, o.FIRST]) - carried, 0.0)
        features[PRIOR] = prior / 3.0
        features[GAIN] = squash(values.gain[b] / typical)
        features[HARM] = squash(values.harm[b] / typical)
        features[RATE] = squash(rate * channels / graph.nominal_nats[node])
        features[BACKLOG_EDGES] = squash(left / rate)
        features[BACKLOG_EDGES_PER_CHANNEL] = squash(left / (rate * channels_left))
        features[FIRST_BURST_EDGES] = squash(first / rate)
        features[FIRST_BURST_EDGES_PER_CHANNEL] = squash(first / (rate * channels_left))
        features[CARRIED_SHARE] = squash(carried / values.need[b])
        features[HARM_PER_RATE] = squash(4.0 * values.harm[b] / (values.weight[b] * rate))
        features[INTERFERENCE] = seen.interference[b, m]
        features[EPFD] = seen.epfd[b, m]
        features[BEAM_POWER] = squash(seen.beams[b, o.POWER] * values.used)
        features[HARM_FINE] = squash(10.0 * values.harm[b] / typical)
        features[MEMBER_SHARE] = values.members / values.used
        features[CHANNELS_LEFT] = channels_left / channels
        if due > 0.0:
            features[CLAIM], features[CLAIM_GAIN] = squash(graph.claim[node]), squash(claim_gain)
            features[DUE_EDGES] = squash(due / rate)
            features[DUE_EDGES_PER_CHANNEL] = squash(due / (rate * channels_left))
        unmet, best = unmet + features[BACKLOG_EDGES_PER_CHANNEL] / values.used, max(best, prior)
    if seen.action_mask[beams] > 0.0:
        option = add_option(options, beams, ADD_EDGE, channel_node, channel_node, 0.0)
        features = options.features[option]
        features[STOP_BEST_PRIOR] = best / 3.0
        features[STOP_MEMBER_SHARE] = values.members / max(values.used, 1)
        features[STOP_CHANNELS_LEFT] = channels_left / channels
        features[STOP_UNMET_DEMAND] = unmet
        features[STOP_EPFD_ROOM] = seen.channels[m, o.ROOM]
        features[STOP_POWER_SPENT] = min(spent, 2.0)
