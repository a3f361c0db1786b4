"""What a run needs to know of any method. Each method's settings extend this."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from agents.methods import method_of
from agents.runs.settings import Settings
from leo_env import Scenario
from leo_env.fast import ATTACH_ENV_ID, DEFAULT_ENV_ID

Worlds = Annotated[int, Field(ge=1, le=4096)]
SlotCount = Annotated[int, Field(ge=1, le=2_000_000)]  # twice the longest deadline there can be
LearningRate = Annotated[float, Field(gt=0, le=1)]
_BASELINES = "full_reuse", "single_channel", "all_edges", "greedy", "local_search"


class AgentSettings(Settings):
    """A subclass adds at least `worlds`, and `slots`: the most that a training episode has."""

    attaches: ClassVar[bool] = False  # it chooses satellites, and does not schedule one
    flies: ClassVar[bool] = False  # it schedules, and can train on a whole constellation
    has_one_size: ClassVar[bool] = False  # of satellite, so it cannot train on a mix
    mixes_by_default: ClassVar[bool] = False  # where no scenario is given
    trains_on_tasks: ClassVar[bool] = True  # under mix=suite; or else on worlds like them
    baselines: ClassVar[tuple[str, ...]] = _BASELINES
    mix_validation: ClassVar[tuple[str, ...]] = ("paper", "hotspots", "metro")
    name: str

    def learner_name(self) -> str:
        method = method_of(self.name, self.model_dump())
        return f"{method.folder}.learner:{method.learner}"

    def run_defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        """Of the settings outside `agent`."""
        return {}

    def default_scenario(self) -> str | None:
        """Where it cannot learn on the usual one."""
        return None

    def env_id(self) -> str:
        """An environment that can be made from a scenario only if it can learn there."""
        return ATTACH_ENV_ID if self.attaches else DEFAULT_ENV_ID

    def attachment_in(self, scenario: Scenario) -> str | None:
        """The rule under which it flies this scenario, or None on one satellite."""
        return None

    def warn_of_unused(self) -> None:
        """Of the settings that were changed to no effect."""
