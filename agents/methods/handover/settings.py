from typing import Any, Literal

from pydantic import Field

from agents.methods.settings import AgentSettings, SlotCount, Worlds
from agents.runs.settings import Text


class HandoverSettings(AgentSettings):
    attaches = True
    mixes_by_default = True  # the default scenario has no handovers to learn from
    baselines, mix_validation = ("balanced", "clustered"), ("handhelds", "starlink_handover")
    name: Literal["graph_handover"] = "graph_handover"
    learning_rate: float = Field(0.4, gt=0, le=10)
    noise: float = Field(0.4, gt=0)  # σ of the moves of each weight
    scheduler: Text = "shortest_first"  # on board every satellite
    worlds: Worlds = 10  # each flown twice
    slots: SlotCount = 300  # of a flight, at most

    def run_defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        return {"iterations": 60, "validation": {"episodes": 12, "slots": 450}}
