"""The single-satellite environments. Each is only a way of building an allocation."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from leo_env.envs import spaces
from leo_env.envs.arguments import (
    check_render_mode,
    checked_first_seed,
    episode_seed,
    plain_seed,
    power_matrix,
)
from leo_env.envs.suite_seeds import warn_of_suite_seed
from leo_env.errors import InputError
from leo_env.satellite.actions import discrete_action
from leo_env.satellite.edge_reward import make_edge_reward
from leo_env.satellite.observation import EDGE, HOPPING, JOINT, SLOT
from leo_env.satellite.rules import AssociationOption, PowerOption, make_rules
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.scenario.own_link import with_link
from leo_env.scenario.schema import Scenario
from leo_env.single import loop
from leo_env.single.episode import Episode
from leo_env.single.own_reward import SlotOutcome, own_reward

RewardOption = str | Callable[[SlotOutcome], Any]
Arrays = dict[str, np.ndarray]
Step = tuple[Arrays, float, bool, bool, dict[str, Any]]
# What every step's `info` may hold. Its other keys are the episode's metrics.
STEP_INFO_KEYS = (
    "action_mask",
    "cut_w",
    "masked",
    "delivered_bits",
    "finished_bursts",
    "dropped_bursts",
    "terminal_cost",
    "sent_bits",
)


def step_info(outcome: Any) -> dict[str, Any]:
    """Name what a step's kernels reported, for one world or for many."""
    return {
        "cut_w": outcome[loop.CUT_W],
        "masked": outcome[loop.MASKED] > 0,
        "delivered_bits": outcome[loop.DELIVERED_BITS],
        "finished_bursts": outcome[loop.FINISHED_BURSTS],
        "dropped_bursts": outcome[loop.DROPPED_BURSTS],
    }


def reward_column(reward: RewardOption, scenario: Scenario, has_edges: bool = False) -> int:
    """Where a step's outcome holds this reward. For a function, it is the latency's."""
    if callable(reward) or reward == "latency":
        return loop.LATENCY_REWARD
    if reward == "miss_rate" and (scenario.traffic.file or not scenario.traffic.classes):
        raise InputError(
            "reward='miss_rate' needs to know how many bursts each class has, so it needs "
            "traffic.classes and no traffic.file: use reward='missed'"
        )
    if reward in ("missed", "miss_rate"):
        return loop.MISSED_REWARD
    if reward == "bits":
        return loop.DELIVERED_BITS
    if reward == "per_edge" and has_edges:
        return loop.EDGE_REWARD
    raise InputError(
        f"reward is {reward!r}, but must be 'latency', 'missed', 'miss_rate', 'bits', a function "
        "or, where a step is one decision, 'per_edge'"
    )


def reward_unit(reward: RewardOption, scenario: Scenario) -> float:
    """What the reward's column is divided by."""
    if reward != "bits":
        return 1.0
    if scenario.traffic.load_gbps and not scenario.traffic.file:
        return 1e9 * scenario.traffic.load_gbps * scenario.slot_s
    # No load is stated, so this is what all beams carry at one bit a second for each hertz.
    band_hz = 1e6 * scenario.channel_mhz * scenario.channels_per_beam
    return scenario.beams * band_hz * scenario.slot_s


