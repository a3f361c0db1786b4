"""All that a run needs to carry on: its progress, its weights and its optimisers' moments."""

import dataclasses
from pathlib import Path
from typing import Any

import torch

from agents.methods.tensors import as_array, weights_of, with_weights
from agents.runs.keys import nested
from agents.runs.progress import Progress
from agents.runs.tensor_file import STATE_FILE, Tensors, read_tensors, write_tensors
from leo_env import InputError


def save_state(folder: Path, learner: Any, progress: Progress) -> None:
    arrays: Tensors = {}
    for name, module in learner.modules.items():
        arrays |= {f"{name}/{key}": value for key, value in weights_of(module).items()}
        for index, moments in learner.optimisers[name].state_dict()["state"].items():
            arrays |= {f"{name}_adam/{index}/{key}": as_array(moments[key]) for key in moments}
    header = dataclasses.asdict(progress) | {"notes": learner.notes}
    write_tensors(folder / STATE_FILE, "run", arrays, header)


def load_state(folder: Path, learner: Any) -> Progress | None:
    """Put the learner as it was saved. None if the folder has no state yet."""
    path = folder / STATE_FILE
    if not path.exists():
        return None
    arrays, header = read_tensors(path, "run")
    tree = nested(arrays, "/")
    for name, module in learner.modules.items():
        try:
            with_weights(module, tree.get(name, {}))
        except InputError:
            raise InputError(
                f"{path}: it does not fit the agent of the config.yaml beside it"
            ) from None
        optimiser, stored = learner.optimisers[name], tree.get(f"{name}_adam", {})
        moments = {int(k): {key: torch.tensor(stored[k][key]) for key in stored[k]} for k in stored}
        optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
    learner.notes = header.pop("notes", {})
    return Progress.of(header)
