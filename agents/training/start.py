"""`init=`: the checkpoint that a run starts from, and the network that it holds."""

import json
import zipfile
from pathlib import Path
from typing import Any

from agents.policies import policy_file
from agents.runs.tensor_file import read_tensors
from agents.training.config import TrainConfig
from leo_env import InputError


def network_in(policy: str) -> dict[str, Any]:
    """The settings of `agent` that a checkpoint fixes: its kind and its size."""
    path = policy_file(policy)
    if not path.is_file():
        raise InputError(
            f"init: {policy!r} is not a checkpoint, a run's folder or a shipped policy"
        )
    if path.suffix == ".zip":
        return {"name": "ppo", "network": _ppo_network(path)}
    tensors, header = read_tensors(path, "policy")
    hidden = header.get("config", {}).get("agent", {}).get("hidden")
    if header.get("agent") in ("graph", "graph_joint"):
        hidden = len(tensors.get("embed.bias", ()))
    return {"name": str(header.get("agent"))} | ({"hidden": hidden} if hidden else {})


def _ppo_network(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"init: {path} is not a whole Stable-Baselines3 file: {error}") from None
    if not module.startswith(("agents.", "sb3_contrib.common.maskable")):
        raise InputError(
            f"init: {path} is not MaskablePPO's, the one such learner that trains here"
        )
    return "shared" if module.startswith("agents.") else "stock"


def fitted_to_start(config: TrainConfig, given: set[str]) -> TrainConfig:
    """The settings with the network of `init`. `given` are the keys that the user set."""
    if not config.init or config.resume:
        return config
    network = network_in(config.init)
    for key, value in network.items():
        asked = getattr(config.agent, key, None)
        if asked != value and (key == "name" or f"agent.{key}" in given):
            raise InputError(f"agent.{key} is {asked!r}, but init={config.init} has {value!r}")
    return config.model_copy(update={"agent": config.agent.model_copy(update=network)})
