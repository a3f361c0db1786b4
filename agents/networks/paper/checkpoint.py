"""Making, saving and loading the policies that are PyTorch modules."""

from pathlib import Path
from typing import Any

import torch
from torch import nn

from agents.networks.paper.agent import NeuralAgent
from agents.networks.paper.network import PaperNetwork
from agents.runs.classes import find_class, make_instance
from agents.runs.tensor_file import Tensors, write_tensors
from leo_env import InputError

PAPER = "graph_paper"


def make_network(name: str, hidden: int = 32) -> nn.Module:
    """The paper's network of this width, or a user's `module.Class`, with random weights."""
    if name == PAPER:
        return PaperNetwork(hidden)
    kind = find_class(name)
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise InputError(f"agent {name!r} is not a torch.nn.Module")
    return make_instance(name, kind, {})


def untrained() -> NeuralAgent:
    """The weights from which `train.py agent=graph_paper` starts with its default seed."""
    with torch.random.fork_rng([]):
        torch.manual_seed(0)
        return NeuralAgent(make_network(PAPER))


def save_network(path: Path, name: str, network: nn.Module, header: dict[str, Any]) -> None:
    tensors = {key: value.cpu().numpy() for key, value in network.state_dict().items()}
    write_tensors(path, "policy", tensors, {"agent": name, **header})


def put_weights(network: nn.Module, tensors: Tensors, path: Path) -> None:
    weights = {key: torch.tensor(value) for key, value in tensors.items()}
    if any(value.isnan().any() for value in weights.values()):
        raise InputError(f"{path}: the file is damaged: a weight is not a number")
    try:
        network.load_state_dict(weights)
    except RuntimeError as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: its tensors do not fit the network: {cause}") from None


def load_network(path: Path, tensors: Tensors, header: dict[str, Any]) -> NeuralAgent:
    hidden = header.get("config", {}).get("agent", {}).get("hidden", 32)
    try:
        with torch.random.fork_rng([]):  # loading leaves the caller's random numbers alone
            network = make_network(header["agent"], hidden)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    put_weights(network, tensors, path)
    return NeuralAgent(network)
