"""The graph that the encoder reads once a slot: terminals, channels and the links between them.

Every feature is a ratio that keeps its meaning at any number of beams, channels and terminals.
The columns' order is part of the checkpoint format. Times are in slots at a terminal's nominal
rate, and most values pass through `squash` or `soft_log`.
"""

import math

import numpy as np

from agents.kernels.edge_value import budget_in_caps, burst_nats, floor_in_caps, rows_in_use
from agents.methods.corrected.deadlines import find_due
from leo_env.fast import (
    Floats,
    Ints,
    Observation,
    Shape,
    Singles2,
    Struct,
    kernel,
    squash,
    unsquash,
)
from leo_env.fast import columns as o

NODE_FEATURES, NODE_DEADLINE_FEATURES, LINK_FEATURES = 24, 6, 3

# Columns of a terminal's node: its queue and its place,
PRIORITY = 0  # over the mean priority
BACKLOG_SLOTS = 1  # time to send the whole queue
FIRST_BURST_SLOTS, TWO_BURSTS_SLOTS, THREE_BURSTS_SLOTS = 2, 3, 4  # time to send that many
BURSTS = 5  # in the queue
WAIT = 6  # of the first burst
OFF_NADIR = 7  # east² + north², which does not change if the map is rotated
MEAN_BURST_SLOTS = 8  # time to send a burst of mean size
# and its interference. An overlap is the squashed INR that another terminal's beam would cause.
OVERLAP = 9  # summed over the other terminals
OVERLAP_BY_PRIORITY = 10  # the same, weighted by their priorities
OVERLAP_BY_BACKLOG = 11  # the same, weighted by their backlogs
LARGEST_OVERLAP = 12
EVEN_SNR = 13  # at `SlotGraph.even_power`
LARGEST_EPFD = 14  # over the channels
# Columns of a channel's node.
IS_CHANNEL = 15
CHANNEL_POSITION = 16  # its index over the number of channels
RECEIVERS = 17  # the protected receivers on it
MEAN_EPFD = 18  # over the terminals
# Columns that are the same in every node.
TERMINALS_PER_BEAM = 19
BURSTS_PER_TERMINAL = 20
MAX_CHANNELS = 21  # the share of the channels that a beam may hold
EDGE_OVERHEAD = 22  # nats
CHANNEL_COUNT = 23
# Columns of a terminal's node that are zero without classes. See `deadlines`.
HAS_CLASSES = 24
CLAIM = 25
DUE_SLOTS = 26  # time to send the due part
NEAREST_DEADLINE = 27  # 1 ÷ the slots left to it
FIRST_BURST_PRESSURE = 28  # the time to send the first burst, over the time that it has left
BACKLOG_SLOTS_FINE = 29

# Columns of a link.
LINK_GAIN = 0  # between two terminals
LINK_SNR, LINK_EPFD = 1, 2  # between a terminal and a channel

_LEAST_LINKED_GAIN = 2e-3  # terminals with a smaller relative gain between them are not linked


class SlotGraph(Struct):
    """Nodes are the terminals, then the channels. Links are sorted by target."""

    terminals: int
    nodes: int
    links: int
    node_features: Singles2
    source: Ints
    target: Ints
    link_features: Singles2
    even_power: float  # on one edge under even full reuse, in caps
    nominal_nats: Floats  # each terminal's rate at that power, with no other beam near
    due_nats: Floats
    claim: Floats


def make_slot_graph(shape: Shape) -> SlotGraph:
    terminals = max(shape.beams, shape.candidates)
    nodes = terminals + shape.channels
    return SlotGraph(
        node_features=np.zeros((nodes, NODE_FEATURES + NODE_DEADLINE_FEATURES)),
        source=np.zeros(nodes**2, int),
        target=np.zeros(nodes**2, int),
        link_features=np.zeros((nodes**2, LINK_FEATURES)),
        **{name: np.zeros(terminals) for name in ("nominal_nats", "due_nats", "claim")},
    )


@kernel
def soft_log(ratio: float) -> float:
    """A logarithm, scaled and bounded to suit a network."""
    return 0.5 * math.log(min(max(ratio, 0.01), 100.0))


@kernel
def build_graph(graph: SlotGraph, seen: Observation) -> None:
    if len(seen.terminals):
        _build(
            graph, seen, seen.terminals, seen.terminal_gains, seen.terminal_snr, seen.terminal_epfd
        )
        _describe_deadlines(
            graph, seen, seen.terminals, seen.terminal_class_bits, seen.terminal_slack
        )
    else:
        _build(graph, seen, seen.beams, seen.gains, seen.snr, seen.epfd)
        _describe_deadlines(graph, seen, seen.beams, seen.class_bits, seen.slack)


