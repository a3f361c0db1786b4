"""`LeoAttach-v0`: choosing the satellite that serves each terminal."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from leo_env.constellation.attachment.offer import CANDIDATE_UNITS, TERMINAL_UNITS, observe
from leo_env.constellation.attachment.rules import SHOWN_CANDIDATES
from leo_env.constellation.coverage import Coverage
from leo_env.constellation.episode import ConstellationEpisode
from leo_env.envs.agents import fresh_copy
from leo_env.envs.arguments import check_render_mode, episode_seed, plain_seed
from leo_env.envs.named import scheduler_of
from leo_env.envs.on_board import OnBoardAgents, rules_of
from leo_env.envs.single import Arrays, Step
from leo_env.episode.setup import Setup
from leo_env.errors import InputError
from leo_env.satellite.actions import discrete_action
from leo_env.satellite.rules import candidate_count
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.scenario.schema import Scenario


class AttachEnv(gym.Env):
    """A step attaches one terminal. After a round's last, the constellation flies on to the next.

    A round comes at the start, every `constellation.reassign_s`, and when terminals lose their
    satellites. In between, a copy of `scheduler` decides every slot of each satellite.

    Action: `Discrete(candidates)`, a row of "candidates". A masked action takes row 0.
    Observation: "terminal", "candidates" and "action_mask": the fields of `leo_env.Offer`, scaled.
    Row 0 is the terminal's current satellite if it has one, and the others follow by elevation.
    Reward: after a round, minus the seconds of delay run up until the next, propagation included.
    With `reward="per_edge"`, at once: how much less than the median candidate this one is
    estimated to cost, in ms, on a logarithmic scale.
    Episode end: a truncation after `scenario.slots` slots, with the metrics in `info`. The last
    observation is the first terminal's offer at that time.

    Args:
        scenario: A name, a YAML file's path or a `Scenario`.
        overrides: Dotted keys to change in it.
        scheduler: A policy's name, or an agent.
        candidates: The most satellites that a terminal is offered.
        reward: `"latency"` or `"per_edge"`.
        render_mode: `"rgb_array"` draws a map.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array"], "render_fps": 25}  # type: ignore[misc]

    def __init__(
        self,
        scenario: ScenarioSource = "regional_peak",
        overrides: Mapping[str, Any] | None = None,
        scheduler: Any = "shortest_first",
        candidates: int = SHOWN_CANDIDATES,
        reward: str = "latency",
        render_mode: str | None = None,
    ) -> None:
        if reward not in ("latency", "per_edge"):
            raise InputError(f"reward is {reward!r}, but must be 'latency' or 'per_edge'")
        candidates = candidate_count(candidates)
        self.scenario = load_scenario(scenario, overrides)
        self.render_mode = check_render_mode(render_mode)
        self._scheduler, self._candidates, self._dense = (
            scheduler_of(scheduler),
            candidates,
            reward == "per_edge",
        )
        rules_of(self._scheduler, self.scenario)  # so that bad options fail now
        self._setup = Setup(self.scenario)
        self._coverage = Coverage(self._setup)
        self._shapes = {
            "action_mask": (candidates,),
            "candidates": (candidates, len(CANDIDATE_UNITS)),
            "terminal": (len(TERMINAL_UNITS),),
        }
        self.observation_space = gym.spaces.Dict(
            {name: gym.spaces.Box(0.0, 1.0, shape) for name, shape in self._shapes.items()}
        )
        self.action_space = gym.spaces.Discrete(candidates)
        self._episode: ConstellationEpisode | None = None
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Arrays, dict[str, Any]]:
        super().reset(seed=plain_seed(seed))
        seed = episode_seed(seed, self.np_random)
        self._episode = ConstellationEpisode(self._setup, None, self._coverage, seed, None)
        make_agent = functools.partial(_copy_for, self._scheduler, self.scenario, seed)
        self._on_board = OnBoardAgents(make_agent, self._episode, seed)
        self._running, self._delay_s = True, 0.0
        self._fly_to_next_round(self._episode)
        return self._observe(), {"action_mask": self._mask.astype(np.int8)}

    def step(self, action: Any) -> Step:
        episode = self._episode
        if episode is None or not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset first")
        number, reward = discrete_action(action, self._candidates), 0.0
        masked = not self._mask[number]
        if self._round:  # there is none if no terminal ever sees a satellite
            choice = self._shown[0 if masked else number]
            self._round.place(self._row, choice)
            reward = float(np.arcsinh(np.median(self._cost_ms) - self._cost_ms[choice]))
            self._row += 1
        reward *= self._dense
        if not self._round or self._row == len(self._round):
            self._fly_to_next_round(episode)
            metrics = episode.metrics or episode.metrics_so_far()
            before_s, self._delay_s = self._delay_s, metrics["bursts"] * metrics["delay_ms"] / 1e3
            reward = reward if self._dense else before_s - self._delay_s
        observation, self._running = self._observe(), episode.metrics is None
        info = {"masked": masked, "action_mask": self._mask.astype(np.int8)}
        return observation, reward, False, not self._running, info | (episode.metrics or {})

    def action_masks(self) -> np.ndarray:
        """Which actions are allowed now."""
        if self._episode is None:
            raise gym.error.ResetNeeded("no action is allowed yet: call reset first")
        return self._mask > 0

    def _fly_to_next_round(self, episode: ConstellationEpisode) -> None:
        done = episode.round
        while episode.metrics is None and episode.next_round() in (None, done):
            self._on_board.play_slot()
        if episode.metrics:
            self._on_board.check_masks()
        self._round, self._row = episode.round_at_the_end() if episode.metrics else episode.round, 0

    def _observe(self) -> Arrays:
        if self._round:
            offer = self._round.offer(self._row)
            observation, self._shown = observe(offer, self._candidates)
            self._cost_ms = offer.cost_ms
        else:
            observation = {name: np.zeros(size, np.float32) for name, size in self._shapes.items()}
            observation["action_mask"][0] = 1
        self._mask = observation["action_mask"].copy()
        return observation

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._episode is None:
            raise gym.error.ResetNeeded("there is nothing to draw: call reset first")
        from leo_env.render.constellation import paint_map  # Matplotlib is slow to import

        return paint_map(self._episode)


def _copy_for(scheduler: Any, scenario: Scenario, seed: int, row: int) -> Any:
    return fresh_copy(scheduler, seed + row, scenario)
