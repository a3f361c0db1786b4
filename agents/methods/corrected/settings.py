from typing import Literal

from pydantic import Field

from agents.methods.settings import AgentSettings, LearningRate, SlotCount, Worlds


class CorrectedSettings(AgentSettings):
    trains_on_tasks = False
    name: Literal["graph", "graph_joint"] = "graph"
    hidden: int = Field(48, ge=2, le=256, multiple_of=2)
    learning_rate: LearningRate = 1e-3
    critic_learning_rate: LearningRate = 2e-3
    temperature: float = Field(0.5, gt=0)  # of sampled decisions
    entropy_bonus: float = Field(0.05, ge=0)
    worlds: Worlds = 16  # each played twice
    slots: SlotCount = 200  # of each world in an iteration, at most
    attempts: int = Field(8, ge=2, le=256)  # at the same slot, for one update
    update_every: int = Field(8, ge=1)  # slots
