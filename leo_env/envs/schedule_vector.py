"""Many worlds for a scheduler with `schedule_batch(slots)`."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv

from leo_env.compiled.arrays import WritesToItsArrays
from leo_env.envs.arguments import checked_first_seed, episode_seed, worlds_to_reset
from leo_env.envs.schedule_flights import FlownWorlds
from leo_env.envs.schedule_worlds import SatelliteWorlds
from leo_env.envs.single import RewardOption, reward_unit, step_info
from leo_env.envs.suite_seeds import warn_of_suite_seed
from leo_env.errors import InputError
from leo_env.satellite.slots import Slots
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.scenario.own_link import with_link
from leo_env.scenario.schema import Scenario


class ScheduleVectorEnv(WritesToItsArrays, VectorEnv):
    """`reset` and `step` as in Gymnasium's vector API, with `Slots` for the observation.

    The action is the result of `schedule_batch(slots)`: watts, (batch, rows, M). A row with any
    power gets a beam. If more than B have, the B with most are kept, and the rest counts as cut.
    Batches vary in size, so there are no spaces to sample.

    A step returns a reward for each world, and `info["terminal_cost"]`, (worlds, terminals), splits
    minus that reward among the terminals. Under `"bits"` or a function it splits the latency.
    `info["sent_bits"]`, (batch, rows), has the bits that arrived for each row of that slot.
    World i matches a single environment reset with seed + i. An episode ends in a truncation,
    with its metrics in `info`. The next step resets that world, and ignores its watts.

    Args:
        scenario: A name, a YAML file's path or a `Scenario`.
        num_envs: The number of worlds.
        overrides: Dotted keys to change in the scenario.
        reward: `"latency"`, `"missed"`, `"miss_rate"`, `"bits"`, or a function of a `SlotOutcome`.
        attachment: As for `fly`. With it, each world is a whole constellation, and the batch has a
            slot for each satellite on which someone waits. Without, it has one for each world.
        trace: Whether to record the episodes, for `trace(world)`.
        first_seed: It is added to every seed, to keep training away from the lower ones.
        link: A `Link` of your own, its class or `module.Class`.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    guards_seeds = True  # `agents` clears it where it plays a suite's seeds on purpose

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        num_envs: int = 1,
        overrides: Mapping[str, Any] | None = None,
        reward: RewardOption = "latency",
        attachment: Any = None,
        trace: bool = False,
        first_seed: int = 0,
        link: Any = None,
    ) -> None:
        if not (isinstance(num_envs, Integral) and num_envs > 0):
            raise InputError(f"num_envs is {num_envs!r}, but must be a whole number from 1")
        self.scenario: Scenario = with_link(load_scenario(scenario, overrides), link)
        self.num_envs = int(num_envs)
        self._first_seed: int = checked_first_seed(first_seed)
        self._worlds: SatelliteWorlds | FlownWorlds
        if attachment is None:
            self._worlds = SatelliteWorlds(self.scenario, self.num_envs, reward, trace)
        else:
            self._worlds = FlownWorlds(self.scenario, self.num_envs, reward, trace, attachment)
        self._reward_unit: float = reward_unit(reward, self.scenario)
        self._rngs: list[np.random.Generator] = [
            np.random.default_rng() for _ in range(self.num_envs)
        ]
        self._ended: np.ndarray = np.zeros(self.num_envs, bool)
        self._started: bool = False

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Slots, dict[str, Any]]:
        """`seed` may be a list. `options={"reset_mask": mask}` resets only some of the worlds."""
        seeds = worlds_to_reset(seed, options, self.num_envs)
        if len(seeds) < self.num_envs:
            self._require_reset()
        self._started = False
        for row, own in seeds.items():
            if own is not None:
                self._rngs[row] = seeding.np_random(own)[0]
            self._restart(row, own)
        slots, self._started = self._worlds.gather(), True
        return slots, {}

    def step(
        self, actions: Any
    ) -> tuple[Slots, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Send one slot in every world. Watts that are refused leave all worlds as they were."""
        self._require_reset()
        self._worlds.batcher.accept(actions)
        stepped, self._started = ~self._ended, False  # a fault from here on stops the episodes
        has_ended = self._ended[self._worlds.batcher.asked.world]
        rewards, outcomes, terminal_cost, sent_bits, ended = self._worlds.send()
        rewards /= self._reward_unit
        sent_bits[has_ended] = 0.0
        info: dict[str, Any] = {}
        for row, metrics in ended.items():
            self._add_info(info, metrics, row)
            self._ended[row] = True
        for row in np.flatnonzero(~stepped).tolist():
            self._restart(row, None)
        info["sent_bits"], info["_sent_bits"] = sent_bits, ~has_ended
        for key, values in (step_info(outcomes.T) | {"terminal_cost": terminal_cost}).items():
            info[key], info[f"_{key}"] = values, stepped.copy()
        slots, self._started = self._worlds.gather(), True
        return slots, rewards, np.zeros(self.num_envs, bool), self._ended.copy(), info

    def try_power(self, power_w: Any) -> np.ndarray:
        """What `info["sent_bits"]` would be for other decisions in this slot. It changes nothing.

        It is for a learner: it meets the true link, which no satellite knows beforehand. In a
        flight, each try is a decision of all the satellites, which hear each other.

        Args:
            power_w: (tries, batch, rows, M).

        Returns:
            (tries, batch, rows).
        """
        self._require_reset()
        asked = self._worlds.batcher.asked
        bits = self._worlds.try_power(asked.checked_tries(power_w))
        bits[:, self._ended[asked.world]] = 0.0
        return bits

    def neighbour_coupling(self) -> np.ndarray | None:
        """What other satellites' beams would add to the present batch; None if nothing is flown.

        It is for a learner: no satellite knows this. The shape is (worlds, n, n), where each
        world's waiting rows are numbered in the order of `np.nonzero(slots.waiting)`. Entry
        [w, i, j] is like `coupling`: a watt on j gives i the interference of so many watts from
        its own satellite. It is 0 where both have the same satellite.
        """
        self._require_reset()
        if isinstance(self._worlds, SatelliteWorlds):
            return None
        return self._worlds.neighbour_coupling()

    def trace(self, world: int) -> dict[str, np.ndarray]:
        """One world's record, once its episode has ended. It needs the option `trace=True`."""
        if world not in range(self.num_envs):
            raise InputError(f"world is {world!r}, but must be from 0 to {self.num_envs - 1}")
        return self._worlds.trace(world)

    def _restart(self, row: int, seed: int | None) -> None:
        seed = self._first_seed + episode_seed(seed, self._rngs[row])
        if self.guards_seeds:
            warn_of_suite_seed(self.scenario, seed, isinstance(self._worlds, FlownWorlds))
        self._worlds.reset(row, seed)
        self._ended[row] = False

    def _require_reset(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("no episode is running: call reset first")
