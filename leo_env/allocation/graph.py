"""The graph of Algorithm 1 as it is built, channel by channel.

Powers are provisional until the graph is complete: each channel has 1/M of the budget, so a new
edge changes its own channel only. They give the agent the paper's messages.
"""

import math

import numpy as np

from leo_env.allocation.allocation import Allocation
from leo_env.allocation.dual import next_price
from leo_env.compiled.kernel import kernel
from leo_env.compiled.simd import add_product
from leo_env.compiled.struct import Floats, Ints, Struct


class Graph(Struct):
    channel: int
    edge_total: int
    degree: Ints  # channels held by each beam
    carried_nats: Floats  # by each beam, on the channels that are done
    # The current channel.
    size: int
    members: Ints
    price: float
    floor_w: Floats  # these seven are indexed by beam
    power_w: Floats
    interference_w: Floats
    cost: Floats
    useful_sinr: Floats  # what would carry the rest of the backlog
    exposure: Floats  # of the most exposed receiver on this channel
    sensitivity: Floats  # the worth that a watt of interference takes
    noise_w: Floats  # these two are indexed like `members`
    ceiling_w: Floats


def make_graph(beams: int) -> Graph:
    by_beam = "carried_nats floor_w power_w interference_w cost useful_sinr exposure sensitivity"
    return Graph(
        **{name: np.zeros(beams) for name in (*by_beam.split(), "noise_w", "ceiling_w")},
        degree=np.zeros(beams, int),
        members=np.zeros(beams, int),
    )


@kernel
def begin_graph(graph: Graph, a: Allocation) -> None:
    graph.channel = graph.edge_total = 0
    graph.degree[:] = 0
    graph.carried_nats[:] = 0.0
    for b in range(a.used):
        graph.useful_sinr[b] = math.expm1(min(a.need_nats[b], 600.0))
    _open_channel(graph, a)


@kernel
def _open_channel(graph: Graph, a: Allocation) -> None:
    graph.size, graph.price = 0, 0.0
    for b in range(len(graph.power_w)):
        graph.power_w[b] = graph.interference_w[b] = graph.exposure[b] = 0.0
        graph.floor_w[b] = a.floor_w[b, graph.channel]
    for r in range(len(a.exposure)):
        if a.protected[r, graph.channel]:
            shares = a.protected[r].sum()  # its channels have equal shares of its limit
            for b in range(a.used):
                graph.exposure[b] = max(graph.exposure[b], shares * a.exposure[r, b])


@kernel
def next_channel(graph: Graph, a: Allocation) -> bool:
    """Move on. Returns whether a channel was left to move to."""
    for b in graph.members[: graph.size]:
        sinr = graph.power_w[b] / (graph.floor_w[b] + graph.interference_w[b])
        graph.carried_nats[b] += math.log1p(sinr)
        graph.useful_sinr[b] = max((graph.useful_sinr[b] - sinr) / (1.0 + sinr), 0.0)
    if graph.channel + 1 == a.edges.shape[1]:
        return False
    graph.channel += 1
    _open_channel(graph, a)
    return True


@kernel
def may_add(graph: Graph, a: Allocation, b: int) -> bool:
    return b < a.used and not a.edges[b, graph.channel] and graph.degree[b] < a.max_channels


@kernel
def add_edge(graph: Graph, a: Allocation, b: int) -> None:
    a.edges[b, graph.channel] = True
    graph.members[graph.size] = b
    graph.size += 1
    graph.degree[b] += 1
    graph.edge_total += 1


@kernel
def _channel_budget_w(a: Allocation) -> float:
    return a.budget_w / a.edges.shape[1]


@kernel
def share_channel(graph: Graph, a: Allocation, share: np.ndarray) -> None:
    """The provisional powers of the rules that do not optimise."""
    total = 1e-300
    for b in graph.members[: graph.size]:
        total += share[b]
    for b in graph.members[: graph.size]:
        graph.power_w[b] = min(_channel_budget_w(a) * share[b] / total, a.cap_w)
    _couple(graph, a, graph.power_w, graph.interference_w)


@kernel
def _couple(graph: Graph, a: Allocation, source: np.ndarray, out: np.ndarray) -> None:
    for b in range(len(out)):
        out[b] = 0.0
    add_product(out[: a.used], source[: a.used], a.coupling)


@kernel
def dual_round(graph: Graph, a: Allocation) -> None:
    """One round of the `dual` rule on the current channel, warm-started, after a new edge."""
    members, budget_w = graph.members[: graph.size], _channel_budget_w(a)
    newest = members[-1]
    graph.power_w[newest] = min(budget_w / graph.size, a.cap_w)
    for b in range(a.used):
        graph.interference_w[b] += a.coupling[newest, b] * graph.power_w[newest]
        noise_w = graph.floor_w[b] + graph.interference_w[b]
        graph.sensitivity[b] = (
            a.weight[b] * graph.power_w[b] / (noise_w * (noise_w + graph.power_w[b]))
        )
    _couple(graph, a, graph.sensitivity, graph.cost)
    for k, b in enumerate(members):
        noise_w = graph.noise_w[k] = graph.floor_w[b] + graph.interference_w[b]
        fair_w = 1.0 / (graph.size * graph.exposure[b])  # an equal share of the EPFD limit
        graph.ceiling_w[k] = min(a.cap_w, noise_w * graph.useful_sinr[b], fair_w)
    price, low, high = graph.price, 0.0, math.inf
    for _ in range(60):
        demand_w, slope = 0.0, 0.0
        for k, b in enumerate(members):
            cheapness = 1.0 / (price + graph.cost[b] + 1e-300)
            power_w = a.weight[b] * cheapness - graph.noise_w[k]
            graph.power_w[b] = min(max(power_w, 0.0), graph.ceiling_w[k])
            demand_w += graph.power_w[b]
            slope += a.weight[b] * cheapness**2 if 0.0 < power_w < graph.ceiling_w[k] else 0.0
        if abs(demand_w / budget_w - 1.0) < 0.02 or (demand_w < budget_w and price == 0.0):
            break
        unit = a.weight[newest] / (graph.noise_w[graph.size - 1] + budget_w / graph.size)
        price, low, high = next_price(price, demand_w - budget_w, slope, low, high, 0.0, unit)
    graph.price = price
    _couple(graph, a, graph.power_w, graph.interference_w)
