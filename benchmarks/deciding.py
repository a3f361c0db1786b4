"""The time to decide one slot of `paper`, alone and on one core, with the power rule included."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from agents.checkpoints import SHIPPED
from agents.evaluation.play import play
from agents.policies import load_agent
from benchmarks.eager import EagerAgent
from benchmarks.timing import HEADINGS, dearer, faster
from experiments.publish import publish
from leo_env import load_scenario


def decision_s(agent: Any, slots: int, seeds: Sequence[int]) -> float:
    scenario = load_scenario("paper", {"slots": slots})
    played = [next(play(agent, scenario, [seed])) for seed in (seeds[0], *seeds)]
    return float(np.mean([episode.metrics["decision_us"] for episode in played[1:]])) / 1e6


def deciding() -> None:
    torch.set_num_threads(1)
    eager = EagerAgent(SHIPPED / "graph_joint.safetensors")
    compiled_s, eager_s, search_s = (
        decision_s(agent, 100, range(4))
        for agent in (load_agent("graph_joint"), eager, load_agent("local_search"))
    )
    rows = [
        faster("`graph_joint`", compiled_s, "eager PyTorch", eager_s),
        faster("`graph_joint`", compiled_s, "`local_search`", search_s),
        dearer("`graph_joint`", compiled_s, "a slot", load_scenario().slot_s),
    ]
    publish("deciding", [HEADINGS, *rows])
