"""The observation and action spaces of a shape."""

import numpy as np
from gymnasium import spaces

from leo_env.satellite import flat
from leo_env.satellite.observation import HOPPING, SLOT, Shape

_SIGNED = {"beams", "cells", "terminals", "channels", "path_loss"}


def observation_space(shape: Shape) -> spaces.Dict:
    return spaces.Dict(
        {
            name: spaces.Box(-1.0 if name in _SIGNED else 0.0, 1.0, size, np.float32)
            for name, size in shape.arrays().items()
        }
    )


def action_space(shape: Shape) -> spaces.Space:
    if shape.interface == SLOT:
        return spaces.Box(-1.0, 1.0, (shape.beams, shape.channels), np.float32)
    if shape.interface == HOPPING:
        return spaces.MultiDiscrete([shape.candidates] * shape.beams)
    return spaces.Discrete(shape.actions)


def flat_observation_space(shape: Shape) -> spaces.Box:
    return spaces.Box(*flat.flat_bounds(shape), dtype=np.float32)


def flat_action_space(shape: Shape) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (flat.action_size(shape),), np.float32)
