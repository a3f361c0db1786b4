"""The options while terminals are being picked: which one gets the next beam."""

import math

from agents.methods.corrected.deadlines import CLAIM_WORTH
from agents.methods.corrected.features import BACKLOG_SLOTS_FINE, SlotGraph
from agents.methods.corrected.options import ADD_EDGE, PICK_TERMINAL, Options, add_option, node_of
from leo_env.fast import Observation, kernel, squash, unsquash
from leo_env.fast import columns as o

# Columns of an option. The overlap is the sum of the relative gains from the beams picked so far.
OVERLAP = 0
OVERLAP_FINE = 1  # ten times the overlap, to resolve small values
OVERLAP_FINEST = 2  # a hundred times
LARGEST_GAIN = 3  # from any one of those beams
PICKED_SHARE = 4  # the share of the beams that have a terminal
LOG_OVERLAP = 5
OVERLAP_BY_CLAIM = 16  # the same sum, weighted by the claims of those beams
PRIOR = 17

_AVOIDANCE = 3.0  # how strongly overlap lowers the scripted score


@kernel
def list_terminals(options: Options, seen: Observation, graph: SlotGraph) -> None:
    """An option for each terminal without a beam; just one, if there are beams for them all."""
    beams = len(seen.beams)
    for c in range(graph.terminals):
        if seen.action_mask[beams + 1 + c] == 0.0:
            continue
        overlap, by_claim, largest, picked = 0.0, 0.0, 0.0, 0
        while seen.served[picked] > 0.0:
            gain = seen.terminal_gains[c, node_of(seen, picked)]
            by_claim += gain * graph.claim[node_of(seen, picked)]
            overlap, largest, picked = overlap + gain, max(largest, gain), picked + 1
        worth = unsquash(seen.terminals[c, o.PRIORITY]) * graph.nominal_nats[c]
        prior = 2.0 * math.log(worth / (1.0 + _AVOIDANCE * overlap) + 1e-30)
        if len(seen.classes):
            finishes = min(graph.nominal_nats[c] / (graph.due_nats[c] + 1e-30), 1.0)
            worth = graph.node_features[c, BACKLOG_SLOTS_FINE] / (1.0 + overlap)
            prior = 2.0 * math.log(worth + CLAIM_WORTH * graph.claim[c] * finishes + 1e-30)
        option = add_option(options, beams + 1 + c, PICK_TERMINAL, c, c, prior)
        features = options.features[option]
        features[OVERLAP] = squash(overlap)
        features[OVERLAP_FINE] = squash(10.0 * overlap)
        features[OVERLAP_FINEST] = squash(100.0 * overlap)
        features[LARGEST_GAIN] = largest
        features[PICKED_SHARE] = picked / beams
        features[LOG_OVERLAP] = math.log1p(overlap)
        if len(seen.classes):
            features[OVERLAP_BY_CLAIM] = squash(10.0 * by_claim)
            features[PRIOR] = max(prior / 4.0, -2.0)
        if graph.terminals <= beams:
            return
    if graph.terminals == 0:
        add_option(options, beams, ADD_EDGE, 0, 0, 0.0)
