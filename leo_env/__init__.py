"""A Gymnasium benchmark for scheduling the downlink of multi-beam LEO satellites."""

import importlib
from typing import Any

import gymnasium

from leo_env.allocation.association import PRIORITY_RULES, PriorityRule
from leo_env.episode.sources import read_elements
from leo_env.errors import InputError
from leo_env.inputs.sites import read_sites
from leo_env.protocols import Agent, Attachment, BatchScheduler, Link, Scheduler
from leo_env.satellite.kinds import ATTACH_ENV_ID, ENV_KINDS
from leo_env.satellite.user_rules import PowerProblem, WaitingTerminals
from leo_env.scenario.loading import describe_error, load_scenario
from leo_env.scenario.schema import Scenario
from leo_env.single.bound import latency_bound
from leo_env.single.own_reward import SlotOutcome
from leo_env.traffic.cells import hexagon_centres

__version__ = "0.4.0"
__all__ = [
    "ATTACHMENT_RULES",
    "PRIORITY_RULES",
    "Agent",
    "Attachment",
    "BatchScheduler",
    "CoverageMap",
    "InputError",
    "Link",
    "Offer",
    "PowerProblem",
    "PriorityRule",
    "Round",
    "Scenario",
    "ScheduleEnv",
    "ScheduleVectorEnv",
    "Scheduler",
    "Slot",
    "SlotOutcome",
    "Slots",
    "WaitingTerminals",
    "coverage_map",
    "describe_error",
    "fly",
    "handover_env",
    "hexagon_centres",
    "latency_bound",
    "load_scenario",
    "parallel_env",
    "read_elements",
    "read_sites",
]

# The single-satellite environments start faster without these, which need SciPy or PettingZoo.
_ON_DEMAND = {
    "ATTACHMENT_RULES": ("leo_env.constellation.attachment.scripted", "ATTACHMENT_RULES"),
    "handover_env": ("leo_env.envs.handover", "HandoverEnv"),
    "Offer": ("leo_env.constellation.attachment.offer", "Offer"),
    "Round": ("leo_env.constellation.attachment.round", "Round"),
    "ScheduleEnv": ("leo_env.envs.schedule", "ScheduleEnv"),
    "Slot": ("leo_env.satellite.scheduling", "Slot"),
    "ScheduleVectorEnv": ("leo_env.envs.schedule_vector", "ScheduleVectorEnv"),
    "Slots": ("leo_env.satellite.slots", "Slots"),
    "CoverageMap": ("leo_env.single.coverage", "CoverageMap"),
    "coverage_map": ("leo_env.single.coverage", "coverage_map"),
    "fly": ("leo_env.envs.fly", "fly"),
    "parallel_env": ("leo_env.envs.parallel", "ConstellationEnv"),
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'leo_env' has no attribute {name!r}")
    module, attribute = _ON_DEMAND[name]
    return getattr(importlib.import_module(module), attribute)


for _id, _kind in ENV_KINDS.items():
    _single, _vector = ("flat", "flat_vector") if _kind.is_flat else ("single", "vector")
    gymnasium.register(
        _id,
        entry_point=f"leo_env.envs.{_single}:{_kind.stem}Env",
        vector_entry_point=f"leo_env.envs.{_vector}:{_kind.stem}VectorEnv",
    )
gymnasium.register(ATTACH_ENV_ID, entry_point="leo_env.envs.attach:AttachEnv")
