from typing import Any, Literal

from pydantic import Field

from agents.methods.settings import AgentSettings, LearningRate, SlotCount, Worlds
from agents.runs.settings import Text


class AttachSettings(AgentSettings):
    attaches = True
    baselines, mix_validation = ("least_loaded", "balanced"), ("starlink_peak", "oneweb_peak")
    name: Literal["graph_attach"] = "graph_attach"
    hidden: int = Field(32, ge=2, le=1024, multiple_of=2)
    learning_rate: LearningRate = 3e-3
    scheduler: Text = "shortest_first"  # on board every satellite
    worlds: Worlds = 1
    slots: SlotCount = 200  # of a flight, at most
    twins: int = Field(4, ge=2, le=64)  # flights of each world
    sampled_share: float = Field(0.2, gt=0, le=1)  # of the terminals
    temperature: float = Field(0.1, gt=0)  # a candidate this much dearer is e times less likely

    def run_defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        return {"validation": {"episodes": 4}}
