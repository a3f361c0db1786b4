"""The policies `graph` and `graph_joint`: list the options, score them, take one."""

import math
from typing import Any

import numpy as np

from agents.kernels.checked import CheckedAgent
from agents.kernels.edge_value import EdgeValues, make_edge_values
from agents.kernels.rng import Rng, make_rng, uniform
from agents.methods.corrected import decoder, options
from agents.methods.corrected.decoder import ATTENTION_HEADS, Activations, Weights
from agents.methods.corrected.edge_options import list_edges
from agents.methods.corrected.features import SlotGraph, build_graph, make_slot_graph
from agents.methods.corrected.options import Options
from agents.methods.corrected.terminal_options import list_terminals
from agents.methods.corrected.weight_options import list_weights
from agents.runs.tensor_file import Tensors
from leo_env import InputError
from leo_env.fast import Floats, Observation, Shape, Struct, kernel
from leo_env.fast import columns as o

ENV_IDS = {"graph": "LeoDownlink-v0", "graph_joint": "LeoDownlinkJoint-v0"}
# Settings of the scripted edge score that the network adds to. The checkpoints depend on them.
_EXPONENT, _EXPONENT_WITH_CLASSES, _HEADROOM = 0.5, 0.25, 1.5


class PolicyState(Struct):
    """The weights and working arrays of one agent in one world."""

    weights: Weights
    graph: SlotGraph
    activations: Activations
    values: EdgeValues
    options: Options
    rng: Rng
    exploration: Floats  # for each head, the chance that a decision is sampled and kept
    temperature: float
    max_options: int  # in one decision


@kernel
def list_options(seen: Observation, state: PolicyState) -> None:
    state.options.end = state.options.start
    if seen.status[o.NEW_SLOT] > 0.0:
        build_graph(state.graph, seen)
    if seen.status[o.LINKING] > 0.0:
        list_edges(state.options, seen, state.graph, state.values)
    elif seen.status[o.PICKING] > 0.0:
        list_terminals(state.options, seen, state.graph)
    else:
        list_weights(state.options, seen, state.graph, state.values)


@kernel
def _choose(seen: Observation, state: PolicyState) -> int:
    listed = state.options
    list_options(seen, state)
    if seen.status[o.NEW_SLOT] > 0.0:
        decoder.encode(state.weights, state.graph, state.activations)
    best = listed.end - 1  # on a tie, add no edge
    if listed.start == best:
        return listed.action[best]
    decoder.score(state.weights, listed, state.activations, len(seen.classes) > 0)
    for row in range(listed.start, listed.end):
        best = row if listed.score[row] > listed.score[best] else best
    chance = state.exploration[listed.head[listed.start]]
    has_room = listed.end + state.max_options <= len(listed.score)
    if chance > 0.0 and uniform(state.rng) < chance and has_room:
        best = _sample(listed, listed.score[best], state.temperature, state.rng)
        listed.chosen[best], listed.start = 1, listed.end
    return listed.action[best]


@kernel
def _sample(listed: Options, largest: float, temperature: float, rng: Rng) -> int:
    chosen, total = listed.start, 0.0
    for row in range(listed.start, listed.end):
        odds = math.exp((listed.score[row] - largest) / temperature)
        total += odds
        chosen = row if uniform(rng) * total < odds else chosen
    return chosen


class GraphAgent(CheckedAgent):
    """Takes the best-scored option, unless training has told its memory to explore."""

    choose = _choose

    def __init__(self, kind: str, weights: Weights, kept_decisions: int = 0) -> None:
        self.env_id, self.weights, self.kept_decisions = ENV_IDS[kind], weights, kept_decisions

    def make_memory(self, shape: Shape, seed: int) -> PolicyState:
        graph = make_slot_graph(shape)
        max_options = max(shape.beams + 1, shape.candidates, len(o.WEIGHT_LEVELS))
        hidden = len(self.weights.embed_bias)
        exponent = _EXPONENT_WITH_CLASSES if shape.classes else _EXPONENT
        return PolicyState(
            weights=self.weights,
            graph=graph,
            activations=decoder.make_activations(len(graph.node_features), hidden),
            values=make_edge_values(shape, exponent, _HEADROOM),
            options=options.make_options(max_options * (1 + self.kept_decisions)),
            rng=make_rng(seed),
            exploration=np.zeros(options.HEADS),
            temperature=1.0,
            max_options=max_options,
        )


def load(kind: str, tensors: Tensors, header: dict[str, Any]) -> GraphAgent:
    if header.get("env_id") != ENV_IDS[kind]:
        raise InputError(
            f"it holds the agent {kind!r} for the environment {header.get('env_id')!r}, but this "
            f"leo-env plays that in {ENV_IDS[kind]}"
        )
    hidden = np.size(tensors.get("embed.bias", ()))
    if not any(name.startswith("deadlines.") for name in tensors):  # it has not learned from any
        tensors = tensors | _zeros(hidden, "deadlines.")
    shapes = {name: value.shape for name, value in tensors.items()}
    if hidden % ATTENTION_HEADS or shapes != decoder.tensor_shapes(hidden):
        raise InputError("the file is damaged: its tensors do not fit the network")
    if not all(np.isfinite(value).all() for value in tensors.values()):
        raise InputError("the file is damaged: a weight is not finite")
    return GraphAgent(kind, decoder.set_weights(Weights(), tensors))


def untrained(kind: str) -> GraphAgent:
    """The policy before training. Its last layer is zero, so its other weights do not matter."""
    return GraphAgent(kind, decoder.set_weights(Weights(), _zeros(ATTENTION_HEADS)))


def _zeros(hidden: int, prefix: str = "") -> Tensors:
    shapes = decoder.tensor_shapes(hidden)
    return {name: np.zeros(shape) for name, shape in shapes.items() if name.startswith(prefix)}
