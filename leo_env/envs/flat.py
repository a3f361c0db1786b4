"""The `-v1` environments, whose observations and actions suit an unchanged stock learner."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leo_env.envs import spaces
from leo_env.envs.arguments import power_matrix
from leo_env.envs.single import RewardOption, _SatelliteEnv
from leo_env.satellite import flat
from leo_env.satellite.observation import HOPPING, SLOT
from leo_env.satellite.rules import AssociationOption, PowerOption
from leo_env.scenario.loading import ScenarioSource
from leo_env.single import loop


class _FlatEnv(_SatelliteEnv):
    is_flat = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._shape = self._episode.rules.shape
        self.observation_space = spaces.flat_observation_space(self._shape)
        self.action_space = spaces.flat_action_space(self._shape)

    @property
    def _seen(self) -> Any:
        return self._episode.observation.record

    def _observe(self) -> Any:
        return flat.flat_observation(self._shape, self._seen)

    def _checked(self, action: Any) -> np.ndarray:
        return power_matrix(action, (flat.action_size(self._shape),))


class FlatSlotEnv(_FlatEnv):
    """`LeoDownlinkSlot-v1`: a step sets a slot's powers.

    Action: `Box(-1, 1, (B × M,))`, beam after beam. −1 is no power, 0 an even share of the budget
    and 1 the cap. A beam keeps its N highest, and the powers are scaled to fit the budget.
    Observation: one flat `Box`, with the beams' queues, their links and their coupling.
    The options are those of `LeoDownlinkSlot-v0`, but the default reward is `"bits"`.
    """

    interface = SLOT

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        overrides: Mapping[str, Any] | None = None,
        association: AssociationOption = "kmeans",
        power: PowerOption = "dual",
        trace: bool = False,
        render_mode: str | None = None,
        reward: RewardOption = "bits",
        first_seed: int = 0,
        link: Any = None,
    ) -> None:
        super().__init__(
            scenario, overrides, association, power, trace, render_mode, reward, first_seed, link
        )
        self._limits = flat.power_limits(self.scenario)

    def step(self, action: Any) -> Any:
        episode = self._running()
        matrix = flat.power_action(self._shape, self._seen, self._checked(action), *self._limits)
        loop.take_matrix(episode.world, matrix)
        return self._conclude(episode)


class FlatHoppingEnv(_FlatEnv):
    """`LeoHopping-v1`: a step chooses the cells to light in a slot.

    Action: `Box(-1, 1, (cells,))`. The B waiting cells with the highest values are lit.
    Observation: one flat `Box`, with each cell's queue and link.
    The options are those of `LeoHopping-v0`, but the default reward is `"bits"`.
    """

    interface = HOPPING

    def __init__(
        self,
        scenario: ScenarioSource = "cells_19",
        overrides: Mapping[str, Any] | None = None,
        power: PowerOption = "even",
        trace: bool = False,
        render_mode: str | None = None,
        reward: RewardOption = "bits",
        first_seed: int = 0,
        link: Any = None,
    ) -> None:
        super().__init__(
            scenario, overrides, "kmeans", power, trace, render_mode, reward, first_seed, link
        )

    def step(self, action: Any) -> Any:
        episode = self._running()
        cells = flat.chosen_cells(self._shape, self._seen, self._checked(action))
        loop.take_cells(episode.world, cells)
        return self._conclude(episode)
