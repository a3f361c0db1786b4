"""From what compiled agents saw and chose to tensors for the network."""

from collections import defaultdict

import numpy as np
import torch

from agents.methods.corrected.agent import PolicyState
from agents.methods.corrected.network import Graphs, OptionRows


def gather(
    policy_states: list[PolicyState], device: torch.device, current: bool = False
) -> tuple[Graphs, OptionRows, torch.Tensor, torch.Tensor]:
    """The agents' graphs and kept options (or `current` ones) as one batch.

    Also returns each option's decision, numbered from 0, and whether it was the one chosen.
    """
    columns: dict[str, list[np.ndarray]] = defaultdict(list)
    nodes = rows = 0
    for state in policy_states:
        graph, listed = state.graph, state.options
        kept = slice(listed.start, listed.end) if current else slice(listed.start)
        if kept.stop == (kept.start or 0):
            continue
        columns["node_features"].append(graph.node_features[: graph.nodes])
        columns["link_features"].append(graph.link_features[: graph.links])
        for name in ("source", "target"):
            columns[name].append(getattr(graph, name)[: graph.links] + nodes)
        for name in ("node", "context"):
            columns[name].append(getattr(listed, name)[kept] + nodes)
        for name in ("head", "features", "prior", "chosen"):
            columns[name].append(getattr(listed, name)[kept])
        columns["decision"].append(listed.decision[kept] + rows)
        nodes, rows = nodes + graph.nodes, rows + kept.stop
    batch: dict[str, torch.Tensor] = defaultdict(lambda: torch.zeros(0))
    for name, parts in columns.items():
        batch[name] = torch.from_numpy(np.concatenate(parts)).to(device)
    links = torch.stack([batch["source"], batch["target"]])
    return (
        Graphs(batch["node_features"], links, batch["link_features"]),
        OptionRows(*(batch[name] for name in OptionRows._fields)),
        batch["decision"].unique_consecutive(return_inverse=True)[1],
        batch["chosen"].bool(),
    )
