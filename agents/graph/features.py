"""The graph that the encoder reads once a slot: terminals, channels and the links between them.

Every feature is a ratio that keeps its meaning at any number of beams, channels and terminals.
"""

import math

import numpy as np

from agents.common.edge_value import budget_in_caps, burst_nats, floor_in_caps, rows_in_use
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

NODE_FEATURES, LINK_FEATURES = 24, 3
_HEARD = 2e-3  # terminals with a smaller relative gain between them are not linked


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


def make_slot_graph(shape: Shape) -> SlotGraph:
    terminals = max(shape.beams, shape.candidates)
    nodes = terminals + shape.channels
    return SlotGraph(
        node_features=np.zeros((nodes, NODE_FEATURES)),
        source=np.zeros(nodes**2, int),
        target=np.zeros(nodes**2, int),
        link_features=np.zeros((nodes**2, LINK_FEATURES)),
        nominal_nats=np.zeros(terminals),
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
    else:
        _build(graph, seen, seen.beams, seen.gains, seen.snr, seen.epfd)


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
        _describe_queue(graph.node_features[i], table[i], burst_nats(seen) / graph.nominal_nats[i])
        _describe_crowd(graph.node_features[i], table[:terminals], gains[i], even_snr)
        _link(graph, i, i, 0.0, 0.0, 0.0)
        for j in range(terminals):
            if gains[i, j] > _HEARD:
                _link(graph, j, i, squash(30.0 * gains[i, j]), 0.0, 0.0)
        for m in range(channels):
            graph.node_features[i, 14] = max(graph.node_features[i, 14], epfd[i, m])
            _link(graph, terminals + m, i, 0.0, snr[i, m], epfd[i, m])
    for m in range(channels):
        features = graph.node_features[terminals + m]
        features[15], features[16] = 1.0, m / channels
        features[17] = seen.channels[m, o.RECEIVERS]
        _link(graph, terminals + m, terminals + m, 0.0, 0.0, 0.0)
        for i in range(terminals):
            features[18] += epfd[i, m] / terminals
            _link(graph, i, terminals + m, 0.0, snr[i, m], epfd[i, m])
    bursts = 0.0
    for i in range(terminals):
        bursts += unsquash(table[i, o.BURSTS])
    demand, queued = soft_log(terminals / len(seen.beams)), soft_log(bursts / max(terminals, 1))
    for features in graph.node_features[: graph.nodes]:
        features[19], features[20], features[21] = demand, queued, seen.limits[o.MAX_CHANNELS]
        features[22], features[23] = seen.limits[o.EDGE_OVERHEAD_NATS], squash(channels / 8.0)


@kernel
def _describe_queue(features: np.ndarray, row: np.ndarray, slots_per_burst: float) -> None:
    features[0] = soft_log(unsquash(row[o.PRIORITY]))
    features[1] = soft_log(slots_per_burst * unsquash(row[o.BACKLOG]))
    for k in range(3):
        features[2 + k] = soft_log(slots_per_burst * unsquash(row[o.FIRST + k]))
    features[5], features[6] = soft_log(unsquash(row[o.BURSTS])), row[o.WAIT]
    features[7] = row[o.EAST] ** 2 + row[o.NORTH] ** 2  # its place, whichever way the map is turned
    features[8] = soft_log(slots_per_burst)


@kernel
def _describe_crowd(features: np.ndarray, table: np.ndarray, gains: np.ndarray, snr: float) -> None:
    near, urgent, heavy, nearest = 0.0, 0.0, 0.0, 0.0
    for j in range(len(table)):
        clash = squash(gains[j] * snr)
        near += clash
        urgent += clash * table[j, o.PRIORITY]
        heavy += clash * table[j, o.BACKLOG]
        nearest = max(nearest, clash)
    features[9] = math.log1p(near)
    features[10] = math.log1p(urgent)
    features[11] = math.log1p(heavy)
    features[12], features[13] = nearest, soft_log(snr / 10.0)


@kernel
def _link(graph: SlotGraph, source: int, target: int, gain: float, snr: float, epfd: float) -> None:
    graph.source[graph.links], graph.target[graph.links] = source, target
    features = graph.link_features[graph.links]
    features[0], features[1], features[2] = gain, snr, epfd
    graph.links += 1
