import warnings
from typing import Any, Literal

from pydantic import Field, model_validator

from agents.methods.settings import AgentSettings, LearningRate, SlotCount, Worlds


class PaperSettings(AgentSettings):
    name: str = "graph_paper"  # or module.Class
    hidden: int = Field(32, ge=2, le=1024)  # the width of graph_paper
    learning_rate: LearningRate = 6e-3
    entropy_bonus: float = Field(0.03, ge=0)
    worlds: Worlds = 128
    slots: SlotCount = 60  # of an episode, at most
    steps: int = Field(256, ge=2, le=1_000_000, multiple_of=2)  # of each world in an iteration
    fill_slots: int = Field(0, ge=0)  # of those, the least that pass before the network takes over
    reward: Literal["latency", "per_edge"] = "latency"
    # With reward=latency.
    critic_learning_rate: float = Field(3e-3, ge=0, le=1)
    critic_discount: float = Field(0.87, ge=0, lt=1)  # for each slot
    # With reward=per_edge.
    latency_share: float = Field(0.1, ge=0, le=1)  # the last iterations, on latency or on misses
    latency_learning_rate: LearningRate = 1e-4

    @model_validator(mode="before")
    @classmethod
    def _knows_earlier_runs(cls, settings: Any) -> Any:
        """Before there was `reward`, all runs were per_edge. They all stored `latency_share`."""
        if isinstance(settings, dict) and "latency_share" in settings:
            return {"reward": "per_edge", **settings}
        return settings

    def learner_name(self) -> str:
        if self.reward == "per_edge":
            return "agents.methods.legacy.per_edge.learner:PerEdgeLearner"
        return super().learner_name()

    def run_defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        """A network that runs at every step is slow to validate, and quick to learn."""
        iterations, every, early = (20, 3, 0) if self.reward == "per_edge" else (15, 3, 2)
        if given.get("mix") == "suite":
            iterations, every = 48, 16  # a task in each
            if given.get("iterations") in range(1, 8):
                warnings.warn("an iteration has one task, so under 8 leave some out", stacklevel=1)
        validation = {"every": every, "slots": 50, "early": early}
        return {"iterations": iterations, "validation": validation}

    def warn_of_unused(self) -> None:
        unused = "critic_" if self.reward == "per_edge" else "latency_"
        for key, value in self.model_dump(exclude_defaults=True).items():
            if key.startswith(unused):
                reason = f"agent.reward is {self.reward}"
                warnings.warn(f"agent.{key}={value} has no effect, because {reason}", stacklevel=1)
