"""The vector form of the `-v1` environments."""

from typing import Any

import numpy as np

from leo_env.envs.arguments import power_matrix
from leo_env.envs.flat import FlatHoppingEnv, FlatSlotEnv
from leo_env.envs.single import Arrays
from leo_env.envs.vector import _VectorEnv
from leo_env.satellite import flat


class _FlatVectorEnv(_VectorEnv):
    _seen: Arrays  # what the next actions answer

    def _shown(self, observations: Arrays) -> np.ndarray:
        self._seen = observations
        return flat.flat_observation(self._shape, observations)

    def _checked(self, actions: Any) -> np.ndarray:
        return power_matrix(actions, (self.num_envs, flat.action_size(self._shape)))


class FlatSlotVectorEnv(_FlatVectorEnv):
    _single = FlatSlotEnv

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        by_world = [flat.power_limits(env.scenario) for env in self._envs]
        self._limits = [np.reshape(each, (-1, 1, 1)) for each in zip(*by_world, strict=True)]

    def _take(self, actions: Any) -> None:
        levels = self._checked(actions)
        self._batch.matrices = flat.power_action(self._shape, self._seen, levels, *self._limits)


class FlatHoppingVectorEnv(_FlatVectorEnv):
    _single = FlatHoppingEnv

    def __init__(self, num_envs: int = 1, scenario: Any = "cells_19", **options: Any) -> None:
        super().__init__(num_envs, scenario, **options)

    def _take(self, actions: Any) -> None:
        self._batch.cells = flat.chosen_cells(self._shape, self._seen, self._checked(actions))
