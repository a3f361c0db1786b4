"""`graph_paper`: the generative graph network of the paper's section III-B.

It is run again after every edge. Nothing in it depends on the number of beams or channels.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu, linear, logsigmoid
from torch_geometric.nn import GATv2Conv

from agents.methods.paper.graph_view import (
    BEAM_FEATURES,
    CHANNEL_FEATURES,
    GAIN_FEATURES,
    MESSAGES,
    Edges,
    graph_parts,
)
from leo_env.fast import columns as o

_RULED_OUT = -1e4  # a logit. Minus infinity would give NaN where no beam is allowed.
_HEADS = 2


def _layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def _attention(inputs: int | tuple[int, int], outputs: int, messages: int) -> GATv2Conv:
    return GATv2Conv(inputs, outputs // _HEADS, _HEADS, edge_dim=messages, add_self_loops=False)


def attend(layer: GATv2Conv, source: Tensor, target: Tensor, edges: Edges) -> Tensor:
    """What the layer's `forward` gives, without the machinery that costs most on small graphs."""
    sent = linear(source, layer.lin_l.weight, layer.lin_l.bias).index_select(0, edges.source)
    own = linear(target, layer.lin_r.weight, layer.lin_r.bias).index_select(0, edges.target)
    summed = (sent + own).addmm_(edges.messages.T, layer.lin_edge.weight.T)
    pairs = leaky_relu(summed, layer.negative_slope).T
    logits = torch.bmm(layer.att.transpose(0, 1), pairs.unflatten(0, (_HEADS, -1)))[:, 0]

    # A softmax over each target's edges, for each head, weighs what they send.
    zeros, targets = logits.new_zeros(_HEADS, len(target)), edges.target.expand_as(logits)
    largest = zeros.scatter_reduce(1, targets, logits.detach(), "amax", include_self=False)
    odds = (logits - largest.gather(1, targets)).exp()
    shares = odds / zeros.scatter_add(1, targets, odds).gather(1, targets)
    weighed = (sent.T.unflatten(0, (_HEADS, -1)) * shares[:, None]).flatten(0, 1)
    bias = layer.bias[:, None].expand(-1, len(target))
    return bias.scatter_add(1, edges.target.expand_as(weighed), weighed).T


class PaperNetwork(nn.Module):
    """From a batch of observations to the log-probability of each action."""

    def __init__(self, hidden: int = 32) -> None:
        super().__init__()
        narrow = 2 * _HEADS * max(hidden // 8, 1)
        self.embed = _layers(BEAM_FEATURES, hidden, hidden)
        self.from_channels = _attention((CHANNEL_FEATURES, hidden), narrow // 2, MESSAGES)
        self.from_beams = _attention(hidden, narrow, GAIN_FEATURES)
        self.from_everyone = nn.Linear(hidden, hidden, bias=False)
        self.update = nn.Linear(hidden + narrow + narrow // 2, hidden)
        self.select_beam = _layers(hidden, hidden, 1)
        self.channel_attention = nn.Linear(hidden, 1)
        self.add_edge = _layers(2 * hidden + CHANNEL_FEATURES, hidden, 1)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        # Attention takes a mean. Beside a loop, many neighbours weigh more than one.
        graph, (worlds, beams, _) = graph_parts(observation, loops=True), observation["edges"].shape
        channel, beam = graph.channel, self.embed(graph.beam)

        # Each beam attends to the channels that it holds, and to the beams that it would disturb.
        held = attend(self.from_channels, channel, beam, graph.serves)
        heard = attend(self.from_beams, beam, beam, graph.interferes)
        active = observation["beams"][:, None, :, o.ACTIVE]
        share = active / active.sum(2, keepdim=True).clamp(min=1)
        everyone = share @ beam.view(worlds, beams, -1)
        beam = self.update(torch.cat([beam, held, heard], -1)).view(worlds, beams, -1)
        beam = (beam + self.from_everyone(everyone)).relu()

        # f_node: a softmax over the beams that (8e) still allows on this channel.
        ruled_out = _RULED_OUT * (1 - observation["action_mask"][:, :beams, None])
        select = (3 * self.select_beam(beam) + ruled_out).log_softmax(1)[..., 0]

        # f_addedge: the current channel attends to those beams, and a sigmoid says whether to add.
        weight = (3 * self.channel_attention(beam) + ruled_out).softmax(1)
        channels = channel.view(worlds, -1, CHANNEL_FEATURES)
        current = (observation["channel"][:, None] @ channels)[:, 0]
        add = 3 * self.add_edge(torch.cat([(weight.mT @ beam)[:, 0], everyone[:, 0], current], -1))
        add = add - _RULED_OUT * (1 - observation["action_mask"][:, beams:]) + ruled_out.amax(1)
        return torch.cat([select + logsigmoid(add), logsigmoid(-add)], 1)