class _SatelliteEnv(gym.Env):
    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array"], "render_fps": 25}  # type: ignore[misc]
    interface: ClassVar[int]
    is_flat: ClassVar[bool] = False
    guards_seeds = True  # `agents` clears it where it plays a suite's seeds on purpose
    _candidates: int | None = None

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        overrides: Mapping[str, Any] | None = None,
        association: AssociationOption = "kmeans",
        power: PowerOption = "dual",
        trace: bool = False,
        render_mode: str | None = None,
        reward: RewardOption = "latency",
        first_seed: int = 0,
        link: Any = None,
    ) -> None:
        self.scenario = with_link(load_scenario(scenario, overrides), link)
        self.render_mode = check_render_mode(render_mode)
        self._first_seed = checked_first_seed(first_seed)
        rules = make_rules(self.scenario, self.interface, association, power, self._candidates)
        self.observation_space = spaces.observation_space(rules.shape)
        self._actions = rules.shape.actions
        self.action_space = spaces.action_space(rules.shape)
        if self.interface == SLOT and power != "dual":
            warnings.warn("the slot environment ignores power: its action sets it", stacklevel=1)
        self._episode = Episode(self.scenario, rules, trace, render_mode is not None)
        self._painter: Any = None
        self._reward_column = reward_column(reward, self.scenario, self.interface in (EDGE, JOINT))
        self._reward_unit = reward_unit(reward, self.scenario)
        self._reward_function = reward if callable(reward) else None
        self._episode.keeps_terminal_bits = callable(reward)
        self._episode.charges_miss_rate = reward == "miss_rate"
        if self._reward_column == loop.EDGE_REWARD:
            self._episode.world.edge_reward = make_edge_reward(self.scenario.beams)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Arrays, dict[str, Any]]:
        super().reset(seed=plain_seed(seed))
        seed = self._first_seed + episode_seed(seed, self.np_random)
        if self.guards_seeds:
            warn_of_suite_seed(self.scenario, seed)
        self._episode.reset(seed)
        return self._observe(), self._mask_info()

    def _observe(self) -> Arrays:
        return self._episode.observation.copy()

    def _mask_info(self) -> dict[str, Any]:
        return {}

    def _running(self) -> Episode:
        if not self._episode.running:
            raise gym.error.ResetNeeded("no episode is running: call reset first")
        return self._episode

    def _conclude(self, episode: Episode) -> Step:
        episode.run()
        outcome = episode.world.outcome.tolist()
        reward = outcome[self._reward_column] / self._reward_unit
        info = step_info(outcome) | self._mask_info()
        if self._reward_function:
            reward = own_reward(self._reward_function, episode)
        if episode.metrics:
            info.update(episode.metrics)
        return self._observe(), reward, False, not episode.running, info

    def trace(self) -> Arrays:
        """The record of the episode that has ended. It needs the option `trace=True`."""
        return self._episode.trace_arrays()

    @property
    def slot(self) -> int:
        """The number of the slot being decided, from 0."""
        return self._episode.satellite.queues.slot

    @property
    def step_latency_s(self) -> float:
        """The latency that was run up in the last step, whatever the reward."""
        return -self._episode.world.outcome[loop.LATENCY_REWARD]

    @property
    def memory_bytes(self) -> int:
        """An estimate of the most memory that this environment takes."""
        return self._episode.memory_bytes

    @property
    def rules_s(self) -> float:
        """The time that the association and power rules have taken in this episode."""
        return self._episode.satellite.totals.decision_ns / 1e9

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from leo_env.render.satellite import SatellitePainter  # Matplotlib is slow to import

        self._painter = self._painter or SatellitePainter()
        return self._painter.paint(self._episode)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_painter": None}


class _DiscreteEnv(_SatelliteEnv):
    def step(self, action: Any) -> Step:
        episode = self._running()
        loop.take_action(episode.world, discrete_action(action, self._actions))
        return self._conclude(episode)

    def _mask_info(self) -> dict[str, Any]:
        """The mask in the form that `action_space.sample` takes."""
        return {"action_mask": self._episode.observation.action_mask.astype(np.int8)}

    def action_masks(self) -> np.ndarray:
        """Which actions are allowed now."""
        return self._episode.observation.action_mask > 0


class DownlinkEnv(_DiscreteEnv):
    """`LeoDownlink-v0`: a step is one decision of the paper's Algorithm 1.

    Action: `Discrete(B + 1)`. b adds an edge from the current channel to beam b; B moves to the
    next channel, and after the last transmits the slot. A masked action moves on.
    Observation: a `Dict` of scaled arrays, with the mask under "action_mask".
    Reward: at a slot's end, minus the seconds of latency run up in it; otherwise zero.
    With `reward="per_edge"`, the weighted rate that each edge adds, which is far easier to learn.
    Episode end: a truncation after `scenario.slots` slots, with the metrics in `info`.

    Args:
        scenario: A name, a YAML file's path or a `Scenario`.
        overrides: Dotted keys to change in it.
        association: A rule's name, a `PriorityRule`, or a function of `WaitingTerminals`.
        power: A rule's name, or a function from a `PowerProblem` to watts.
        trace: Whether to record the episode, for `env.unwrapped.trace()`.
        render_mode: `"rgb_array"` draws the footprint.
        reward: `"latency"`, `"per_edge"`, `"missed"`, `"miss_rate"`, `"bits"`, or a function of a
            `SlotOutcome`.
        first_seed: It is added to every seed, to keep training away from the lower ones.
        link: A `Link` of your own, its class or `module.Class`.
    """

    interface = EDGE


