"""One satellite for a scheduler with `schedule(slot)`."""

from collections.abc import Mapping
from typing import Any

from leo_env.envs.single import RewardOption, _SatelliteEnv
from leo_env.satellite.observation import SCHEDULE
from leo_env.satellite.scheduling import Slot, apply_schedule
from leo_env.scenario.loading import ScenarioSource


class ScheduleEnv(_SatelliteEnv):
    """`reset` and `step` as in Gymnasium, with a `Slot` for the observation.

    The action is the result of `schedule(slot)`. A slot may have no rows, and its action is then
    `([], [])`. Slots vary in size, so it has no spaces to sample, and no id.

    Args:
        scenario: A name, a YAML file's path or a `Scenario`.
        overrides: Dotted keys to change in it.
        trace: Whether to record the episode, for `trace()`.
        render_mode: `"rgb_array"` draws the footprint.
        reward: `"latency"`, `"missed"`, `"miss_rate"`, `"bits"`, or a function of a `SlotOutcome`.
        first_seed: It is added to every seed, to keep training away from the lower ones.
        link: A `Link` of your own, its class or `module.Class`.
    """

    interface = SCHEDULE

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        overrides: Mapping[str, Any] | None = None,
        trace: bool = False,
        render_mode: str | None = None,
        reward: RewardOption = "latency",
        first_seed: int = 0,
        link: Any = None,
    ) -> None:
        super().__init__(
            scenario,
            overrides,
            trace=trace,
            render_mode=render_mode,
            reward=reward,
            first_seed=first_seed,
            link=link,
        )
        del self.observation_space, self.action_space

    def _observe(self) -> Any:
        return Slot(self._episode.satellite, self.scenario)

    def step(self, action: Any) -> Any:
        episode = self._running()
        apply_schedule(episode.satellite, action)
        episode.world.outcome.fill(0.0)
        return self._conclude(episode)
