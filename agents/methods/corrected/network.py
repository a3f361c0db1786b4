"""The policy's network in PyTorch, for training. `decoder` is the same network as kernels."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch_geometric.nn import GATConv
from torch_geometric.utils import scatter

from agents.methods.corrected.decoder import ATTENTION_HEADS
from agents.methods.corrected.features import LINK_FEATURES, NODE_DEADLINE_FEATURES, NODE_FEATURES
from agents.methods.corrected.options import HEADS, OPTION_DEADLINE_FEATURES, OPTION_FEATURES


class Graphs(NamedTuple):
    """One or more slots' graphs, side by side."""

    node_features: Tensor
    links: Tensor  # (2, links): sources, then targets
    link_features: Tensor


class OptionRows(NamedTuple):
    """Options of one or more decisions; `node` and `context` index the nodes of `Graphs`."""

    head: Tensor
    node: Tensor
    context: Tensor
    features: Tensor
    prior: Tensor


def optional(module: Any) -> Any:
    """Let a module keep its starting weights when a file from an earlier release lacks them."""

    def keep_own(module: nn.Module, stored: dict[str, Tensor], prefix: str, *_: Any) -> None:
        own = module.state_dict(prefix=prefix)
        if not own.keys() & stored.keys():
            stored.update(own)

    module.register_load_state_dict_pre_hook(keep_own)
    return module


class PolicyNetwork(nn.Module):
    """Graph attention once a slot, then a light head for each kind of option."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.embed = nn.Linear(NODE_FEATURES, hidden)
        head_width = hidden // ATTENTION_HEADS
        self.attention = GATConv(
            hidden, head_width, heads=ATTENTION_HEADS, edge_dim=LINK_FEATURES, add_self_loops=False
        )
        self.node = nn.Linear(hidden, HEADS * hidden)
        self.context = nn.Linear(hidden, hidden, bias=False)
        self.option = nn.Parameter(torch.randn(HEADS, OPTION_FEATURES, hidden) * 0.3)
        self.output = nn.Parameter(torch.zeros(HEADS, hidden))  # so it starts as its prior
        rows = {"embed": (NODE_DEADLINE_FEATURES,), "option": (HEADS, OPTION_DEADLINE_FEATURES)}
        self.deadlines = optional(
            nn.ParameterDict({name: torch.zeros(*size, hidden) for name, size in rows.items()})
        )

    def encode(self, graphs: Graphs) -> tuple[Tensor, Tensor]:
        usual, deadlines = graphs.node_features.split(NODE_FEATURES, 1)
        nodes = self.embed(usual).addmm(deadlines, self.deadlines["embed"]).relu()
        nodes = nodes + self.attention(nodes, graphs.links, graphs.link_features).relu()
        return self.node(nodes).view(len(nodes), HEADS, -1), self.context(nodes)

    def score(self, encoded: tuple[Tensor, Tensor], rows: OptionRows) -> Tensor:
        by_head, context = encoded
        scores, option = rows.prior.clone(), torch.cat([self.option, self.deadlines["option"]], 1)
        for head in rows.head.unique().tolist():
            mine = (rows.head == head).nonzero()[:, 0]
            hidden = by_head[:, head].index_select(0, rows.node[mine])
            hidden = hidden + context.index_select(0, rows.context[mine])
            hidden = hidden.addmm(rows.features[mine], option[head]).relu()
            scores = scores.index_add(0, mine, hidden @ self.output[head])
        return scores


def log_probabilities(scores: Tensor, decision: Tensor) -> Tensor:
    """Each option's log-probability, by a softmax within its decision.

    For an edge this is the paper's two heads multiplied: with z the beams' scores and s the
    score of adding none, add-edge is sigmoid(logsumexp(z) − s) and select-beam is softmax(z).
    """
    shifted = scores - scatter(scores.detach(), decision, reduce="max")[decision]
    return shifted - scatter(shifted.exp(), decision)[decision].log()
