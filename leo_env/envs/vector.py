"""The vector form of the single-satellite environments: one parallel kernel call a step."""

import operator
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from leo_env.compiled.group import Group
from leo_env.compiled.kernel import kernel
from leo_env.compiled.simd import prefetch
from leo_env.compiled.struct import Flags, Floats2, Floats3, Ints, Singles2, Struct
from leo_env.envs import single
from leo_env.envs.arguments import episode_seed, power_matrix
from leo_env.envs.single import Arrays
from leo_env.errors import InputError
from leo_env.satellite.compiled_agent import CompiledAgent, plug_in
from leo_env.satellite.observation import SLOT
from leo_env.satellite.state import POWER_MATRIX, USER_ASSOCIATION
from leo_env.single import loop
from leo_env.single.loop import World


class Batch(Struct):
    """The actions and results of one step, a row for each world."""

    actions: Ints
    matrices: Floats3
    resting: Flags  # the episode ended on the last step, so this one resets it
    observations: Singles2
    outcomes: Floats2


class WorldRow(Struct):
    batch: Batch
    world: World
    row: int


@kernel
def _step(lane: WorldRow) -> int:
    batch, row = lane.batch, lane.row
    if batch.resting[row]:
        return 0
    prefetch(lane.world.satellite.observation.flat)
    prefetch(batch.observations[row])
    if lane.world.satellite.interface == SLOT:
        stage = loop.step_matrix(lane.world, batch.matrices[row])
    else:
        stage = loop.step(lane.world, batch.actions[row])
    _report(lane)
    return stage


@kernel
def _report(lane: WorldRow) -> int:
    flat, out = lane.world.satellite.observation.flat, lane.batch.observations[lane.row]
    for index in range(len(flat)):
        out[index] = flat[index]
    for column, value in enumerate(lane.world.outcome):
        lane.batch.outcomes[lane.row, column] = value
    return 0


