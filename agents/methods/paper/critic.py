"""A critic that starts at zero, and learns what each terminal's queue will still cost.

The cost is what the simulator measures: slots of latency or, with classes, weighted misses.
It begins with the slot that leaves the queue, so that even that slot's cost is learned: taken as
known, it would rank terminals much as `shortest_first` does.

A terminal's value depends on all the queues, so what its backlog costs others is in their values.

It learns by TD(λ) from twin worlds, which meet the same arrivals but decide differently. Their
difference has neither the noise of the arrivals nor the world's mean cost. It knows no policy and
no environment: queues come as rows of the vector environment's `backlogs`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn

from agents.methods.tensors import layers
from agents.training import world_constants as w

_SUMMARY = 12  # numbers that describe a queue. They are zero for an empty one.
_LEARNED = (_SUMMARY - 2) // 2  # so many of them scale with its bursts, and as many do not
_QUEUE_INPUTS, _CLASS_INPUTS = 7, 5
_LONGEST_SLOTS = 60.0  # of backlog that is told apart
_OTHERS_SCALE = 0.03  # many queues add up around a terminal
_TOTAL_ERROR_WEIGHT = 0.3  # of the error in a world's sum, beside the terminals' own


class Grounds(NamedTuple):
    """The `WorldConstants` of a batch of worlds, with their terminals padded to the most."""

    overlap: Tensor  # (worlds, terminals, terminals)
    slots_per_bit: Tensor  # (worlds, terminals); zero for padding
    features: Tensor
    beams: Tensor  # (worlds,)
    time_to_live_slots: Tensor
    miss_cost: Tensor  # (worlds, classes)

    @classmethod
    def of(cls, worlds: Sequence[w.WorldConstants], device: torch.device) -> Self:
        return cls(*(padded(values, device) for values in zip(*worlds, strict=True)))

    def rows(self, worlds: np.ndarray) -> "Grounds":
        return Grounds(*(each[worlds] for each in self))


def padded(arrays: Sequence[np.ndarray], device: torch.device, *least: int) -> Tensor:
    """The arrays as one tensor, each filled up with zeros. `least` widens their first axes."""
    shape = np.max([np.shape(each) for each in arrays], axis=0).astype(int)
    shape[: len(least)] = np.maximum(shape[: len(least)], least)
    batch = np.zeros((len(arrays), *shape), np.float32)
    for row, each in enumerate(arrays):
        corner: Any = row, *map(slice, np.shape(each))
        batch[corner] = each
    return torch.from_numpy(batch).to(device)


def cost_of_slot(queues: Tensor, grounds: Grounds) -> Tensor:
    """What the simulator charges each queue that a slot leaves: (worlds, a, b, columns) to
    (worlds, a, b). Each burst waits one slot more. With classes, only those that expire cost."""
    if not grounds.miss_cost.shape[1]:
        return queues[..., w.BURSTS]
    return (w.by_class(queues)[..., w.EXPIRING] * grounds.miss_cost[:, None, None]).sum(-1)


class QueueCritic(nn.Module):
    def __init__(self, classes: int = 0) -> None:
        super().__init__()
        self.queue = layers(_QUEUE_INPUTS + _CLASS_INPUTS * classes, 32, 2 * _LEARNED)
        self.prices = layers(2 * _SUMMARY + w.FIXED_FEATURES, 48, 3 * _SUMMARY)
        for parameter in self.prices[-1].parameters():
            nn.init.zeros_(parameter)

    def forward(self, queues: Tensor, grounds: Grounds) -> Tensor:
        """From (worlds, states, terminals, columns) to each terminal's cost from that slot on."""
        summary = self._summarise(queues, grounds.slots_per_bit[:, None], grounds)
        return self._values(summary, grounds)

    def loss(
        self, twins: Tensor, played: Tensor, grounds: Grounds, discount: float, trace_decay: float
    ) -> Tensor:
        """The TD(λ) error of the difference between twins, scaled to below 1 for each pair.

        `twins` is (worlds, 2, slots, terminals, columns). `played` (worlds, slots) marks the slots
        that both have played, which come first. The last one's target is its own value.
        """
        queues = twins.flatten(1, 2)
        first, second = self(queues, grounds).chunk(2, 1)
        first_costs, second_costs = cost_of_slot(queues, grounds).chunk(2, 1)
        values, costs = first - second, first_costs - second_costs
        known = values.detach()
        targets = known.clone()
        for slot in reversed(range(twins.shape[2] - 1)):
            later = trace_decay * targets[:, slot + 1] + (1 - trace_decay) * known[:, slot + 1]
            target = costs[:, slot] + discount * later
            targets[:, slot] = torch.where(played[:, slot + 1, None], target, known[:, slot])
        errors = values - targets
        squares = errors.pow(2).sum(2) + _TOTAL_ERROR_WEIGHT * errors.sum(2).pow(2)
        pairs = squares.sum(1) / played.sum(1).clamp(min=1)
        return (pairs / (1 + pairs.detach())).mean()  # or overloaded worlds would dominate

    def curves(self, around: Tensor, terminal: Tensor, left: Tensor, grounds: Grounds) -> Tensor:
        """The whole world's cost, up to a constant, for each queue that one terminal may be left.

        `around` is (worlds, terminals, columns), `terminal` (worlds, rows) and `left` (worlds,
        rows, amounts, columns). The critic is linearised at `around`, in its summaries of the
        queues, by one backward pass. That gives each terminal a curve of its own.
        """
        with torch.no_grad():
            summary = self._summarise(around[:, None], grounds.slots_per_bit[:, None], grounds)
        with torch.enable_grad():
            total = self._values(summary.requires_grad_(), grounds).sum()
            slope = torch.autograd.grad(total, summary)[0][:, 0]
        world = torch.arange(len(terminal), device=terminal.device)[:, None]
        summaries = self._summarise(left, grounds.slots_per_bit[world, terminal, None], grounds)
        return (summaries * slope[world, terminal, None]).sum(-1)

    def _summarise(self, queues: Tensor, slots_per_bit: Tensor, grounds: Grounds) -> Tensor:
        """Bits are counted in the slots that they take at the terminal's nominal rate."""
        slots_per_bit = slots_per_bit[..., None]
        bursts, bits, of_classes = queues[..., w.BURSTS, None], queues[..., w.BITS, None], []
        if grounds.miss_cost.shape[1]:
            columns = w.by_class(queues)
            own_bursts, own_bits = columns[..., w.CLASS_BURSTS], columns[..., w.CLASS_BITS]
            # Only what outlasts the slot, or bits sent to a lost burst would look like progress.
            bursts, bits = own_bursts.sum(-1, keepdim=True), own_bits.sum(-1, keepdim=True)
            ahead_slots = columns[..., w.AHEAD_BITS] * slots_per_bit
            slack_slots = columns[..., w.SLACK_SLOTS].clamp(min=1)
            of_classes = [
                own_bursts.log1p(),
                (own_bits * slots_per_bit).log1p(),
                ahead_slots.log1p(),
                2 * (own_bursts > 0) / slack_slots,
                (4 * ahead_slots / slack_slots).log1p(),
            ]
        slots = bits * slots_per_bit
        first_slots = queues[..., w.FIRST_BITS : w.QUEUE_COLUMNS] * slots_per_bit
        inputs = [
            first_slots.log1p(),
            (first_slots[..., :1] + 0.02).log() / 2,  # tells the shortest bursts apart
            bursts.log1p(),
            slots.log1p(),
            4 * queues[..., w.WAIT_SLOTS, None] / grounds.time_to_live_slots.view(-1, 1, 1, 1),
            *of_classes,
        ]
        once, each = self.queue(torch.cat(inputs, -1)).chunk(2, -1)
        cost = cost_of_slot(queues, grounds)[..., None]
        summary = cost, slots.clamp(max=_LONGEST_SLOTS), once * (bursts > 0), each * bursts
        return torch.cat(summary, -1)

    def _values(self, summary: Tensor, grounds: Grounds) -> Tensor:
        """A terminal's surroundings set a price on its own queue, on those near it, and on all."""
        _, states, _, _ = summary.shape
        near = grounds.overlap @ summary.transpose(1, 2).flatten(2)
        near = near.unflatten(2, (states, _SUMMARY)).transpose(1, 2)
        everyone = summary.sum(2, keepdim=True) / grounds.beams.view(-1, 1, 1, 1)
        everyone = everyone.expand_as(summary)
        fixed = grounds.features[:, None].expand(-1, states, -1, -1)
        prices = self.prices(torch.cat([near.asinh(), everyone.asinh(), fixed], -1))
        priced = torch.cat([summary, _OTHERS_SCALE * near, _OTHERS_SCALE * everyone], -1)
        return (prices * priced).sum(-1) * (grounds.slots_per_bit[:, None] > 0)
