"""What waits in a batch of slots, in units that hold for any satellite."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from leo_env import Slots
from leo_env.fast import miss_costs

PARTS = 5  # of a queue: its first four bursts, and all the others together
_CRUMB_SLOTS = 0.003  # aiming lower would save nothing, and make gradients huge


class Queues(NamedTuple):
    """A row for each waiting terminal, in the order of `np.nonzero(slots.waiting)`."""

    snr: np.ndarray  # (terminals,): with the budget spread evenly over all beams and channels
    slot_bits: np.ndarray  # (terminals,): what that would carry in a slot, with no beam near
    bursts: np.ndarray  # (terminals, PARTS)
    bits: np.ndarray
    end_bits: np.ndarray  # to send until the part is finished
    need_bits: np.ndarray  # the same, but no less than the least that is worth sending
    slack_slots: np.ndarray  # with this one. The last part has that of the fourth.
    miss_cost: np.ndarray  # see `miss_costs`; 0 without classes
    overlap: np.ndarray  # (batch, rows, rows): INR ÷ (1 + INR), from a beam on each other row


class Packing:
    """Between padded tensors, (batch, rows, …), and the waiting terminals alone, (terminals, …)."""

    def __init__(self, slots: Slots, like: Tensor) -> None:
        self._shape = slots.waiting.shape
        self._places = torch.as_tensor(np.flatnonzero(slots.waiting), device=like.device)

    def pack(self, padded: Tensor) -> Tensor:
        return padded.flatten(0, 1).index_select(0, self._places)

    def pad(self, packed: Tensor) -> Tensor:
        padded = packed.new_zeros(self._shape[0] * self._shape[1], packed.shape[1])
        return padded.index_copy_(0, self._places, packed).unflatten(0, self._shape)


def soft_root(sums: Tensor) -> Tensor:
    """Keeps small values, and takes the root of large ones: a sum over a crowd can be huge."""
    return sums * (1 + sums * sums).rsqrt().sqrt()


def queues_of(slots: Slots) -> Queues:
    waiting, even_w = slots.waiting, slots.budget_w / (slots.beams * slots.max_channels)
    snr = (slots.gain / slots.noise_w).mean(2) * min(even_w, slots.cap_w) + 1e-9
    heard = slots.coupling.astype(np.float32) * snr.astype(np.float32)[..., None]
    snr, bits, kind = snr[waiting], slots.queue_bits[waiting], slots.queue_class[waiting]
    other_bursts = np.maximum(slots.bursts[waiting] - bits.shape[1], 0)
    other_bits = np.maximum(slots.backlog_bits[waiting] - bits.sum(1), 0) * (other_bursts > 0)
    bits = np.column_stack([bits, other_bits])
    slack_slots = np.rint(slots.queue_slack_s[waiting] / slots.slot_s)
    costs = miss_costs(slots.scenario, slots.scenario.assumed_terminals)
    if not len(costs):
        costs = np.zeros(1)
    symbols = slots.channel_hz * slots.slot_s
    slot_bits = slots.max_channels * symbols * np.log2(1 + snr)
    least_bits = _CRUMB_SLOTS * slot_bits
    if len(slots.mode_efficiency):  # nothing is carried below the first mode
        least_bits = np.maximum(least_bits, symbols * slots.mode_efficiency[0])
    return Queues(
        snr=snr,
        slot_bits=slot_bits,
        bursts=np.column_stack([kind >= 0, other_bursts]),
        bits=bits,
        end_bits=bits.cumsum(1),
        need_bits=np.maximum(bits.cumsum(1), least_bits[:, None]),
        slack_slots=np.column_stack([slack_slots, slack_slots[:, -1] + 1]),
        miss_cost=np.column_stack([costs[kind] * (kind >= 0), (other_bursts > 0) * costs.min()]),
        overlap=heard / (1 + heard),
    )
