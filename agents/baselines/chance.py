"""The policy `random`."""

from agents.kernels.checked import CheckedAgent
from agents.kernels.rng import Rng, make_rng, uniform
from leo_env.fast import Observation, Shape, kernel


@kernel
def _choose(seen: Observation, rng: Rng) -> int:
    action, allowed = 0, 0
    for candidate in range(len(seen.action_mask)):
        if seen.action_mask[candidate] > 0.0:
            allowed += 1
            if uniform(rng) * allowed < 1.0:
                action = candidate
    return action


class Random(CheckedAgent):
    """Takes any allowed action with equal chance."""

    choose = _choose

    def make_memory(self, shape: Shape, seed: int) -> Rng:
        return make_rng(seed)