class _VectorEnv(VectorEnv):
    """Takes its single environment's options. `scenario` may also be a list, one for each world.

    World i matches a single environment reset with seed + i. An episode that ends is reset by
    the next step, which ignores its action.
    """

    metadata: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        **single.DownlinkEnv.metadata,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    _single: ClassVar[type[single._SatelliteEnv]]

    def __init__(self, num_envs: int = 1, scenario: Any = "paper", **options: Any) -> None:
        scenarios = scenario if isinstance(scenario, list | tuple) else [scenario] * num_envs
        if num_envs < 1 or len(scenarios) != num_envs:
            raise InputError(f"num_envs is {num_envs}, but must be positive, with a scenario each")
        self._envs = [self._single(each, **options) for each in scenarios]
        self._episodes = [env._episode for env in self._envs]
        first = self._envs[0]
        self._shape = first._episode.rules.shape
        if any(episode.rules.shape != self._shape for episode in self._episodes):
            raise InputError(
                "every scenario of a vector environment needs the same beams and channels"
            )
        self.num_envs, self.render_mode = num_envs, first.render_mode
        self.single_observation_space = first.observation_space
        self.single_action_space = first.action_space
        self.observation_space = batch_space(first.observation_space, num_envs)
        self.action_space = batch_space(first.action_space, num_envs)
        self._batch = Batch(
            actions=np.zeros(num_envs),
            resting=np.zeros(num_envs, bool),
            outcomes=np.zeros((num_envs, loop.OUTCOME_COLUMNS)),
        )
        self._lanes = [
            WorldRow(batch=self._batch, world=episode.world, row=row)
            for row, episode in enumerate(self._episodes)
        ]
        self._lane_group = Group(self._lanes)
        self._world_group = Group([episode.world for episode in self._episodes])
        self._dtype, self._started = self._shape.dtype(), False

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Arrays, dict[str, Any]]:
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
            seed = [None if seed is None else int(seed) + row for row in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"{len(seed)} seeds were given for {self.num_envs} worlds")
        chosen = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))
        for row in np.flatnonzero(chosen).tolist():
            own = seed[row]
            self._envs[row].reset(seed=None if own is None else operator.index(own))
        self._batch.resting[chosen], self._started = False, True
        observations = self._fresh_observations()
        self._lane_group.run(_report)
        return observations, {}

    def step(
        self, actions: Any
    ) -> tuple[Arrays, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch = self._batch
        if not self._started:
            self._envs[0]._running()
        self._take(actions)
        observations = self._fresh_observations()
        stages = self._lane_group.run(_step)
        info: dict[str, Any] = {}
        stepped = ~batch.resting
        for row in np.flatnonzero((stages > POWER_MATRIX) | batch.resting).tolist():
            episode = self._episodes[row]
            if batch.resting[row]:
                episode.reset(episode_seed(None, self._envs[row].np_random))
            else:
                episode.attend(stages[row])
            _report(self._lanes[row])
            batch.resting[row] = not episode.running
            self._add_info(info, episode.metrics or {}, row)
        reward, cut_w, masked = batch.outcomes.T.copy()
        info |= {"cut_w": cut_w, "_cut_w": stepped, "masked": masked > 0, "_masked": stepped.copy()}
        return observations, reward, np.zeros(self.num_envs, bool), batch.resting.copy(), info

    def _take(self, actions: Any) -> None:
        if self._shape.interface == SLOT:
            shape = (self.num_envs, self._shape.beams, self._shape.channels)
            self._batch.matrices = power_matrix(actions, shape)
            return
        actions = np.asarray(actions)
        valid = actions.shape == (self.num_envs,) and actions.dtype.kind in "iu"
        if not (valid and actions.min() >= 0 and actions.max() < self._shape.actions):
            raise InputError(
                f"actions must be {self.num_envs} members of {self.single_action_space}"
            )
        self._batch.actions[:] = actions

    def _fresh_observations(self) -> Arrays:
        """New memory for the kernels to write to, so that no earlier observation changes."""
        records = np.empty(self.num_envs, self._dtype)
        self._batch.observations = records.view(np.float32).reshape(self.num_envs, -1)
        return {name: records[name] for name in self._dtype.names or ()}

    def action_masks(self) -> np.ndarray:
        """Which actions each world allows now."""
        return np.array([episode.observation.action_mask for episode in self._episodes]) > 0

    def render(self) -> tuple[Any, ...] | None:
        return tuple(env.render() for env in self._envs) if self.render_mode else None

    def trace(self, row: int) -> Arrays:
        """One world's record, once its episode has ended. It needs the option `trace=True`."""
        return self._envs[row].trace()

    def play(self, agents: Sequence[CompiledAgent], slots: int | None = None) -> list[Any]:
        """Let one compiled agent for each world play so many slots, or to the episodes' end.

        The result is that of calling `act` and `step` in turn. Returns each world's metrics,
        with the scheduler's time a slot as `decision_us`, or None where the episode goes on.
        """
        self._plug_in(agents)
        for episode in self._episodes:
            slot, last = episode.satellite.queues.slot, episode.scenario.slots
            episode.world.stop_slot = last if slots is None else min(slot + slots, last)
        while any(e.satellite.queues.slot < e.world.stop_slot for e in self._episodes):
            for episode, stage in zip(
                self._episodes, self._world_group.run(loop.play), strict=True
            ):
                episode.attend(stage)
        self._batch.resting[:] = [not episode.running for episode in self._episodes]
        return [
            e.metrics
            and e.metrics | {"decision_us": e.satellite.decision_ns / e.scenario.slots / 1e3}
            for e in self._episodes
        ]

    def rehearse(self, agents: Sequence[CompiledAgent]) -> list[np.ndarray]:
        """Let the agents decide the current slot, measure the result, and take it all back.

        Returns the `backlogs` that would remain.
        """
        if any(callable(e.rules.power) or callable(e.rules.association) for e in self._episodes):
            raise InputError("rehearse needs built-in association and power rules")
        self._plug_in(agents)
        if not all(e.running and e.satellite.stage < USER_ASSOCIATION for e in self._episodes):
            raise InputError("rehearse needs every episode to be running")
        self._world_group.run(loop.rehearse)
        return self.backlogs()

    def backlogs(self) -> list[np.ndarray]:
        """Each world's queues after the service of the last slot of `play` or `rehearse`.

        A terminal's row holds its bursts, its bits, its first burst's wait in slots, and the bits
        in its first one, two and three bursts.
        """
        return [episode.world.backlog.copy() for episode in self._episodes]

    def terminals(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each world, its terminals' beam-to-beam gains and their nominal bits a slot."""
        return [episode.describe_terminals() for episode in self._episodes]

    def _plug_in(self, agents: Sequence[CompiledAgent]) -> None:
        if not self._started:
            self._envs[0]._running()
        if len(set(map(id, agents))) != self.num_envs:
            raise InputError(f"each of the {self.num_envs} worlds needs an agent of its own")
        for episode, agent in zip(self._episodes, agents, strict=True):
            plug_in(agent, episode.satellite)


class DownlinkVectorEnv(_VectorEnv):
    _single = single.DownlinkEnv


class JointVectorEnv(_VectorEnv):
    _single = single.JointEnv


class SlotVectorEnv(_VectorEnv):
    _single = single.SlotEnv
