"""Your own network, from observations to logits. From this folder:

leo-train scenario=hotspots agent=my_network.MyNetwork output=mine
leo-evaluate scenario=hotspots "policies=[mine,greedy,all_edges]"
"""

import torch
from torch import Tensor, nn
from torch_geometric.nn import GINEConv

import agents


class MyNetwork(nn.Module):
    """Each beam sums messages from the beams that it would disturb, and gives its own logit."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.LazyLinear(32)
        layers = nn.Sequential(nn.Linear(32, 32), nn.ReLU(), nn.Linear(32, 1))
        self.convolution = GINEConv(layers, edge_dim=2)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        graph = agents.observation_graph(observation)
        edges = graph["beam", "interferes", "beam"]
        beams = self.embed(graph["beam"].x).relu()
        logits = self.convolution(beams, edges.edge_index, edges.edge_attr)
        logits = logits.view(len(observation["beams"]), -1)
        return torch.cat([3 * logits, torch.zeros_like(logits[:, :1])], 1)  # then moving on
