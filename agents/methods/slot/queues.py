"""What waits in a batch of slots, in units that hold for any satellite."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from leo_env import Slots
from leo_env.fast import miss_costs

PARTS = 5  # of a queue: its first four bursts, and all the others together
_CRUMB_SLOTS = 0.003  # aiming lower would save nothing, and make gradients huge


class Queues(NamedTuple):
    """A row for each waiting terminal, in the order of `np.nonzero(slots.waiting)`."""

    servers: np.ndarray  # (terminals,): how many beams the budget is taken to be split among
    snr: np.ndarray  # (terminals,): with such a share spread evenly over a beam's channels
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
        self.places = torch.as_tensor(np.flatnonzero(slots.waiting), device=like.device)

    def pack(self, padded: Tensor) -> Tensor:
        return padded.flatten(0, 1).index_select(0, self.places)

    def pad(self, packed: Tensor) -> Tensor:
        padded = packed.new_zeros(self._shape[0] * self._shape[1], packed.shape[1])
        return padded.index_copy_(0, self.places, packed).unflatten(0, self._shape)


def soft_root(sums: Tensor) -> Tensor:
    """Keeps small values, and takes the root of large ones: a sum over a crowd can be huge."""
    return sums * (1 + sums * sums).rsqrt().sqrt()


def servers_of(slots: Slots, snr_at_cap: Any, log1p: Any = np.log1p) -> Any:
    """What all beams on such links carry together, in lone beams. On weak links it is about 1."""
    lone_share = slots.budget_w / (slots.max_channels * slots.cap_w)
    beside = log1p(snr_at_cap * min(lone_share / slots.beams, 1))
    return slots.beams * beside / log1p(snr_at_cap * min(lone_share, 1))


def queues_of(slots: Slots, by_servers: bool = False) -> Queues:
    """With `by_servers`, the budget is split among `servers_of` and not among all the beams."""
    waiting, snr_a_watt = slots.waiting, (slots.gain / slots.noise_w).mean(2)
    servers = np.full(waiting.shape, slots.beams)
    if by_servers:
        servers = servers_of(slots, slots.cap_w * snr_a_watt + 1e-9)
    snr = (
        snr_a_watt * np.minimum(slots.budget_w / (servers * slots.max_channels), slots.cap_w) + 1e-9
    )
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
        servers=servers[waiting],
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
