"""Which of the environments a model's spaces are those of, with or without `FlattenObservation`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

import leo_env
from leo_env import InputError
from leo_env.fast import MAX_BEAMS, MAX_CLASSES, Shape, flat_action_space, flat_observation_space
from leo_env.fast import columns as o


def attach_arrays(observation_space: Any, action_space: Any) -> dict[str, tuple[int, ...]] | None:
    """The arrays of `LeoAttach-v0`, if these are its spaces."""
    if not isinstance(action_space, spaces.Discrete):
        return None
    rows, (columns, own) = int(action_space.n), map(len, leo_env.Round.OBSERVED_FIELDS)
    arrays = {"action_mask": (rows,), "candidates": (rows, columns), "terminal": (own,)}
    whole = spaces.Dict({key: spaces.Box(0.0, 1.0, size) for key, size in arrays.items()})
    return arrays if observation_space in (whole, spaces.flatten_space(whole)) else None


def flat_shape(observation_space: Any, action_space: Any) -> Shape | None:
    """A shape that gives a `-v1` environment these spaces, if there is one."""
    if not (isinstance(action_space, spaces.Box) and len(action_space.shape) == 1):
        return None
    size = action_space.shape[0]
    for classes in range(MAX_CLASSES + 1):
        shapes = [Shape(o.HOPPING, 1, 1, size, classes)]  # any beams and channels look alike
        for beams in range(1, min(size, MAX_BEAMS) + 1):
            if size % beams == 0:
                shapes.append(Shape(o.SLOT, beams, size // beams, 0, classes))
        for shape in shapes:
            own = flat_observation_space(shape), flat_action_space(shape)
            if own == (observation_space, action_space):
                return shape
    return None


def shape_of(observation_space: Any, action_space: Any, name: str) -> Shape:
    size = spaces.flatdim(observation_space)
    for classes in range(MAX_CLASSES + 1):
        for shape in _shapes(action_space, size, classes):
            if _fits(observation_space, shape):
                return shape
    if isinstance(observation_space, spaces.Dict):
        seen = f"the keys {', '.join(observation_space)}"
    else:
        seen = f"arrays of shape {observation_space.shape}"
    raise InputError(
        f"{name}: it observes {seen} and acts in {action_space}, so it was trained for an "
        "environment that is not leo-env's, or behind a wrapper other than FlattenObservation and "
        "VecNormalize. An agent class of your own can apply such a wrapper"
    )


def as_model_input(observations: dict[str, np.ndarray], space: Any) -> Any:
    """A batch of observations as the model met them."""
    if isinstance(space, spaces.Dict):
        return observations
    rows = [observations[key].reshape(len(observations[key]), -1) for key in sorted(observations)]
    return np.concatenate(rows, axis=1)


def _size(shape: Shape) -> int:
    return sum(map(math.prod, shape.arrays().values()))


def _shapes(action_space: Any, size: int, classes: int) -> Iterator[Shape]:
    """Those with this action space, and with so many numbers in an observation."""
    options = []  # with one channel, where the action space does not say how many
    if isinstance(action_space, spaces.Discrete):
        spare = int(action_space.n) - 1
        rows = spare - len(o.WEIGHT_LEVELS)
        options = [Shape(o.EDGE, spare, 1, 0, classes)]
        options += [Shape(o.JOINT, b, 1, rows - b, classes) for b in range(1, rows)]
    elif isinstance(action_space, spaces.MultiDiscrete) and len(set(action_space.nvec.flat)) == 1:
        beams, cells = action_space.nvec.size, int(action_space.nvec.max())
        options = [Shape(o.HOPPING, beams, 1, cells, classes)]
    elif isinstance(action_space, spaces.Box) and len(action_space.shape) == 2:
        (beams, channels), high = action_space.shape, action_space.high
        shape = Shape(o.SLOT, beams, channels, 0, classes)
        unscaled = (action_space.low == -high) & ((high == 1) | np.isinf(high))  # inf: ClipAction
        if unscaled.all() and _size(shape) == size:
            yield shape
    for narrow in options:
        per_channel = _size(narrow._replace(channels=2)) - _size(narrow)
        more, rest = divmod(size - _size(narrow), per_channel)
        if more >= 0 and not rest:
            yield narrow._replace(channels=1 + more)


def _fits(space: Any, shape: Shape) -> bool:
    arrays = shape.arrays()
    if isinstance(space, spaces.Dict):
        if {key: box.shape for key, box in space.items()} != arrays:
            return False
    elif not (isinstance(space, spaces.Box) and len(space.shape) == 1):
        return False
    flat: Any = spaces.flatten_space(space)
    # Each array has one lower bound, which tells apart flat observations of equal size.
    lows = np.split(flat.low, np.cumsum([math.prod(size) for size in arrays.values()])[:-1])
    signs = {frozenset(low.tolist()) for low in lows}
    return signs == {frozenset({0.0}), frozenset({-1.0})} and bool((flat.high == 1).all())
