import warnings
from typing import Any, Literal

from pydantic import Field

from agents.methods.settings import AgentSettings, LearningRate, SlotCount
from agents.runs.settings import Text
from leo_env import Scenario


class SlotSettings(AgentSettings):
    flies = True
    baselines = "full_reuse", "greedy", "shortest_first", "local_search"
    name: str = "graph_slot"  # or module.Class
    takes: Literal["slots"] = "slots"  # tells a stored run of a user's module from one on edges
    estimator: Literal["reinforce", "gradient"] = "reinforce"
    tries: int = Field(32, ge=2, le=1024, multiple_of=2)  # of each kind of choice, in a slot
    drawn: int = Field(0, ge=0, le=64)  # batches of random satellites, beside the other worlds
    hidden: int = Field(64, ge=2, le=1024)  # the width of graph_slot
    rounds: int = Field(8, ge=3, le=64)  # of graph_slot
    learning_rate: LearningRate = 5e-3
    critic_learning_rate: float = Field(3e-3, ge=0, le=1)
    critic_discount: float | None = Field(None, ge=0, lt=1)  # a slot; unset, it suits the cost
    worlds: int = Field(32, ge=2, le=4096, multiple_of=2)  # pairs of twins
    slots: SlotCount = 500  # of an episode, at most; each is one update
    # A scenario that reassigns its terminals is flown, with this rule.
    attachment: Text = "clustered"

    def run_defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        return {"iterations": 4, "validation": {"every": 1, "episodes": 8}}

    def attachment_in(self, scenario: Scenario) -> str | None:
        return self.attachment if scenario.constellation.reassign_s else None

    def warn_of_unused(self) -> None:
        changed = self.model_dump(exclude_defaults=True)
        if self.name != "graph_slot":
            for key in changed.keys() & {"hidden", "rounds"}:
                warnings.warn(f"agent.{key} has no effect on a network of your own", stacklevel=1)
        if self.estimator == "gradient" and "tries" in changed:
            warnings.warn("agent.tries has no effect with agent.estimator=gradient", stacklevel=1)
