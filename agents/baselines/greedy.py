"""Edges by gain against harm: `greedy`, and the classical schedulers that share its edges."""

import dataclasses
from typing import Any

from agents.kernels.checked import CheckedAgent
from agents.kernels.edge_value import EdgeValues, make_edge_values, value_edges
from leo_env import PRIORITY_RULES, InputError
from leo_env.fast import Observation, Shape, kernel


@kernel
def best_edge(seen: Observation, values: EdgeValues) -> int:
    value_edges(values, seen)
    action = len(seen.beams)
    best = 0.0 if seen.action_mask[action] > 0.0 else -1e300
    for b in range(values.used):
        if seen.action_mask[b] > 0.0 and values.gain[b] - values.harm[b] > best:
            action, best = b, values.gain[b] - values.harm[b]
    return action


class Greedy(CheckedAgent):
    """Adds the best edge while its gain outweighs the harm that it does."""

    choose = best_edge

    def __init__(
        self,
        exponent: float,
        headroom: float,
        avoidance: float | None = None,
        weight_exponent: float | None = None,
        **env_options: Any,
    ) -> None:
        """`avoidance` and `weight_exponent` replace those of a named `PriorityRule`."""
        self.exponent, self.headroom, self.env_options = exponent, headroom, env_options
        changes = {"avoidance": avoidance, "exponent": weight_exponent}
        if given := {key: value for key, value in changes.items() if value is not None}:
            rule = PRIORITY_RULES.get(env_options.get("association", ""))
            if rule is None:
                raise InputError("avoidance and weight_exponent need a priority rule")
            env_options["association"] = dataclasses.replace(rule, **given)  # type: ignore[arg-type]

    def make_memory(self, shape: Shape, seed: int) -> EdgeValues:
        return make_edge_values(shape, self.exponent, self.headroom)
