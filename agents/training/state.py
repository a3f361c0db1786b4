"""All that a run needs to carry on: its progress, its weights and its optimisers' moments."""

import dataclasses
from pathlib import Path
from typing import Any

import torch

from agents.runs.progress import Progress
from agents.runs.tensor_file import STATE_FILE, read_tensors, write_tensors
from leo_env import InputError


def save_state(folder: Path, learner: Any, progress: Progress) -> None:
    tensors: dict[str, torch.Tensor] = {}
    for name, module in learner.modules.items():
        tensors |= {f"{name}/{key}": value for key, value in module.state_dict().items()}
        for index, moments in learner.optimisers[name].state_dict()["state"].items():
            tensors |= {f"{name}_adam/{index}/{key}": value for key, value in moments.items()}
    arrays = {key: value.cpu().numpy() for key, value in tensors.items()}
    write_tensors(folder / STATE_FILE, "run", arrays, dataclasses.asdict(progress))


def load_state(folder: Path, learner: Any) -> Progress | None:
    """Put the learner as it was saved. None if the folder has no state yet."""
    path = folder / STATE_FILE
    if not path.exists():
        return None
    arrays, header = read_tensors(path, "run")
    tree: dict[str, Any] = {}
    for key, value in arrays.items():
        *branches, leaf = key.split("/")
        node = tree
        for branch in branches:
            node = node.setdefault(branch, {})
        node[leaf] = torch.from_numpy(value.copy())
    for name, module in learner.modules.items():
        try:
            module.load_state_dict(tree.get(name, {}))
        except RuntimeError:
            raise InputError(
                f"{path}: it does not fit the agent of the config.yaml beside it"
            ) from None
        optimiser = learner.optimisers[name]
        moments = {int(index): state for index, state in tree.get(f"{name}_adam", {}).items()}
        optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
    return Progress.of(header)
