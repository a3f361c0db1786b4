"""Agents written as kernels, which the simulator can call without returning to Python."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from leo_env.compiled.struct import Struct
from leo_env.errors import InputError
from leo_env.satellite.kinds import interface_of
from leo_env.satellite.observation import EDGE, JOINT, Observation, Shape


class CompiledAgent:
    """An agent whose `choose(observation, memory) -> action` is a kernel.

    It sees the same observations as any other agent, and `act` plays it through any environment.
    A subclass sets `choose` and says how to make the memory.
    """

    env_id = "LeoDownlink-v0"
    env_options: dict[str, Any] = {}  # noqa: RUF012
    choose: ClassVar[Callable[[Observation, Any], int]]
    _observation: Observation | None = None
    _memory: Any = None
    _seed = 0

    def make_memory(self, shape: Shape, seed: int) -> Struct:
        raise NotImplementedError

    def check_observation(self, observation: Observation) -> None:
        """Raise if `choose` could not safely take what `act` was given. Kernels check no bounds."""

    def reset(self, seed: int | None = None) -> None:
        self._seed, self._observation = seed or 0, None

    def memory(self, shape: Shape) -> Any:
        """The memory for this episode, made on first use."""
        if self._observation is None or self._observation.shape != shape:
            if shape.interface != (JOINT if interface_of(self.env_id) == JOINT else EDGE):
                raise InputError(
                    f"{type(self).__name__} plays in {self.env_id}, not in this environment"
                )
            self._memory = self.make_memory(shape, self._seed)
            self._observation = Observation(shape)
        return self._memory

    def act(self, observation: dict[str, np.ndarray]) -> int:
        memory = self.memory(Shape.of(observation))
        assert self._observation is not None
        self._observation.load(observation)
        self.check_observation(self._observation)
        return type(self).choose(self._observation, memory)


def is_compiled(agent: Any) -> bool:
    """Whether the agent's kernel is the whole of its `act`."""
    return isinstance(agent, CompiledAgent) and type(agent).act is CompiledAgent.act
