"""The whole constellation, on PettingZoo's parallel API."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from leo_env.constellation.coverage import Coverage
from leo_env.constellation.episode import ConstellationEpisode
from leo_env.envs import spaces
from leo_env.envs.arguments import check_render_mode, checked_first_seed, episode_seed, power_matrix
from leo_env.envs.named import attachment_of
from leo_env.envs.single import Arrays
from leo_env.envs.suite_seeds import warn_of_suite_seed
from leo_env.episode.setup import Setup
from leo_env.errors import InputError
from leo_env.orbits import earth
from leo_env.satellite.decision import set_power_matrix
from leo_env.satellite.observation import SLOT, WAIT_UNIT, Observation
from leo_env.satellite.rules import AssociationOption, make_rules
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.scenario.own_link import with_link


class ConstellationEnv(ParallelEnv):
    """A step is one slot of every satellite whose footprint touches the ground during the episode.

    Agents: "satellite_N", where N is the row in the constellation. All live from start to end.
    Actions and observations: as `LeoDownlinkSlot-v0`. A satellite without terminals sees
    read-only zeros, and needs no action.
    Reward: minus the seconds of latency run up by the satellite's terminals, and an equal share of
    that of the terminals in outage, so all rewards sum to minus the total latency.
    Episode end: a truncation after `scenario.slots` slots.
    Info: always the same keys. The metrics are those of the episode so far, brought up to date with
    each block of 100 ms, and final after the last step.

    Args:
        scenario: A name, a YAML file's path or a `Scenario`.
        overrides: Dotted keys to change in it.
        association: The rule that gives each satellite's beams their terminals.
        render_mode: `"rgb_array"` draws a map.
        attachment: What chooses each terminal's satellite, as in `fly`.
        link: A `Link` of your own, its class or `module.Class`.
        first_seed: It is added to every seed, to keep training away from the lower ones.
    """

    metadata: ClassVar[dict[str, Any]] = {
        "name": "leo_constellation_v0",
        "render_modes": ["rgb_array"],
        "render_fps": 25,
    }

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        overrides: Mapping[str, Any] | None = None,
        association: AssociationOption = "kmeans",
        render_mode: str | None = None,
        attachment: Any = "longest",
        link: Any = None,
        first_seed: int = 0,
    ) -> None:
        self.scenario = with_link(load_scenario(scenario, overrides), link)
        self._first_seed = checked_first_seed(first_seed)
        self.render_mode = check_render_mode(render_mode)
        self._rules = make_rules(self.scenario, SLOT, association)
        self._attachment = attachment_of(attachment)
        self._setup = Setup(self.scenario)
        # The agents are fixed, so where each seed has a sky of its own they are all the satellites.
        self._many_skies = self.scenario.constellation.start_spread_s > 0
        self._coverage = Coverage(self._setup, every_satellite=self._many_skies)
        self.possible_agents = [f"satellite_{row}" for row in self._coverage.satellites]
        self._rows = {agent: row for row, agent in enumerate(self.possible_agents)}
        self.agents: list[str] = []
        self._spaces: dict[str, tuple[gym.Space, gym.Space]] = {}
        self._idle = Observation(self._rules.shape).copy()
        for array in self._idle.values():
            array.flags.writeable = False
        self.state_space = gym.spaces.Box(-1.0, 1.0, (8 * len(self._rows),), np.float32)
        self._rng = np.random.default_rng()
        self._metrics: dict[str, Any] = {}
        self._episode: ConstellationEpisode | None = None

    def _spaces_of(self, agent: str) -> tuple[gym.Space, gym.Space]:
        if agent not in self._spaces:  # made on demand, as there may be thousands
            shape = self._rules.shape
            self._spaces[agent] = spaces.observation_space(shape), spaces.action_space(shape)
        return self._spaces[agent]

    def observation_space(self, agent: str) -> gym.Space:
        return self._spaces_of(agent)[0]

    def action_space(self, agent: str) -> gym.Space:
        return self._spaces_of(agent)[1]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Arrays], dict[str, dict[str, Any]]]:
        self._rng = self._rng if seed is None else np.random.default_rng(seed)
        seed = self._first_seed + episode_seed(seed, self._rng)
        warn_of_suite_seed(self.scenario, seed, is_flown=True)
        if self._many_skies:
            self._coverage = Coverage(self._setup, seed, every_satellite=True)
        self._episode = ConstellationEpisode(
            self._setup, self._rules, self._coverage, seed, self._attachment
        )
        self._metrics = self._episode.metrics_so_far()
        self._episode.open_slot()
        self._episode.decide()
        self.agents = list(self.possible_agents)
        return self._observe(self._episode), self._infos(self._episode, {})

    def step(self, actions: Mapping[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        episode, agents = self._episode, self.agents
        if episode is None or not agents:
            raise gym.error.ResetNeeded("no episode is running: call reset first")
        matrices = self._check(actions, episode)
        for row, node in episode.nodes.items():
            set_power_matrix(node.satellite, matrices[row])
        episode.measure()
        charge_slots = episode.close_slot()
        rewards = -self.scenario.slot_s * (charge_slots[:-1] + charge_slots[-1] / len(agents))
        cut_w = {row: node.satellite.cut_w for row, node in episode.nodes.items()}
        ended = episode.metrics is not None
        if ended or episode.queues.slot % self.scenario.block_slots == 0:
            self._metrics = episode.metrics or episode.metrics_so_far()
        if ended:
            self.agents = []
        else:
            episode.open_slot()
            episode.decide()
        flags = dict.fromkeys(agents, False), dict.fromkeys(agents, ended)
        return (
            self._observe(episode),
            dict(zip(agents, rewards.tolist(), strict=True)),
            *flags,
            self._infos(episode, cut_w),
        )

    def _check(
        self, actions: Mapping[str, Any], episode: ConstellationEpisode
    ) -> dict[int, np.ndarray]:
        matrices, shape = {}, (self.scenario.beams, self.scenario.channels)
        for agent, action in actions.items():
            if agent not in self._rows:
                raise InputError(f"an action was given for {agent!r}, which is not an agent")
            try:
                matrices[self._rows[agent]] = power_matrix(action, shape)
            except InputError as error:
                raise InputError(f"{agent}: {error}") from None
        for row in episode.nodes.keys() - matrices.keys():
            raise InputError(f"{self.possible_agents[row]} has terminals, so it needs an action")
        return matrices

    def _observe(self, episode: ConstellationEpisode) -> dict[str, Arrays]:
        return {
            agent: episode.nodes[row].satellite.observation.copy()
            if row in episode.nodes
            else dict(self._idle)
            for agent, row in self._rows.items()
        }

    def _infos(
        self, episode: ConstellationEpisode, cut_w: dict[int, float]
    ) -> dict[str, dict[str, Any]]:
        """The terminals are those of the coming slot, and the cut is that of the last."""
        terminals = {row: len(node.satellite.members) for row, node in episode.nodes.items()}
        return {
            agent: {"terminals": terminals.get(row, 0), "cut_w": cut_w.get(row, 0.0)}
            | self._metrics
            for agent, row in self._rows.items()
        }

    def state(self) -> np.ndarray:
        """The whole system for a centralised critic: eight numbers a satellite, flattened.

        They are the three parts of its direction from the Earth's centre, and then, each squashed
        to x / (1 + x): its terminals ÷ B, those that wait ÷ B, their bursts ÷ B, their backlog in
        mean bursts ÷ B, and their longest wait ÷ 10 slots.
        """
        if self._episode is None:
            raise gym.error.ResetNeeded("there is no state yet: call reset first")
        queues, rows = self._episode.queues, len(self._rows) + 1
        waiting, burst_bits = queues.length > 0, 1e6 * self.scenario.traffic.mean_burst_mbit
        counted = None, waiting, queues.length, queues.backlog_bits / burst_bits
        sums = [np.bincount(queues.holder, each, rows) / self.scenario.beams for each in counted]
        longest, first = np.zeros(rows), queues.head[waiting]
        np.maximum.at(longest, queues.holder[waiting], queues.slot - queues.arrival_slot[first])
        load = np.column_stack([*sums, longest / WAIT_UNIT])[:-1]
        direction = np.nan_to_num(earth.unit(self._episode.sending.satellite_km))
        return np.hstack([direction, load / (1 + load)], dtype=np.float32).ravel()

    def render(self) -> np.ndarray | None:
        if self.render_mode is None:
            return None
        if self._episode is None:
            raise gym.error.ResetNeeded("there is nothing to draw: call reset first")
        from leo_env.render.constellation import paint_map  # Matplotlib is slow to import

        return paint_map(self._episode)
