"""An observation as the paper's graph, for torch-geometric."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from leo_env import InputError
from leo_env.fast import columns as o

BEAM_FEATURES, CHANNEL_FEATURES, MESSAGES, GAIN_FEATURES = 24, 5, 7, 2
# Beams that hear each other less than this, relative to the peak, are not joined.
_LEAST_GAIN = 1e-3
_QUEUE_COLUMNS = [o.BACKLOG, o.BURSTS, o.FIRST, o.SECOND, o.THIRD, o.CARRIED]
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
    worlds, beams, channels = seen["edges"].shape
    rows, current = torch.arange(worlds, device=seen["edges"].device), seen["channel"].argmax(1)
    messages = torch.stack([seen[key] for key in (*_SQUASHED_MESSAGES, "rain", "path_loss")], -1)
    member = seen["edges"][rows, :, current]

    graph = HeteroData()
    graph["beam"].x = _beam_features(seen, member, _scaled(messages[rows, :, current]), current)
    graph["channel"].x = torch.cat([seen["channels"], seen["channel"][..., None]], -1).flatten(0, 1)
    graph["beam"].batch = rows.repeat_interleave(beams)
    graph["channel"].batch = rows.repeat_interleave(channels)

    world, beam, channel = seen["edges"].nonzero(as_tuple=True)
    edges = torch.stack([world * channels + channel, world * beams + beam])
    serves, uses = graph["channel", "serves", "beam"], graph["beam", "uses", "channel"]
    serves.edge_index, uses.edge_index = edges, edges.flip(0)
    serves.edge_attr = uses.edge_attr = _scaled(messages[world, beam, channel])

    world, source, target = (seen["gains"] * member[..., None] > _LEAST_GAIN).nonzero(as_tuple=True)
    gain, interferes = seen["gains"][world, source, target], graph["beam", "interferes", "beam"]
    interferes.edge_index = torch.stack([source, target]) + world * beams
    interferes.edge_attr = torch.stack([gain, 1 + gain.log() / 3], -1)
    return graph


def _scaled(messages: Tensor) -> Tensor:
    squashed = len(_SQUASHED_MESSAGES)
    return torch.cat([_logarithm(messages[..., :squashed]), messages[..., squashed:]], -1)


def _beam_features(
    seen: dict[str, Tensor], member: Tensor, messages: Tensor, current: Tensor
) -> Tensor:
    table, (beams, channels) = seen["beams"], seen["edges"].shape[1:]
    limits = seen["limits"]
    shared = [
        _logarithm(limits[:, o.BUDGET]),
        limits[:, o.MAX_CHANNELS],
        _logarithm(limits[:, o.BURST_NATS]),
        1 - current / channels,
    ]
    columns = [
        table[..., [o.ACTIVE, o.EAST, o.NORTH, o.WAIT, o.POWER]],
        _logarithm(table[..., _QUEUE_COLUMNS]),
        torch.stack([member, seen["action_mask"][:, :beams]], -1),
        messages,
        torch.stack(shared, -1)[:, None].expand(-1, beams, -1),
    ]
    return (torch.cat(columns, -1) * table[..., o.ACTIVE, None]).flatten(0, 1)
