"""Whole slots of a vector environment, played by compiled agents without Python."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from leo_env.compiled.group import Group
from leo_env.envs.agents import located, plug_in
from leo_env.envs.batch import Batch
from leo_env.envs.for_critics import ForCritics
from leo_env.errors import InputError
from leo_env.satellite import stages
from leo_env.satellite.actions import warn_of_masked
from leo_env.satellite.compiled_agent import CompiledAgent
from leo_env.satellite.state import unplug
from leo_env.single import loop


class CompiledPlay(ForCritics):
    """The part of a vector environment that compiled agents use."""

    _world_group: Group
    _batch: Batch

    def _require_reset(self) -> None:
        raise NotImplementedError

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
            if stages.OWN_LINK in self._world_group.run(loop.rehearse):
                for episode in self._episodes:
                    episode.serve_loop()
                self._world_group.run(loop.rehearse)
        self._resume_all()
        return self.backlogs()

    def _resume_all(self) -> np.ndarray:
        """Run every world's compiled loop. Returns those that stopped short of an action."""
        return np.flatnonzero(~stages.AWAITS_ACTION[self._world_group.run(loop.resume)])

    @contextlib.contextmanager
    def _plugged_in(self, agents: Sequence[CompiledAgent]) -> Iterator[None]:
        self._require_reset()
        if len(agents) != len(self._episodes):
            raise InputError(f"each of the {len(self._episodes)} worlds needs an agent of its own")
        satellites = [episode.satellite for episode in self._episodes]
        masked_before = [satellite.totals.masked_actions for satellite in satellites]
        try:
            plug_in(agents, satellites)
            yield
        except Exception as error:
            results = self._world_group.results
            failed = self._episodes[results.argmin() if (results < 0).any() else 0]
            raise located(error, failed.satellite, failed.seed) from error.__cause__
        finally:
            for satellite in satellites:
                unplug(satellite)
        for agent, satellite, before in zip(agents, satellites, masked_before, strict=True):
            if satellite.totals.masked_actions > before:
                warn_of_masked(agent)
                break
