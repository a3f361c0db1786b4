"""The vector form of the single-satellite environments: one parallel kernel call a step."""

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from leo_env.compiled.arrays import WritesToItsArrays
from leo_env.compiled.group import Group
from leo_env.envs import batch, single
from leo_env.envs.agents import located
from leo_env.envs.arguments import power_matrix, worlds_to_reset
from leo_env.envs.compiled_play import CompiledPlay
from leo_env.envs.single import Arrays
from leo_env.errors import InputError, NotFiniteError
from leo_env.free_memory import require_memory
from leo_env.satellite import stages
from leo_env.satellite.observation import HOPPING, SLOT
from leo_env.single import loop
from leo_env.single.own_reward import own_reward


def _info_of(worlds: np.ndarray, info: dict[str, Any]) -> dict[str, Any]:
    """The part of `info` that these worlds gave. As in Gymnasium, the others' entries are zero."""
    part = {}
    for key, values in info.items():
        if key.startswith("_"):
            continue
        given = info[f"_{key}"] & worlds
        if given.any():
            part[key], part[f"_{key}"] = np.zeros_like(values), given
            part[key][given] = values[given]
    return part


class _VectorEnv(CompiledPlay, WritesToItsArrays, VectorEnv):
    """Takes its single environment's options. `scenario` may also be a list, one for each world.

    World i matches a single environment reset with seed + i. `autoreset_mode` is Gymnasium's: by
    default an episode that ends is reset by the next step, which ignores its action.
    `max_episode_steps` truncates an episode early, without its metrics.
    """

    _single: ClassVar[type[single._SatelliteEnv]]
    steps_in_turn = False  # `agents` sets it where a network takes nearly all of the time
    metadata = {**single.DownlinkEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Any = "paper",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        scenarios = scenario if isinstance(scenario, list | tuple) else [scenario] * num_envs
        if num_envs < 1 or len(scenarios) != num_envs:
            raise InputError(f"num_envs is {num_envs}, but must be positive, with a scenario each")
        self._set_episode_ends(autoreset_mode, max_episode_steps)
        first = self._single(scenarios[0], **options)
        needed_bytes = scenarios[1:].count(scenarios[0]) * first.memory_bytes
        require_memory(needed_bytes, f"{num_envs:,} worlds", "lower num_envs")
        self._envs = [first, *(self._single(each, **options) for each in scenarios[1:])]
        self._episodes = [env._episode for env in self._envs]
        self._shape = first._episode.rules.shape
        if any(episode.rules.shape != self._shape for episode in self._episodes):
            raise InputError(
                "every scenario of a vector environment needs the same beams and channels, "
                "and as many cells and classes"
            )
        self.num_envs, self.render_mode = num_envs, first.render_mode
        self.single_observation_space = first.observation_space
        self.single_action_space = first.action_space
        self.observation_space = batch_space(first.observation_space, num_envs)
        self.action_space = batch_space(first.action_space, num_envs)
        self._batch = batch.make_batch(self._shape, num_envs)
        self._rows = [
            batch.WorldRow(batch=self._batch, world=episode.world, row=row)
            for row, episode in enumerate(self._episodes)
        ]
        self._row_group = Group(self._rows)
        self._world_group = Group([episode.world for episode in self._episodes])
        self._dtype = batch.batch_dtype(self._shape, num_envs)
        self._steps, self._started = np.zeros(num_envs, int), False
        self._reward_units = np.array([env._reward_unit for env in self._envs])
        self._lengths = {
            "latency_histogram": 1 + max(max(env.scenario.deadline_slots) for env in self._envs),
            "cell_served_share": max(env.scenario.cells.count for env in self._envs),
        }

    def _set_episode_ends(self, mode: AutoresetMode | str, most_steps: int | None) -> None:
        try:
            self.autoreset_mode = AutoresetMode(mode)
        except ValueError:
            known = ", ".join(each.value for each in AutoresetMode)
            raise InputError(f"autoreset_mode is {mode!r}, but must be one of {known}") from None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._most_steps = None if most_steps in (None, -1) else most_steps
        if self._most_steps is not None and self._most_steps < 1:
            raise InputError(f"max_episode_steps is {most_steps}, but must be positive")

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Arrays, dict[str, Any]]:
        seeds = worlds_to_reset(seed, options, self.num_envs)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        if len(seeds) < self.num_envs:
            self._require_reset()
        for row, own in seeds.items():
            self._envs[row].reset(seed=own)
            self._batch.needs_reset[row], self._steps[row] = False, 0
        self._started = True
        observations = self._fresh_observations()
        self._row_group.run(batch.report, self.steps_in_turn)
        return self._shown(observations), self._mask_info(observations)

    def step(
        self, actions: Any
    ) -> tuple[Arrays, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        self._require_reset()
        needs_reset = self._batch.needs_reset
        if self.autoreset_mode == AutoresetMode.DISABLED and needs_reset.any():
            raise gym.error.ResetNeeded("an episode has ended: call reset with a reset_mask")
        self._take(actions)
        observations, stepped = self._fresh_observations(), ~needs_reset
        info: dict[str, Any] = {}
        try:
            reached = self._row_group.run(batch.step, self.steps_in_turn)
        except NotFiniteError as error:
            failed = self._episodes[self._row_group.results.argmin()]
            raise located(error, failed.satellite, failed.seed) from None
        for row in np.flatnonzero(~stages.AWAITS_ACTION[reached]).tolist():
            if needs_reset[row]:
                self._restart(row)
                continue
            self._episodes[row].run()
            batch.report(self._rows[row])
            needs_reset[row] = not self._episodes[row].running
            self._add_info(info, self._metrics(row), row)
        if self._most_steps:
            self._steps += stepped
            needs_reset |= self._steps >= self._most_steps
        outcomes, truncated = self._batch.outcomes.T.copy(), needs_reset.copy()
        rewards = outcomes[self._envs[0]._reward_column] / self._reward_units
        if function := self._envs[0]._reward_function:
            rewards, self._started = np.zeros(self.num_envs), False  # a fault stops the episodes
            for row in np.flatnonzero(outcomes[loop.SLOT_ENDED]).tolist():
                rewards[row] = own_reward(function, self._episodes[row], row)
            self._started = True
        for key, values in single.step_info(outcomes).items():
            info[key], info[f"_{key}"] = values, stepped.copy()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            info = self._restart_at_once(observations, info)
        info |= self._mask_info(observations)
        return self._shown(observations), rewards, np.zeros(self.num_envs, bool), truncated, info

    def _shown(self, observations: Arrays) -> Any:
        """The kernels' arrays, as members of the observation space."""
        return observations

    def _restart(self, row: int) -> None:
        self._envs[row].reset()
        self._batch.needs_reset[row], self._steps[row] = False, 0
        batch.report(self._rows[row])

    def _restart_at_once(self, observations: Arrays, last: dict[str, Any]) -> dict[str, Any]:
        """Move what ended episodes return under "final_obs" and "final_info", and reset them."""
        ended = self._batch.needs_reset.copy()
        info = _info_of(~ended, last)
        final = _info_of(ended, last | self._mask_info(observations))
        for row in np.flatnonzero(ended).tolist():
            self._add_info(info, {"final_obs": self._envs[row]._observe()}, row)
            self._restart(row)
        return info | {"final_info": final, "_final_info": ended}

    def _metrics(self, row: int) -> dict[str, Any]:
        """The worlds' arrays share one, so zeros give them all the length of the longest."""
        metrics = dict(self._episodes[row].metrics or {})
        for name in metrics.keys() & self._lengths:
            metrics[name] = np.pad(metrics[name], (0, self._lengths[name] - len(metrics[name])))
        return metrics

    def _mask_info(self, observations: Arrays) -> dict[str, Any]:
        if self._shape.interface in (SLOT, HOPPING):
            return {}
        mask = observations["action_mask"].astype(np.int8)
        return {"action_mask": mask, "_action_mask": np.ones(self.num_envs, bool)}

    def _require_reset(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("no episode is running: call reset first")

    def _take(self, actions: Any) -> None:
        if self._shape.interface == SLOT:
            shape = (self.num_envs, self._shape.beams, self._shape.channels)
            self._batch.matrices = power_matrix(actions, shape)
            return
        actions, hops = np.asarray(actions), self._shape.interface == HOPPING
        valid = actions.shape == self.action_space.shape and actions.dtype.kind in "iu"
        count = self._shape.candidates if hops else self._shape.actions
        if not (valid and actions.min() >= 0 and actions.max() < count):
            raise InputError(
                f"actions must be {self.num_envs} members of {self.single_action_space}"
            )
        if hops:
            self._batch.cells = actions
        else:
            self._batch.actions[:] = actions

    def _fresh_observations(self) -> Arrays:
        """New memory for the kernels to write to, so that no earlier observation changes."""
        record = np.empty((), self._dtype)
        self._batch.observations = record.reshape(1).view(np.float32)
        return {name: record[name] for name in self._dtype.names or ()}

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each world's environment, or get an attribute that is not one."""
        if name in ("reset", "step"):
            raise InputError(f"{name} must be called on the vector environment itself")
        found = [getattr(env, name) for env in self._envs]
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each world's environment, from one value or a list of them."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        for env, value in zip(self._envs, values, strict=True):
            setattr(env, name, value)

    @property
    def step_latency_s(self) -> np.ndarray:
        """The latency that each world ran up in the last step, whatever the reward."""
        return -self._batch.outcomes[:, loop.LATENCY_REWARD]

    def action_masks(self) -> np.ndarray:
        """Which actions each world allows now."""
        return np.array([episode.observation.action_mask for episode in self._episodes]) > 0

    def render(self) -> tuple[Any, ...] | None:
        return tuple(env.render() for env in self._envs) if self.render_mode else None

    def trace(self, row: int) -> Arrays:
        """One world's record, once its episode has ended. It needs the option `trace=True`."""
        return self._envs[row].trace()


class DownlinkVectorEnv(_VectorEnv):
    _single = single.DownlinkEnv


class JointVectorEnv(_VectorEnv):
    _single = single.JointEnv


class SlotVectorEnv(_VectorEnv):
    _single = single.SlotEnv


class HoppingVectorEnv(_VectorEnv):
    _single = single.HoppingEnv

    def __init__(self, num_envs: int = 1, scenario: Any = "cells_19", **options: Any) -> None:
        super().__init__(num_envs, scenario, **options)
