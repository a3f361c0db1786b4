from typing import Literal

from pydantic import Field

from agents.methods.settings import AgentSettings, LearningRate, SlotCount, Worlds


class PpoSettings(AgentSettings):
    has_one_size = True
    name: Literal["ppo"] = "ppo"
    learning_rate: LearningRate = 3e-4
    worlds: Worlds = 8
    slots: SlotCount = 32  # of an episode, at most
    fill_slots: int = Field(0, ge=0)  # of those, how many pass before the network takes over
    steps: int = Field(2048, ge=8, le=1_000_000)  # of each world in an iteration
    network: Literal["stock", "shared"] = "stock"  # shared has one set of weights for all beams
    reward: Literal["latency", "per_edge", "missed"] = "latency"
    discount: float | None = Field(None, ge=0, le=1)  # for each step; unset, it suits the reward

    @property
    def gamma(self) -> float:
        """A slot has about 100 steps, and an edge's reward comes at once."""
        if self.discount is not None:
            return self.discount
        return 0.0 if self.reward == "per_edge" else 0.998
