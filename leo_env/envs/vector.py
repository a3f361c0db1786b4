"""The vector form of the single-satellite environments: one parallel kernel call a step."""

import contextlib
import operator
from collections.abc import Iterator, Sequence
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
from leo_env.satellite import stages
from leo_env.satellite.compiled_agent import CompiledAgent, plug_in, unplug
from leo_env.satellite.observation import SLOT
from leo_env.single import loop
from leo_env.single.loop import World


class Batch(Struct):
    """The actions and results of one step, a row for each world."""

    actions: Ints
    matrices: Floats3
    needs_reset: Flags  # the episode ended on the last step, so this one resets it
    observations: Singles2
    outcomes: Floats2


class WorldRow(Struct):
    batch: Batch
    world: World
    row: int


@kernel
def _step(member: WorldRow) -> int:
    batch, row = member.batch, member.row
    if batch.needs_reset[row]:
        return stages.SENT
    prefetch(member.world.satellite.observation.flat)
    prefetch(batch.observations[row])
    if member.world.satellite.rules.interface == SLOT:
        loop.take_matrix(member.world, batch.matrices[row])
    else:
        loop.take_action(member.world, batch.actions[row])
    stage = loop.resume(member.world)
    _report(member)
    return stage


@kernel
def _report(member: WorldRow) -> int:
    flat, out = member.world.satellite.observation.flat, member.batch.observations[member.row]
    for index in range(len(flat)):
        out[index] = flat[index]
    for column, value in enumerate(member.world.outcome):
        member.batch.outcomes[member.row, column] = value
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
            needs_reset=np.zeros(num_envs, bool),
            outcomes=np.zeros((num_envs, loop.OUTCOME_COLUMNS)),
        )
        self._rows = [
            WorldRow(batch=self._batch, world=episode.world, row=row)
            for row, episode in enumerate(self._episodes)
        ]
        self._row_group = Group(self._rows)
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
        self._batch.needs_reset[chosen], self._started = False, True
        observations = self._fresh_observations()
        self._row_group.run(_report)
        return observations, {}

    def step(
        self, actions: Any
    ) -> tuple[Arrays, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch = self._batch
        if not self._started:
            self._envs[0]._running()
        self._take(actions)
        observations = self._fresh_observations()
        reached = self._row_group.run(_step)
        info: dict[str, Any] = {}
        stepped = ~batch.needs_reset
        for row in np.flatnonzero(~stages.AWAITS_ACTION[reached]).tolist():
            episode = self._episodes[row]
            if batch.needs_reset[row]:
                episode.reset(episode_seed(None, self._envs[row].np_random))
            else:
                episode.run()
            _report(self._rows[row])
            batch.needs_reset[row] = not episode.running
            self._add_info(info, episode.metrics or {}, row)
        reward, cut_w, masked = batch.outcomes.T.copy()
        info |= {"cut_w": cut_w, "_cut_w": stepped, "masked": masked > 0, "_masked": stepped.copy()}
        return observations, reward, np.zeros(self.num_envs, bool), batch.needs_reset.copy(), info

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
        with self._plugged_in(agents):
            for episode in self._episodes:
                slot, last = episode.satellite.queues.slot, episode.scenario.slots
                episode.world.stop_slot = last if slots is None else min(slot + slots, last)
                if episode.world.stop_slot <= slot:
                    unplug(episode.satellite)
            while len(stopped := self._resume_all()):
                for row in stopped:
                    self._episodes[row].serve_loop()
        self._batch.needs_reset[:] = [not episode.running for episode in self._episodes]
        return [
            e.metrics
            and e.metrics | {"decision_us": e.satellite.totals.decision_ns / e.scenario.slots / 1e3}
            for e in self._episodes
        ]

    def rehearse(self, agents: Sequence[CompiledAgent]) -> list[np.ndarray]:
        """Let the agents decide the current slot, measure the result, and take it all back.

        Returns the `backlogs` that would remain.
        """
        if any(callable(e.rules.power) or callable(e.rules.association) for e in self._episodes):
            raise InputError("rehearse needs built-in association and power rules")
        with self._plugged_in(agents):
            if not all(e.running for e in self._episodes):
                raise InputError("rehearse needs every episode to be running")
            self._world_group.run(loop.rehearse)
        self._resume_all()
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

    def _resume_all(self) -> np.ndarray:
        """Run every world's compiled loop. Returns those that stopped short of an action."""
        return np.flatnonzero(~stages.AWAITS_ACTION[self._world_group.run(loop.resume)])

    @contextlib.contextmanager
    def _plugged_in(self, agents: Sequence[CompiledAgent]) -> Iterator[None]:
        if not self._started:
            self._envs[0]._running()
        if len(set(map(id, agents))) != self.num_envs:
            raise InputError(f"each of the {self.num_envs} worlds needs an agent of its own")
        try:
            for episode, agent in zip(self._episodes, agents, strict=True):
                plug_in(agent, episode.satellite)
            yield
        finally:
            for episode in self._episodes:
                unplug(episode.satellite)


class DownlinkVectorEnv(_VectorEnv):
    _single = single.DownlinkEnv


class JointVectorEnv(_VectorEnv):
    _single = single.JointEnv


class SlotVectorEnv(_VectorEnv):
    _single = single.SlotEnv
