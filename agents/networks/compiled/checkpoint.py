"""The agent for a checkpoint of `graph` or `graph_joint`."""

from typing import Any

import numpy as np

from agents.networks.compiled.agent import ENV_IDS, GraphAgent
from agents.networks.compiled.decoder import ATTENTION_HEADS, Weights, set_weights, tensor_shapes
from agents.runs.tensor_file import Tensors
from leo_env import InputError


def load(kind: str, tensors: Tensors, header: dict[str, Any]) -> GraphAgent:
    if header.get("env_id") != ENV_IDS[kind]:
        raise InputError(
            f"it holds the agent {kind!r} for the environment {header.get('env_id')!r}, but this "
            f"leo-env plays that in {ENV_IDS[kind]}"
        )
    hidden = np.size(tensors.get("embed.bias", ()))
    if not any(name.startswith("deadlines.") for name in tensors):  # it has not learned from any
        tensors = tensors | {
            name: zeros for name, zeros in _zeros(hidden).items() if name.startswith("deadlines.")
        }
    shapes = {name: value.shape for name, value in tensors.items()}
    if hidden % ATTENTION_HEADS or shapes != tensor_shapes(hidden):
        raise InputError("the file is damaged: its tensors do not fit the network")
    if not all(np.isfinite(value).all() for value in tensors.values()):
        raise InputError("the file is damaged: a weight is not finite")
    return GraphAgent(kind, set_weights(Weights(), tensors))


def untrained(kind: str) -> GraphAgent:
    """The policy before training. Its last layer is zero, so its other weights do not matter."""
    return GraphAgent(kind, set_weights(Weights(), _zeros(ATTENTION_HEADS)))


def _zeros(hidden: int) -> Tensors:
    return {name: np.zeros(shape) for name, shape in tensor_shapes(hidden).items()}
