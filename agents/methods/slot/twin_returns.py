"""What a critic of bursts learns from: TD(λ) returns of the difference between twin worlds.

Twins meet the same arrivals but decide a little differently. Their difference has neither the
noise of the arrivals nor the world's mean cost. Worlds 0 and 1 are twins, and so on.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.methods.slot.critic import BurstCritic, Bursts, Values

_REMEMBERED_SLOTS = 100
_TOTAL_ERROR_WEIGHT = 0.5  # of the error in a world's sum, beside the terminals' own


class _Played(NamedTuple):
    bursts: Bursts
    sent: Tensor
    values: Tensor  # each (pairs, terminals + 1); the last column is the cost to others
    cost: Tensor


class TwinReturns:
    def __init__(self, discount: float, trace_decay: float) -> None:
        self._discount, self._decay = discount, discount * trace_decay
        self._horizon = max(round(3 / (1 - self._decay)), 1)  # later errors weigh under 5%
        self._recent: deque[_Played] = deque()
        self._lessons: deque[tuple[Bursts, Tensor, Tensor]] = deque(maxlen=_REMEMBERED_SLOTS)

    @property
    def has_lessons(self) -> bool:
        return bool(self._lessons)

    def add(self, bursts: Bursts, sent: Tensor, values: Values, terminal_cost: Tensor) -> None:
        """One more slot, with the critic's values of what it left and what it did cost."""
        cost = torch.nn.functional.pad(terminal_cost, (0, 1))
        cost = cost[0::2] - cost[1::2]
        self._recent.append(_Played(bursts, sent, _difference(bursts, values, cost), cost))
        if len(self._recent) <= self._horizon:
            return
        known = torch.stack([each.values for each in self._recent])
        costs = torch.stack([each.cost for each in self._recent])
        errors = costs[:-1] + self._discount * known[1:] - known[:-1]
        weights = self._decay ** torch.arange(self._horizon).to(errors)
        oldest = self._recent.popleft()
        target = oldest.values + torch.tensordot(weights, errors, 1)
        self._lessons.append((oldest.bursts, oldest.sent, target))

    def loss(self, critic: BurstCritic, rng: np.random.Generator) -> Tensor | None:
        """On one of the slots whose return is known, if there is one yet."""
        if not self._lessons:
            return None
        bursts, sent, target = self._lessons[rng.integers(len(self._lessons))]
        errors = _difference(bursts, critic(bursts, sent), target) - target
        # The cost to others is nobody's in particular, so only the sum can teach it.
        squares = errors[:, :-1].pow(2).sum(1) + _TOTAL_ERROR_WEIGHT * errors.sum(1).pow(2)
        size = squares.detach()
        return (squares / (1 + size.mean() + 0.3 * size)).mean()  # or one overloaded pair rules


def _difference(bursts: Bursts, values: Values, like: Tensor) -> Tensor:
    by_terminal = like.new_zeros(2 * len(like), like.shape[1] - 1)
    by_terminal = by_terminal.index_put((bursts.world, bursts.terminal), values.to_itself)
    to_others = like.new_zeros(2 * len(like)).index_add(0, bursts.world, values.to_others)
    table = torch.cat([by_terminal, to_others[:, None]], 1)
    return table[0::2] - table[1::2]
