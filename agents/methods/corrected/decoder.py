"""The policy's network as kernels, so that a slot is decided without PyTorch or Python."""

import math

import numpy as np

from agents.methods.corrected.features import (
    LINK_FEATURES,
    NODE_DEADLINE_FEATURES,
    NODE_FEATURES,
    SlotGraph,
)
from agents.methods.corrected.options import (
    HEADS,
    OPTION_DEADLINE_FEATURES,
    OPTION_FEATURES,
    Options,
)
from leo_env.fast import Singles, Singles2, Struct, add_product, kernel

ATTENTION_HEADS = 2
Tensors = dict[str, np.ndarray]


class Weights(Struct):
    """Matrices are (inputs, outputs)."""

    embed: Singles2
    embed_bias: Singles
    message: Singles2
    message_bias: Singles
    attend: Singles2  # from a node to its logits: as a source for each head, then as a target
    attend_link: Singles2
    node: Singles2
    node_bias: Singles
    context: Singles2
    option: Singles2  # the heads' matrices, stacked
    output: Singles2


def tensor_shapes(hidden: int) -> dict[str, tuple[int, ...]]:
    """The names and shapes of `PolicyNetwork`'s parameters."""
    attention = (1, ATTENTION_HEADS, hidden // ATTENTION_HEADS)
    return {f"attention.att_{end}": attention for end in ("src", "dst", "edge")} | {
        "embed.weight": (hidden, NODE_FEATURES),
        "embed.bias": (hidden,),
        "attention.lin.weight": (hidden, hidden),
        "attention.lin_edge.weight": (hidden, LINK_FEATURES),
        "attention.bias": (hidden,),
        "node.weight": (HEADS * hidden, hidden),
        "node.bias": (HEADS * hidden,),
        "context.weight": (hidden, hidden),
        "option": (HEADS, OPTION_FEATURES, hidden),
        "output": (HEADS, hidden),
        "deadlines.embed": (NODE_DEADLINE_FEATURES, hidden),
        "deadlines.option": (HEADS, OPTION_DEADLINE_FEATURES, hidden),
    }


def set_weights(weights: Weights, tensors: Tensors) -> Weights:
    """Copy in `PolicyNetwork`'s parameters, folding each attention vector into its matrix."""

    def fold(end: str, matrix: str) -> np.ndarray:
        vector = tensors[f"attention.att_{end}"][0]
        rows = tensors[f"attention.{matrix}.weight"].reshape(*vector.shape, -1)
        return np.einsum("hc,hci->ih", vector, rows)

    for name, value in {
        "embed": np.vstack([tensors["embed.weight"].T, tensors["deadlines.embed"]]),
        "embed_bias": tensors["embed.bias"],
        "message": tensors["attention.lin.weight"].T,
        "message_bias": tensors["attention.bias"],
        "attend": np.hstack([fold("src", "lin"), fold("dst", "lin")]),
        "attend_link": fold("edge", "lin_edge"),
        "node": tensors["node.weight"].T,
        "node_bias": tensors["node.bias"],
        "context": tensors["context.weight"].T,
        "option": np.vstack(list(np.hstack([tensors["option"], tensors["deadlines.option"]]))),
        "output": tensors["output"],
    }.items():
        setattr(weights, name, value.copy())
    return weights


class Activations(Struct):
    """Rows are nodes."""

    nodes: Singles2
    messages: Singles2
    logits: Singles2
    by_head: Singles2
    context: Singles2
    attention: Singles  # of one target and head, to each node
    hidden: Singles


def make_activations(nodes: int, hidden: int) -> Activations:
    return Activations(
        **{name: np.zeros((nodes, hidden)) for name in ("nodes", "messages", "context")},
        logits=np.zeros((nodes, 2 * ATTENTION_HEADS)),
        by_head=np.zeros((nodes, HEADS * hidden)),
        attention=np.zeros(nodes),
        hidden=np.zeros(hidden),
    )


@kernel
def _project(out: np.ndarray, vector: np.ndarray, matrix: np.ndarray) -> None:
    out[:] = 0.0
    add_product(out, vector, matrix)


@kernel
def encode(weights: Weights, graph: SlotGraph, act: Activations) -> None:
    for i in range(graph.nodes):
        _project(act.nodes[i], graph.node_features[i], weights.embed)
        for k, bias in enumerate(weights.embed_bias):
            act.nodes[i, k] = max(act.nodes[i, k] + bias, 0.0)
        _project(act.messages[i], act.nodes[i], weights.message)
        _project(act.logits[i], act.nodes[i], weights.attend)
    end = 0
    for i in range(graph.nodes):
        start = end
        while end < graph.links and graph.target[end] == i:
            end += 1
        for head in range(ATTENTION_HEADS):
            _attend(weights, graph, act, start, end, head)
        _project(act.context[i], act.nodes[i], weights.context)
        _project(act.by_head[i], act.nodes[i], weights.node)
        for k, bias in enumerate(weights.node_bias):
            act.by_head[i, k] += bias


@kernel
def _attend(
    weights: Weights, graph: SlotGraph, act: Activations, start: int, end: int, head: int
) -> None:
    """One head of GATConv for the target of these links, added to that node."""
    target, largest, total = graph.target[start], -math.inf, 0.0
    act.attention[:] = 0.0
    for link in range(start, end):
        logit = act.logits[graph.source[link], head] + act.logits[target, ATTENTION_HEADS + head]
        for k in range(LINK_FEATURES):
            logit += graph.link_features[link, k] * weights.attend_link[k, head]
        act.attention[graph.source[link]] = max(logit, 0.2 * logit)
        largest = max(largest, act.attention[graph.source[link]])
    for source in graph.source[start:end]:
        act.attention[source] = math.exp(act.attention[source] - largest)
        total += act.attention[source]
    _project(act.hidden, act.attention[: graph.nodes], act.messages)
    width = len(act.hidden) // ATTENTION_HEADS
    for k in range(head * width, (head + 1) * width):
        act.nodes[target, k] += max(act.hidden[k] / total + weights.message_bias[k], 0.0)


@kernel
def score(weights: Weights, options: Options, act: Activations, has_classes: bool) -> None:
    hidden, zero = act.hidden, np.float32(0.0)
    in_use = OPTION_FEATURES + has_classes * OPTION_DEADLINE_FEATURES
    for row in range(options.start, options.end):
        head = options.head[row]
        own = act.by_head[options.node[row], head * len(hidden) :]
        context = act.context[options.context[row]]
        for k in range(len(hidden)):
            hidden[k] = own[k] + context[k]
        features = options.features[row]
        add_product(hidden, features[:in_use], weights.option[head * len(features) :])
        total = options.prior[row]
        for k in range(len(hidden)):
            total += max(hidden[k], zero) * weights.output[head, k]
        options.score[row] = total
