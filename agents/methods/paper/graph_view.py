"""An observation as the paper's graph, for torch-geometric."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from leo_env import InputError
from leo_env.fast import columns as o

BEAM_FEATURES, CHANNEL_FEATURES, MESSAGES, GAIN_FEATURES = 24, 5, 7, 2
# Beams that hear each other less than this, relative to the peak, are not joined.
_LEAST_GAIN = 1e-3
_PLAIN_COLUMNS = torch.tensor([o.ACTIVE, o.EAST, o.NORTH, o.WAIT, o.POWER])
_QUEUE_COLUMNS = torch.tensor([o.BACKLOG, o.BURSTS, o.FIRST, o.SECOND, o.THIRD, o.CARRIED])
_SQUASHED_MESSAGES = ("snr", "interference", "neighbour", "epfd", "power")


def _logarithm(squashed: Tensor) -> Tensor:
    """ln(x) ÷ 3 from x / (1 + x). Powers and backlogs span decades, and their ratios matter."""
    return squashed.logit(eps=1e-3) / 3


def observation_graph(observation: Mapping[str, Any]) -> HeteroData:
    """The graph of one observation of `LeoDownlink-v0`, or of a batch as one graph of many parts.

    Every world has B `beam` nodes and M `channel` nodes, in order, and `batch` gives each node's
    world. So values for the beams become logits by `.view(worlds, B)`.

    - `["beam"].x`: active; east, north; wait; power; backlog, bursts, the first one, two and three
      bursts, and the nats carried so far; whether it is on the current channel, and may be added;
      the messages on that channel; the budget, N ÷ M, a mean burst, and the share of channels left.
    - `["channel"].x`: its protected receivers, the room under their limit, their east and north,
      and whether it is the current one.
    - `["channel", "serves", "beam"]` and `["beam", "uses", "channel"]`: the edges so far. Their
      messages are the SNR, I, O, EPFD, power, rain and path loss.
    - `["beam", "interferes", "beam"]`: from each beam on the current channel to those that hear
      it, with the gain as it is and as a logarithm.

    Arrays or tensors are accepted. Quantities that span decades are given as logarithms.
    """
    if "edges" not in observation:
        raise InputError("observation_graph needs an observation that has edges and a channel")
    seen = {key: torch.as_tensor(value) for key, value in observation.items()}
    if seen["edges"].dim() == 2:
        seen = {key: value[None] for key, value in seen.items()}
    (worlds, beams, channels), parts = seen["edges"].shape, graph_parts(seen)
    rows, graph = torch.arange(worlds, device=seen["edges"].device), HeteroData()
    graph["beam"].x, graph["channel"].x = parts.beam.contiguous(), parts.channel
    graph["beam"].batch = rows.repeat_interleave(beams)
    graph["channel"].batch = rows.repeat_interleave(channels)
    uses = Edges(parts.serves.target, parts.serves.source, parts.serves.messages)
    for kind, (source, target, messages) in {
        ("channel", "serves", "beam"): parts.serves,
        ("beam", "uses", "channel"): uses,
        ("beam", "interferes", "beam"): parts.interferes,
    }.items():
        graph[kind].edge_index = torch.stack([source, target])
        graph[kind].edge_attr = messages.T.contiguous()
    return graph


class Edges(NamedTuple):
    source: Tensor
    target: Tensor
    messages: Tensor  # (features, edges)


class GraphParts(NamedTuple):
    """A batch's graph as plain tensors, which are far quicker to make than a `HeteroData`."""

    beam: Tensor
    channel: Tensor
    serves: Edges
    interferes: Edges


def graph_parts(seen: Mapping[str, Tensor], loops: bool = False) -> GraphParts:
    """With `loops`, each beam also interferes with itself, by a message of zeros."""
    limits, current = seen["limits"], seen["channel"].argmax(1, keepdim=True)
    worlds, beams, channels = seen["edges"].shape
    layers = torch.stack([seen[key] for key in (*_SQUASHED_MESSAGES, "rain", "path_loss", "edges")])
    layers[: len(_SQUASHED_MESSAGES)] = _logarithm(layers[: len(_SQUASHED_MESSAGES)])
    on_current = layers.gather(3, current[..., None].expand(len(layers), worlds, beams, 1))[..., 0]
    member, table = on_current[MESSAGES:], seen["beams"].permute(2, 0, 1)
    scaled_limits = _logarithm(limits)
    shared = [
        scaled_limits[:, o.BUDGET],
        limits[:, o.MAX_CHANNELS],
        scaled_limits[:, o.BURST_NATS],
        1 - current[:, 0].to(limits) / channels,
    ]
    columns = [
        table[_PLAIN_COLUMNS],
        _logarithm(table[_QUEUE_COLUMNS]),
        member,
        seen["action_mask"][None, :, :beams],
        on_current[:MESSAGES],
        torch.stack(shared)[..., None].expand(-1, -1, beams),
    ]

    world, beam, channel = seen["edges"].nonzero(as_tuple=True)
    beam = beam.add(world, alpha=beams)
    messages = layers[:MESSAGES].flatten(1).index_select(1, channel.add(beam, alpha=channels))
    serves = Edges(channel.add(world, alpha=channels), beam, messages)

    joined = seen["gains"] * member[0, ..., None] > _LEAST_GAIN
    joined.diagonal(dim1=1, dim2=2).fill_(loops)
    world, source, target = joined.nonzero(as_tuple=True)
    source = source.add(world, alpha=beams)
    gain = seen["gains"].take(target.add(source, alpha=beams))
    gains = torch.stack([gain, gain.log().div_(3).add_(1).nan_to_num_(neginf=0.0)])
    return GraphParts(
        beam=(torch.cat(columns) * table[o.ACTIVE]).flatten(1).T,
        channel=torch.cat([seen["channels"], seen["channel"][..., None]], -1).flatten(0, 1),
        serves=serves,
        interferes=Edges(source, target.add(world, alpha=beams), gains),
    )
