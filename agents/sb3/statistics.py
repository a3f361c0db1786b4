"""The `VecNormalize` statistics that belong to a model: finding, reading and checking them."""

import pickle
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from agents.kernels.checked import fault_of
from agents.sb3.agent import import_sb3
from leo_env import InputError
from leo_env.fast import Observation, Shape

_MARK = re.compile("vecnorm(ali[sz]e)?")


def statistics_file(model: Path) -> Path | None:
    """One named for the model, as by `CheckpointCallback`; or the folder's; or RL Zoo's."""
    beside = sorted(model.parent.glob("*.pkl"))
    zoo = sorted(model.parent.glob("*Leo*-v[0-9]*/*.pkl"))
    for files, owner in ((beside, _letters(model)), (beside, ""), (zoo, "")):
        found = [file for file in files if _MARK.subn("", _letters(file)) == (owner, 1)]
        if len(found) > 1:
            raise InputError(f"{model}: both {found[0]} and {found[1]} could be its statistics")
        if found:
            return found[0]
    return None


def _letters(path: Path) -> str:
    return re.sub(r"[\W_]", "", path.stem.lower())


def load_statistics(
    model: Path, data: dict[str, Any], shape: Shape | None
) -> tuple[Any, Path | None]:
    """The model's `VecNormalize` and its file, or None twice if it was trained without."""
    space, last, path = data["observation_space"], data.get("_last_obs"), statistics_file(model)
    # A model keeps the last observations of its training, which show how it saw the world.
    saw_raw = None if last is None else _are_raw(last, space, shape)
    if path is None:
        if saw_raw is False:
            raise InputError(
                f"{model}: it was trained on normalised observations, but their statistics are "
                f"not beside it: save its VecNormalize as {model.stem}_vecnormalize.pkl"
            )
        return None, None
    statistics = _read(path)
    fits = statistics.observation_space == space
    if saw_raw and not (fits and _are_raw(statistics.normalize_obs(last), space, shape)):
        unused = f"{model} was trained on raw observations, so {path} is not used"
        warnings.warn(unused, stacklevel=1)
        return None, None
    if not fits:
        raise InputError(f"{path}: these statistics are for other observations than {model} takes")
    return statistics, path


def _read(path: Path) -> Any:
    try:
        statistics = pickle.loads(path.read_bytes())
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{path}: not a whole VecNormalize file: {error}") from None
    if not isinstance(statistics, import_sb3()[0].common.vec_env.VecNormalize):
        raise InputError(f"{path}: it holds a {type(statistics).__name__}, not a VecNormalize")
    return statistics


def _are_raw(observations: Any, space: Any, shape: Shape | None) -> bool:
    keyed = isinstance(space, spaces.Dict)
    first = {key: rows[0] for key, rows in observations.items()} if keyed else observations[0]
    if shape is None and not keyed:  # the bounds are all that is known of it
        return all(space.contains(np.float32(row)) for row in observations)
    if shape is None:  # LeoAttach-v0, all of whose numbers lie from 0 to 1
        arrays = observations.values()
        return all(0 <= each.min() <= each.max() <= 1 for each in arrays)
    seen = Observation(shape)
    bounds: Any = spaces.flatten_space(space)
    seen.flat[:] = spaces.flatten(space, first)
    return bounds.contains(np.array(seen.flat)) and fault_of(seen) is None
