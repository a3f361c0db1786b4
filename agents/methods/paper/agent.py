"""Playing any PyTorch module that maps a batch of observations to logits."""

from itertools import islice
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.methods.own_modules import own_module
from agents.methods.paper.network import PaperNetwork
from agents.methods.tensors import as_tensors, made_as_trained, with_weights
from agents.runs.tensor_file import Tensors
from leo_env import InputError
from leo_env.fast import columns as o

# Columns of the observation that hold a script's opinion, and no fact.
_SCRIPTED_COLUMNS = {"beams": [o.PRIORITY, o.WEIGHT], "terminals": [o.PRIORITY]}


def log_probabilities(network: nn.Module, seen: dict[str, Tensor]) -> Tensor:
    """The network's choice among the allowed actions, shaped (worlds, actions)."""
    is_double = any(each.dtype == torch.float64 for each in islice(network.parameters(), 1))
    dtype = torch.float64 if is_double else torch.float32
    # It gets copies, which it may scale in place.
    logits = network({key: value.to(dtype, copy=True) for key, value in seen.items()})
    allowed = seen["action_mask"] > 0
    if not isinstance(logits, Tensor) or logits.shape != allowed.shape:
        raise InputError(
            f"{type(network).__name__} returned {getattr(logits, 'shape', type(logits))}, but must "
            f"return logits of shape {tuple(allowed.shape)}: a row for each world, and a column "
            "for each action"
        )
    log_p = logits.float().masked_fill(~allowed, -1e9).log_softmax(1).clamp(min=-1e9)
    if log_p.isnan().any():
        raise InputError(f"{type(network).__name__} returned a logit that is not a number")
    return log_p


def likeliest_actions(log_p: Tensor, move_on: int) -> Tensor:
    """Algorithm 1: move on if that is likelier than not, or else take the likeliest other action.

    A plain argmax would move on whenever several beams are about equally good.
    """
    others = log_p.clone()
    others[:, move_on] = -torch.inf
    return torch.where(log_p[:, move_on].exp() > 0.5, move_on, others.argmax(1))


class NeuralAgent:
    """Plays a module without sampling, where its `env_id` and `env_options` say.

    With `hides_scripts`, the module sees zeros in place of the scripted priorities.
    """

    def __init__(self, network: nn.Module, hides_scripts: bool = False) -> None:
        self.network, self.hides_scripts = network, hides_scripts
        self.env_id = getattr(network, "env_id", "LeoDownlink-v0")
        self.env_options = getattr(network, "env_options", {})

    def __deepcopy__(self, memo: Any) -> "NeuralAgent":
        return self  # it keeps no state

    def sees(self, observations: dict[str, np.ndarray]) -> dict[str, Tensor]:
        """A batch of observations as the module gets it."""
        seen = as_tensors(observations, next(self.network.parameters(), torch.zeros(0)).device)
        if self.hides_scripts:
            for key in _SCRIPTED_COLUMNS.keys() & seen.keys():
                seen[key] = seen[key].clone()
                seen[key][..., _SCRIPTED_COLUMNS[key]] = 0
        return seen

    def act(self, observation: dict[str, np.ndarray]) -> int:
        return int(self.act_batch({key: value[None] for key, value in observation.items()})[0])

    @torch.no_grad()  # under inference_mode, a tensor that it caches could not be trained with
    def act_batch(self, observations: dict[str, np.ndarray]) -> np.ndarray:
        if self.network.training:
            self.network.eval()
        seen = self.sees(observations)
        log_p = log_probabilities(self.network, seen)
        return likeliest_actions(log_p, seen["beams"].shape[1]).cpu().numpy()


def make_network(name: str, hidden: int = 32) -> nn.Module:
    """The paper's network of this width, or a user's `module.Class`, with random weights."""
    return PaperNetwork(hidden) if name == "graph_paper" else own_module(name)


def load(kind: str, tensors: Tensors, header: dict[str, Any]) -> NeuralAgent:
    settings = header.get("config", {}).get("agent", {})
    network = made_as_trained(header, make_network, kind, settings.get("hidden", 32))
    hides_scripts = settings.get("reward") == "latency"
    return NeuralAgent(with_weights(network, tensors), hides_scripts=hides_scripts)


def untrained(kind: str) -> NeuralAgent:
    return NeuralAgent(made_as_trained({}, make_network, kind))
