"""The policies `graph` and `graph_joint`: list the options, score them, take one."""

import math

import numpy as np

from agents.common.edge_value import EdgeValues, make_edge_values
from agents.common.rng import Dice, make_dice, uniform
from agents.graph import decoder, options
from agents.graph.decoder import Activations, Weights
from agents.graph.features import SlotGraph, build_graph, make_slot_graph
from agents.graph.options import Options
from leo_env.fast import CompiledAgent, Floats, Observation, Shape, Struct, kernel
from leo_env.fast import columns as o

ENV_IDS = {"graph": "LeoDownlink-v0", "graph_joint": "LeoDownlinkJoint-v0"}
# Of the gain-against-harm score that the network adds to. They are part of the checkpoint format.
_EXPONENT, _HEADROOM = 0.5, 1.5


class Mind(Struct):
    weights: Weights
    graph: SlotGraph
    activations: Activations
    values: EdgeValues
    options: Options
    dice: Dice
    exploration: Floats  # for each head, the chance that a decision is sampled and kept
    temperature: float
    widest: int  # the most options that a decision can have


@kernel
def list_options(seen: Observation, mind: Mind) -> None:
    mind.options.end = mind.options.start
    if seen.status[o.NEW_SLOT] > 0.0:
        build_graph(mind.graph, seen)
    if seen.status[o.LINKING] > 0.0:
        options.list_edges(mind.options, seen, mind.graph, mind.values)
    elif seen.status[o.PICKING] > 0.0:
        options.list_terminals(mind.options, seen, mind.graph)
    else:
        options.list_weights(mind.options, seen, mind.graph, mind.values)


@kernel
def _choose(seen: Observation, mind: Mind) -> int:
    listed = mind.options
    list_options(seen, mind)
    if seen.status[o.NEW_SLOT] > 0.0:
        decoder.encode(mind.weights, mind.graph, mind.activations)
    best = listed.end - 1  # on a tie, add no edge
    if listed.start == best:
        return listed.action[best]
    decoder.score(mind.weights, listed, mind.activations)
    for row in range(listed.start, listed.end):
        best = row if listed.score[row] > listed.score[best] else best
    chance = mind.exploration[listed.head[listed.start]]
    if (
        chance > 0.0
        and uniform(mind.dice) < chance
        and listed.end + mind.widest <= len(listed.score)
    ):
        best = _sample(listed, listed.score[best], mind.temperature, mind.dice)
        listed.chosen[best], listed.start = 1, listed.end
    return listed.action[best]


@kernel
def _sample(listed: Options, largest: float, temperature: float, dice: Dice) -> int:
    chosen, total = listed.start, 0.0
    for row in range(listed.start, listed.end):
        odds = math.exp((listed.score[row] - largest) / temperature)
        total += odds
        chosen = row if uniform(dice) * total < odds else chosen
    return chosen


class GraphAgent(CompiledAgent):
    """Takes the best-scored option, unless training has told its memory to explore."""

    choose = _choose

    def __init__(self, kind: str, weights: Weights, kept_decisions: int = 0) -> None:
        self.env_id, self.weights, self.kept_decisions = ENV_IDS[kind], weights, kept_decisions

    def make_memory(self, shape: Shape, seed: int) -> Mind:
        graph = make_slot_graph(shape)
        widest = max(shape.beams + 1, shape.candidates, len(o.WEIGHT_LEVELS))
        hidden = len(self.weights.embed_bias)
        return Mind(
            weights=self.weights,
            graph=graph,
            activations=decoder.make_activations(len(graph.node_features), hidden),
            values=make_edge_values(shape, _EXPONENT, _HEADROOM),
            options=options.make_options(widest * (1 + self.kept_decisions)),
            dice=make_dice(seed),
            exploration=np.zeros(options.HEADS),
            temperature=1.0,
            widest=widest,
        )
