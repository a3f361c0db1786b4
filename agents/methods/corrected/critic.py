"""A learned value of the queues that a slot leaves behind: the latency that they will still cause.

It lets REINFORCE judge a slot by what the simulator measured in it plus that value, with no noisy
look-ahead. Only differences between queues matter, so it learns from twin worlds, which meet the
same arrivals but decide a little differently. Subtracting one twin from the other removes both
the world's mean latency and the noise of its arrivals.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from agents.methods.corrected.queue_features import DELAY_TO_OTHERS, NETWORK_INPUTS, OWN_DELAY

_HIDDEN = 64
# In a busy town, a slot of backlog delays others for a hundred slots. A critic that looks less far
# teaches the policy to trade throughput for quick finishes, and latency rises.
_DISCOUNT, _TRACE_DECAY = 0.997, 0.9


def td_lambda_targets(
    values: np.ndarray,
    costs: np.ndarray,
    discount: float = _DISCOUNT,
    trace_decay: float = _TRACE_DECAY,
) -> np.ndarray:
    """The λ-return of each state. All arrays are (episodes, slots).

    G[t] = γ (cost[t + 1] + λ G[t + 1] + (1 − λ) V[t + 1]), as a state is the queues after its slot.
    An episode is cut short, not finished, so its last state's target is its own value.
    """
    targets = values.copy()
    for slot in reversed(range(costs.shape[1] - 1)):
        later = trace_decay * targets[:, slot + 1] + (1 - trace_decay) * values[:, slot + 1]
        targets[:, slot] = discount * (costs[:, slot + 1] + later)
    return targets


class Critic(nn.Module):
    """A sum over the waiting terminals, in slots of latency or in costs of misses."""

    def __init__(self, inputs: int = NETWORK_INPUTS) -> None:
        super().__init__()
        self._inputs = inputs
        last = nn.Linear(_HIDDEN, 3, bias=False)
        nn.init.zeros_(last.weight)
        first, second = nn.Linear(inputs, _HIDDEN), nn.Linear(_HIDDEN, _HIDDEN)
        self.layers = nn.Sequential(first, nn.SiLU(), second, nn.SiLU(), last)

    def forward(self, states: list[np.ndarray]) -> Tensor:
        device = next(self.parameters()).device
        rows = torch.from_numpy(np.concatenate(states)).to(device)
        owner = np.repeat(np.arange(len(states)), [len(state) for state in states])
        features = rows[:, : self._inputs]
        others, own = rows[:, DELAY_TO_OTHERS], rows[:, OWN_DELAY]
        offset, others_factor, own_factor = self.layers(features).unbind(1)
        values = offset + (0.3 + others_factor) * others + (1 + own_factor) * own
        return values.new_zeros(len(states)).index_add(0, torch.tensor(owner).to(device), values)

    def loss(self, states: Sequence[Sequence[np.ndarray]], costs: np.ndarray) -> Tensor:
        """The TD(λ) error of the difference between twins: episodes 0 and 1, 2 and 3, and so on."""
        values = self([state for episode in states for state in episode]).view(costs.shape)
        values, costs = values[::2] - values[1::2], costs[::2] - costs[1::2]
        targets = td_lambda_targets(values.detach().cpu().numpy(), costs)
        errors = (values - torch.from_numpy(targets).to(values)).pow(2).mean(1)
        # Each pair's error is scaled to below 1, so that overloaded worlds do not dominate.
        return (errors / (1 + errors.detach())).mean()