@kernel
def _build(
    graph: SlotGraph,
    seen: Observation,
    table: np.ndarray,
    gains: np.ndarray,
    snr: np.ndarray,
    epfd: np.ndarray,
) -> None:
    terminals, channels = rows_in_use(table), len(seen.channels)
    graph.terminals, graph.nodes, graph.links = terminals, terminals + channels, 0
    graph.even_power = min(budget_in_caps(seen) / (len(seen.beams) * channels), 1.0)
    graph.node_features[: graph.nodes] = 0.0
    for i in range(terminals):
        even_snr = graph.even_power / floor_in_caps(snr[i, channels // 2])
        graph.nominal_nats[i] = channels * math.log1p(even_snr) + 1e-12
        features = graph.node_features[i]
        _describe_queue(features, table[i], burst_nats(seen) / graph.nominal_nats[i])
        _describe_overlap(features, table[:terminals], gains[i], even_snr)
        _link(graph, i, i, 0.0, 0.0, 0.0)
        for j in range(terminals):
            if gains[i, j] > _LEAST_LINKED_GAIN:
                _link(graph, j, i, squash(30.0 * gains[i, j]), 0.0, 0.0)
        for m in range(channels):
            features[LARGEST_EPFD] = max(features[LARGEST_EPFD], epfd[i, m])
            _link(graph, terminals + m, i, 0.0, snr[i, m], epfd[i, m])
    for m in range(channels):
        features = graph.node_features[terminals + m]
        features[IS_CHANNEL] = 1.0
        features[CHANNEL_POSITION] = m / channels
        features[RECEIVERS] = seen.channels[m, o.RECEIVERS]
        _link(graph, terminals + m, terminals + m, 0.0, 0.0, 0.0)
        for i in range(terminals):
            features[MEAN_EPFD] += epfd[i, m] / terminals
            _link(graph, i, terminals + m, 0.0, snr[i, m], epfd[i, m])
    bursts = 0.0
    for i in range(terminals):
        bursts += unsquash(table[i, o.BURSTS])
    demand, queued = soft_log(terminals / len(seen.beams)), soft_log(bursts / max(terminals, 1))
    for features in graph.node_features[: graph.nodes]:
        features[TERMINALS_PER_BEAM] = demand
        features[BURSTS_PER_TERMINAL] = queued
        features[MAX_CHANNELS] = seen.limits[o.MAX_CHANNELS]
        features[EDGE_OVERHEAD] = seen.limits[o.EDGE_OVERHEAD_NATS]
        features[CHANNEL_COUNT] = squash(channels / 8.0)


@kernel
def _describe_queue(features: np.ndarray, row: np.ndarray, slots_per_burst: float) -> None:
    features[PRIORITY] = soft_log(unsquash(row[o.PRIORITY]))
    features[BACKLOG_SLOTS] = soft_log(slots_per_burst * unsquash(row[o.BACKLOG]))
    for k in range(3):
        features[FIRST_BURST_SLOTS + k] = soft_log(slots_per_burst * unsquash(row[o.FIRST + k]))
    features[BURSTS] = soft_log(unsquash(row[o.BURSTS]))
    features[WAIT] = row[o.WAIT]
    features[OFF_NADIR] = row[o.EAST] ** 2 + row[o.NORTH] ** 2
    features[MEAN_BURST_SLOTS] = soft_log(slots_per_burst)


@kernel
def _describe_deadlines(
    graph: SlotGraph, seen: Observation, table: np.ndarray, bits: np.ndarray, slack: np.ndarray
) -> None:
    for i in range(min(graph.terminals, len(bits))):
        features, row = graph.node_features[i], table[i]
        slots_per_burst = burst_nats(seen) / graph.nominal_nats[i]
        due, claim, left_slots = find_due(seen, row, bits[i], slack[i], slots_per_burst)
        graph.due_nats[i], graph.claim[i] = due * burst_nats(seen), claim
        features[HAS_CLASSES] = 1.0
        features[CLAIM] = math.log1p(2.0 * claim)
        features[DUE_SLOTS] = soft_log(due * slots_per_burst)
        features[NEAREST_DEADLINE] = 2.0 / left_slots
        features[FIRST_BURST_PRESSURE] = 2.0 * squash(
            slots_per_burst * unsquash(row[o.FIRST]) / left_slots
        )
        features[BACKLOG_SLOTS_FINE] = min(slots_per_burst * unsquash(row[o.BACKLOG]), 1.0)


@kernel
def _describe_overlap(
    features: np.ndarray, table: np.ndarray, gains: np.ndarray, snr: float
) -> None:
    total, by_priority, by_backlog, largest = 0.0, 0.0, 0.0, 0.0
    for j in range(len(table)):
        overlap = squash(gains[j] * snr)
        total += overlap
        by_priority += overlap * table[j, o.PRIORITY]
        by_backlog += overlap * table[j, o.BACKLOG]
        largest = max(largest, overlap)
    features[OVERLAP] = math.log1p(total)
    features[OVERLAP_BY_PRIORITY] = math.log1p(by_priority)
    features[OVERLAP_BY_BACKLOG] = math.log1p(by_backlog)
    features[LARGEST_OVERLAP] = largest
    features[EVEN_SNR] = soft_log(snr / 10.0)


@kernel
def _link(graph: SlotGraph, source: int, target: int, gain: float, snr: float, epfd: float) -> None:
    graph.source[graph.links], graph.target[graph.links] = source, target
    features = graph.link_features[graph.links]
    features[LINK_GAIN] = gain
    features[LINK_SNR] = snr
    features[LINK_EPFD] = epfd
    graph.links += 1
