"""A Gymnasium benchmark for scheduling the downlink of multi-beam LEO satellites."""

import gymnasium

from leo_env.allocation.association import PriorityRule
from leo_env.errors import InputError
from leo_env.inputs.elements import read_elements
from leo_env.inputs.sites import read_sites
from leo_env.scenario import Scenario
from leo_env.scenario_files import load_scenario
from leo_env.user_rules import PowerProblem, WaitingTerminals

__all__ = [
    "InputError",
    "PowerProblem",
    "PriorityRule",
    "Scenario",
    "WaitingTerminals",
    "load_scenario",
    "read_elements",
    "read_sites",
]

for _id, _name in {
    "LeoDownlink-v0": "Downlink",
    "LeoDownlinkJoint-v0": "Joint",
    "LeoDownlinkSlot-v0": "Slot",
}.items():
    gymnasium.register(
        _id,
        entry_point=f"leo_env.envs.single:{_name}Env",
        vector_entry_point=f"leo_env.envs.vector:{_name}VectorEnv",
    )