class JointEnv(_DiscreteEnv):
    """`LeoDownlinkJoint-v0`: as `LeoDownlink-v0`, but the agent also picks terminals and weights.

    A slot has three stages, shown in "status", and action B ends the current one early.
    1. B + 1 + c gives the next beam to row c of "terminals", a shortlist of C `candidates`.
    2. b and B build the graph, channel by channel.
    3. Under `weighted_dual` power, B + 1 + C + k multiplies the weight of the beam marked in
       "weighing" by `WEIGHT_LEVELS[k]`, for each beam in turn.

    `association` is the priority rule that draws up the shortlist and sets the first weights.
    K-means has no part here, so the default, `kmeans`, leaves that to `shortest_first`.
    """

    interface = JOINT

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        overrides: Mapping[str, Any] | None = None,
        association: AssociationOption = "kmeans",
        power: PowerOption = "weighted_dual",
        candidates: int | None = None,
        trace: bool = False,
        render_mode: str | None = None,
        reward: RewardOption = "latency",
        first_seed: int = 0,
        link: Any = None,
    ) -> None:
        self._candidates = candidates
        super().__init__(
            scenario, overrides, association, power, trace, render_mode, reward, first_seed, link
        )


class SlotEnv(_SatelliteEnv):
    """`LeoDownlinkSlot-v0`: a step is a whole slot.

    Action: `Box(-1, 1, (B, M))`, each edge's power from none to the cap. The simulator cuts it to
    the limits, and reports the watts cut in `info["cut_w"]`.
    Observation: as `LeoDownlink-v0` without the graph, with the messages of `proportional` power.
    The action sets the power, so the option `power` has no effect, and gives a warning.
    """

    interface = SLOT

    def step(self, action: Any) -> Step:
        episode = self._running()
        loop.take_matrix(episode.world, power_matrix(action, episode.observation.power.shape))
        return self._conclude(episode)


class HoppingEnv(_SatelliteEnv):
    """`LeoHopping-v0`: a step is a whole slot over cells, and the agent chooses which to light.

    Action: `MultiDiscrete([cells] * B)`, the cell of each beam. A cell that is named twice is lit
    once, and one with nothing to send is not lit. A beam uses every channel, or N of them.
    Observation: "cells", "cell_snr" and "cell_epfd", with a row for every cell, always in the same
    order; "cell_gains" between them; "channels" and "limits".
    Reward and episode end: as `LeoDownlinkSlot-v0`.

    Args:
        scenario: One with cells: a name, a YAML file's path or a `Scenario`.
        overrides: Dotted keys to change in it.
        power: A rule's name, or a function from a `PowerProblem` to watts.
        trace: Whether to record the episode, for `env.unwrapped.trace()`.
        render_mode: `"rgb_array"` draws the footprint.
        reward: `"latency"`, `"missed"`, `"miss_rate"`, `"bits"`, or a function of a `SlotOutcome`.
        first_seed: It is added to every seed, to keep training away from the lower ones.
        link: A `Link` of your own, its class or `module.Class`.
    """

    interface = HOPPING

    def __init__(
        self,
        scenario: ScenarioSource = "cells_19",
        overrides: Mapping[str, Any] | None = None,
        power: PowerOption = "even",
        trace: bool = False,
        render_mode: str | None = None,
        reward: RewardOption = "latency",
        first_seed: int = 0,
        link: Any = None,
    ) -> None:
        super().__init__(
            scenario, overrides, "kmeans", power, trace, render_mode, reward, first_seed, link
        )

    def step(self, action: Any) -> Step:
        episode, cells = self._running(), np.asarray(action)
        fits = cells.shape == (self.scenario.beams,) and cells.dtype.kind in "iu"
        if not (fits and loop.take_cells(episode.world, cells.astype(np.int64))):
            raise InputError(f"action {action!r} is outside {self.action_space}")
        return self._conclude(episode)
