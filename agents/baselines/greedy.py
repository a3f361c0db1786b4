"""Edges by gain against harm: `greedy`, and the classical schedulers that share its edges."""

from typing import Any

from agents.kernels.checked import CheckedAgent
from agents.kernels.edge_value import EdgeValues, make_edge_values, value_edges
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

    def __init__(self, exponent: float, headroom: float, **env_options: Any) -> None:
        self.exponent, self.headroom, self.env_options = exponent, headroom, env_options

    def make_memory(self, shape: Shape, seed: int) -> EdgeValues:
        return make_edge_values(shape, self.exponent, self.headroom)
