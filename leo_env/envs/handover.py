"""Handover with an agent for each terminal, on PettingZoo's parallel API."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from leo_env.constellation.attachment.offer import observe
from leo_env.constellation.attachment.rules import SHOWN_CANDIDATES
from leo_env.envs.arguments import check_render_mode, checked_first_seed, episode_seed
from leo_env.envs.rounds import RoundFlight
from leo_env.envs.single import Arrays
from leo_env.envs.suite_seeds import warn_of_suite_seed
from leo_env.errors import InputError
from leo_env.satellite.actions import discrete_action
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.scenario.own_link import with_link


class HandoverEnv(ParallelEnv):
    """A step is a round, in which the terminals choose at once. Then the constellation flies on.

    Agents: "terminal_N". All live from start to end.
    Actions and observations: as `LeoAttach-v0`, with the others shown where they stood as the round
    began. Some rounds are only for the terminals that lost their satellites. The others are then
    allowed row 0 alone, and need no action.
    Reward: minus the seconds of delay that the terminal's own bursts ran up, propagation included.
    Episode end: a truncation after `scenario.slots` slots.
    Info: "choosing" for the coming round; "masked", "round_handovers" and "delivered_bits" for the
    last; and the metrics of the episode so far.

    Args:
        scenario: A name, a YAML file's path or a `Scenario`.
        overrides: Dotted keys to change in it.
        scheduler: A policy's name, or an agent. Each satellite has a copy.
        candidates: The most satellites that a terminal is offered.
        handover_cost_s: The reward that each handover costs its terminal.
        render_mode: `"rgb_array"` draws a map.
        link: A `Link` of your own, its class or `module.Class`.
        first_seed: It is added to every seed, to keep training away from the lower ones.
    """

    metadata: ClassVar[dict[str, Any]] = {
        "name": "leo_handover_v0",
        "render_modes": ["rgb_array"],
        "render_fps": 25,
    }

    def __init__(
        self,
        scenario: ScenarioSource = "starlink_handover",
        overrides: Mapping[str, Any] | None = None,
        scheduler: Any = "shortest_first",
        candidates: int = SHOWN_CANDIDATES,
        handover_cost_s: float = 0.0,
        render_mode: str | None = None,
        link: Any = None,
        first_seed: int = 0,
    ) -> None:
        self.scenario = with_link(load_scenario(scenario, overrides), link)
        self._first_seed = checked_first_seed(first_seed)
        self.render_mode = check_render_mode(render_mode)
        self._flight = RoundFlight(self.scenario, scheduler, candidates, handover_cost_s)
        self.possible_agents = [f"terminal_{u}" for u in range(self._flight.setup.most_terminals)]
        self._numbers = {agent: u for u, agent in enumerate(self.possible_agents)}
        self.agents: list[str] = []
        self._spaces: dict[str, tuple[gym.Space, gym.Space]] = {}
        self._rng = np.random.default_rng()

    def _spaces_of(self, agent: str) -> tuple[gym.Space, gym.Space]:
        if agent not in self._spaces:  # made on demand, as there may be thousands
            self._spaces[agent] = self._flight.spaces(mask_type=np.int8)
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
        self._flight.reset(seed)
        self.agents = list(self.possible_agents)
        self._delay_s, none = np.zeros(len(self.agents)), np.zeros(len(self.agents), int)
        return self._observe(), self._infos(none > 0, none, 1.0 * none)

    def step(self, actions: Mapping[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        if not self.agents:
            raise gym.error.ResetNeeded("no episode is running: call reset first")
        flight, episode, agents = self._flight, self._flight.episode, self.agents
        numbers = self._checked(actions)
        masked = self._mask[np.arange(len(agents)), numbers] == 0
        if episode.round:
            due = np.flatnonzero(self._choosing)
            episode.round.place(np.arange(len(due)), self._shown[due, (numbers * ~masked)[due]])
        handovers, bits = flight.fly_to_next_round()
        before_s, self._delay_s = self._delay_s, episode.terminal_delay_s()
        rewards = before_s - self._delay_s - flight.handover_cost_s * handovers
        ended = episode.metrics is not None
        self.agents = [] if ended else agents
        return (
            self._observe(),
            dict(zip(agents, rewards.tolist(), strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, ended),
            self._infos(masked, handovers, bits),
        )

    def _checked(self, actions: Mapping[str, Any]) -> np.ndarray:
        numbers = np.where(self._choosing, -1, 0)
        for agent, action in actions.items():
            if agent not in self._numbers:
                raise InputError(f"an action was given for {agent!r}, which is not an agent")
            try:
                numbers[self._numbers[agent]] = discrete_action(action, self._flight.candidates)
            except InputError as error:
                raise InputError(f"{agent}: {error}") from None
        for u in np.flatnonzero(numbers < 0):
            raise InputError(f"{self.possible_agents[u]} is choosing, so it needs an action")
        return numbers

    def _observe(self) -> dict[str, Arrays]:
        episode, terminals = self._flight.episode, len(self.possible_agents)
        seen = self._flight.blank_observation(terminals)
        self._choosing, self._shown = np.zeros(terminals, bool), seen["action_mask"].astype(int)
        if view := episode.view_of_everyone():
            offered, shown = observe(view.offers(np.arange(len(view))), self._flight.candidates)
            self._shown[view.terminal, : shown.shape[1]] = shown
            for name, rows in offered.items():
                seen[name][view.terminal] = rows
        if episode.round:
            self._choosing[episode.round.terminal] = True
            seen["action_mask"][~self._choosing, 1:] = 0
        self._mask = seen["action_mask"]
        seen["action_mask"] = self._mask.astype(np.int8)  # as PettingZoo samples with it
        return {
            agent: {k: rows[u] for k, rows in seen.items()} for agent, u in self._numbers.items()
        }

    def _infos(self, *last: np.ndarray) -> dict[str, dict[str, Any]]:
        episode = self._flight.episode
        metrics = episode.metrics or episode.metrics_so_far()
        names = "choosing", "masked", "round_handovers", "delivered_bits"
        rows = zip(*(each.tolist() for each in (self._choosing, *last)), strict=True)
        return {
            agent: dict(zip(names, row, strict=True)) | metrics
            for agent, row in zip(self.possible_agents, rows, strict=True)
        }

    def render(self) -> np.ndarray | None:
        return self._flight.render() if self.render_mode else None
