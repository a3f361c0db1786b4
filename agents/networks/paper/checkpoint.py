"""The agent for a checkpoint of `graph_paper`, or of a user's PyTorch module."""

from typing import Any

from torch import nn

from agents.networks.paper.agent import NeuralAgent
from agents.networks.paper.network import PaperNetwork
from agents.networks.tensors import seeded, with_weights
from agents.runs.classes import find_class, make_instance
from agents.runs.tensor_file import Tensors
from leo_env import InputError


def make_network(name: str, hidden: int = 32) -> nn.Module:
    """The paper's network of this width, or a user's `module.Class`, with random weights."""
    if name == "graph_paper":
        return PaperNetwork(hidden)
    kind = find_class(name)
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise InputError(f"agent {name!r} is not a torch.nn.Module")
    return make_instance(name, kind, {})


def load(kind: str, tensors: Tensors, header: dict[str, Any]) -> NeuralAgent:
    settings = header.get("config", {}).get("agent", {})
    network = with_weights(seeded(make_network, kind, settings.get("hidden", 32)), tensors)
    return NeuralAgent(network, hides_scripts=settings.get("reward") == "latency")


def untrained(kind: str) -> NeuralAgent:
    return NeuralAgent(seeded(make_network, kind))
