"""`LeoAttach-v0`: choosing the satellite that serves each terminal."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from leo_env.constellation.attachment.offer import observe
from leo_env.constellation.attachment.rules import SHOWN_CANDIDATES
from leo_env.envs.arguments import check_render_mode, checked_first_seed, episode_seed, plain_seed
from leo_env.envs.rounds import RoundFlight
from leo_env.envs.single import Arrays, Step
from leo_env.envs.suite_seeds import warn_of_suite_seed
from leo_env.errors import InputError
from leo_env.satellite.actions import discrete_action
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.scenario.own_link import with_link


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
    Info: "terminal" is the one that chooses next. After a round, "round_handovers" and
    "delivered_bits" are those until the next, and otherwise they are zero.
    Episode end: a truncation after `scenario.slots` slots, with the metrics in `info`. The last
    observation is the first terminal's offer at that time.

    Args:
        scenario: A name, a YAML file's path or a `Scenario`.
        overrides: Dotted keys to change in it.
        scheduler: A policy's name, or an agent.
        candidates: The most satellites that a terminal is offered.
        reward: `"latency"` or `"per_edge"`.
        render_mode: `"rgb_array"` draws a map.
        handover_cost_s: The reward that each handover costs, after its round.
        link: A `Link` of your own, its class or `module.Class`.
        first_seed: It is added to every seed, to keep training away from the lower ones.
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
        handover_cost_s: float = 0.0,
        link: Any = None,
        first_seed: int = 0,
    ) -> None:
        if reward not in ("latency", "per_edge"):
            raise InputError(f"reward is {reward!r}, but must be 'latency' or 'per_edge'")
        self.scenario = with_link(load_scenario(scenario, overrides), link)
        self._first_seed = checked_first_seed(first_seed)
        self.render_mode, self._dense = check_render_mode(render_mode), reward == "per_edge"
        self._flight = RoundFlight(self.scenario, scheduler, candidates, handover_cost_s)
        self.observation_space, self.action_space = self._flight.spaces()
        self._running, self._mask = False, np.zeros(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Arrays, dict[str, Any]]:
        super().reset(seed=plain_seed(seed))
        seed = self._first_seed + episode_seed(seed, self.np_random)
        warn_of_suite_seed(self.scenario, seed, is_flown=True)
        self._flight.reset(seed)
        self._running, self._delay_s = True, 0.0
        self._begin_round()
        return self._observe()

    def step(self, action: Any) -> Step:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset first")
        flight, episode = self._flight, self._flight.episode
        number, reward, handovers, bits = discrete_action(action, flight.candidates), 0.0, 0, 0.0
        masked = not self._mask[number]
        if (
            self._round and not episode.metrics
        ):  # there is none if no terminal ever sees a satellite
            choice = self._shown[0 if masked else number]
            self._round.place(self._row, choice)
            reward = self._dense * float(
                np.arcsinh(np.median(self._cost_ms) - self._cost_ms[choice])
            )
            self._row += 1
        if not self._round or episode.metrics or self._row == len(self._round):
            handovers, bits = (each.sum().item() for each in flight.fly_to_next_round())
            metrics = episode.metrics or episode.metrics_so_far()
            before_s, self._delay_s = self._delay_s, metrics["bursts"] * metrics["delay_ms"] / 1e3
            reward = reward if self._dense else before_s - self._delay_s
            reward -= flight.handover_cost_s * handovers
            self._begin_round()
        (observation, info), self._running = self._observe(), episode.metrics is None
        info |= {"masked": masked, "round_handovers": handovers, "delivered_bits": bits}
        return observation, reward, False, not self._running, info | (episode.metrics or {})

    def action_masks(self) -> np.ndarray:
        """Which actions are allowed now."""
        if not len(self._mask):
            raise gym.error.ResetNeeded("no action is allowed yet: call reset first")
        return self._mask > 0

    def _begin_round(self) -> None:
        episode = self._flight.episode
        self._round, self._row = episode.view_of_everyone() if episode.metrics else episode.round, 0

    def _observe(self) -> tuple[Arrays, dict[str, Any]]:
        if self._round:
            offer = self._round.offer(self._row)
            observation, self._shown = observe(offer, self._flight.candidates)
            self._cost_ms, terminal = offer.cost_ms, int(offer.terminal)
        else:
            observation, terminal = self._flight.blank_observation(), -1
        self._mask = observation["action_mask"].copy()
        return observation, {"action_mask": self._mask.astype(np.int8), "terminal": terminal}

    def render(self) -> Any:
        return self._flight.render() if self.render_mode else None
