"""Checkpoints of `graph` and `graph_joint`, and the folder of those that ship."""

from pathlib import Path
from typing import Any

import numpy as np

from agents.networks.compiled.agent import ENV_IDS, GraphAgent
from agents.networks.compiled.decoder import ATTENTION_HEADS, Weights, set_weights, tensor_shapes
from agents.runs.tensor_file import Tensors, read_tensors, write_tensors
from leo_env import InputError

_PACKAGE = Path(__file__).parent.parent
SHIPPED = (
    _PACKAGE / "checkpoints"
    if (_PACKAGE / "checkpoints").is_dir()
    else _PACKAGE.parent / "checkpoints"
)


def save_policy(path: Path, kind: str, tensors: Tensors, provenance: dict[str, Any]) -> None:
    write_tensors(path, "policy", tensors, {"agent": kind, "env_id": ENV_IDS[kind], **provenance})


def load_policy(path: Path) -> GraphAgent:
    tensors, header = read_tensors(path, "policy")
    kind, env_id = str(header.get("agent")), header.get("env_id")
    if kind not in ENV_IDS or ENV_IDS[kind] != env_id:
        raise InputError(
            f"{path}: it holds the agent {kind!r} for the environment {env_id!r}, but this leo-env "
            f"plays {', '.join(f'{k} in {v}' for k, v in ENV_IDS.items())}"
        )
    hidden = np.size(tensors.get("embed.bias", ()))
    shapes = {name: value.shape for name, value in tensors.items()}
    if hidden % ATTENTION_HEADS or shapes != tensor_shapes(hidden):
        raise InputError(f"{path}: the file is damaged: its tensors do not fit the network")
    if not all(np.isfinite(value).all() for value in tensors.values()):
        raise InputError(f"{path}: the file is damaged: a weight is not finite")
    return GraphAgent(kind, set_weights(Weights(), tensors))


def untrained(kind: str) -> GraphAgent:
    """The policy before training. Its last layer is zero, so its other weights do not matter."""
    zeros = {name: np.zeros(shape) for name, shape in tensor_shapes(ATTENTION_HEADS).items()}
    return GraphAgent(kind, set_weights(Weights(), zeros))
