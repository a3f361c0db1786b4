"""A critic that starts at zero, and learns what the bursts that a slot leaves will still cost.

It reads only `Slots`. Each burst gets a summary, from the bits ahead of it and its deadline. The
summaries of a terminal's neighbours then set two prices on its own: one for what its queue will
cost itself, and one for what it will cost all others, the terminals that do not wait yet included.
The cost begins with the slot that leaves the queue, so even that is learned.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents.methods.slot.queues import PARTS, Packing, queues_of, soft_root
from agents.methods.tensors import layers
from leo_env import Slots

_SUMMARY, _BURST_INPUTS, _TERMINAL_INPUTS, _SATELLITE_INPUTS = 12, 11, 2, 4
_KNOTS = 4  # straight pieces that stand for a burst's cost, between no bits and the most tried
_ROUNDING = 1e-5  # of single precision, by which a burst that was finished could seem not to be
_LONGEST_SLOTS = 60.0  # of a burst that is told apart
_END_MARGIN = 1.03  # the ramp up to a burst's end goes on this far, so that no crumb is left
# The parts of that ramp that are felt from afar. Where misses count, half a burst is worth less.
_CURVED_SHARE, _STRAIGHT_SHARE, _STRAIGHT_SHARE_WITH_CLASSES = 0.3, 0.3, 0.1


class Bursts:
    """The bursts that wait in a batch. Those after a queue's fourth count as one, of their number.

    Bits are counted in the slots that they would take at their terminal's nominal rate.
    """

    def __init__(self, slots: Slots, like: Tensor, any_satellite: bool = False) -> None:
        queues, (slot, row) = queues_of(slots, any_satellite), np.nonzero(slots.waiting)
        owner, part = each = np.nonzero(queues.bursts)
        self.packing, self.beams = Packing(slots, like), slots.beams
        self.overlap = like.new_tensor(queues.overlap)
        self.have_classes = bool(slots.scenario.traffic.classes)
        # For each waiting terminal.
        self.world = torch.as_tensor(slots.world[slot], device=like.device)
        self.terminal = torch.as_tensor(slots.terminal[slot, row], device=like.device)
        burst_slots = 1e6 * slots.scenario.traffic.mean_burst_mbit / queues.slot_bits
        of_terminal = [np.log1p(queues.snr) / 3, np.log1p(burst_slots).clip(max=5)]
        if any_satellite:
            self.beams = max(queues.servers.mean(), 1)
            load = slots.scenario.traffic.load_gbps * 1e9 * slots.slot_s / queues.slot_bits
            of_terminal += [
                np.log(queues.servers) / 2,
                np.log(load / queues.servers + 0.01).clip(max=2) / 2,
                np.full(len(slot), np.log(slots.beams) / 2),
                np.full(len(slot), slots.max_channels / slots.channels),
            ]
        self.of_terminal, self.snr = like.new_tensor(np.column_stack(of_terminal)), queues.snr
        # For each burst.
        self.owner = torch.as_tensor(owner, device=like.device)
        slot_bits, slack = queues.slot_bits[owner], queues.slack_slots[each]
        expiring_bits = (queues.bits * (queues.slack_slots <= 1)).sum(1)[owner]
        self.slot_bits, self.slack = like.new_tensor(slot_bits), like.new_tensor(slack)
        self.count, self.outlasts_slot = like.new_tensor(queues.bursts[each]), self.slack > 1
        self.size = like.new_tensor(queues.bits[each] / slot_bits)
        self.end = like.new_tensor(queues.end_bits[each] / slot_bits)
        self.need = like.new_tensor(queues.need_bits[each] / slot_bits)
        self.expiring = like.new_tensor(expiring_bits / slot_bits)
        constant = [
            slack <= 1,
            2 / slack,
            np.log(slack) / 3,
            np.log1p(queues.miss_cost[each]),
            part == PARTS - 1,
            np.log(queues.bursts[each]),
        ]
        self.constant = like.new_tensor(np.column_stack(constant))

    def of_rows(self, values: Tensor) -> Tensor:
        """From (batch, rows) to the value of each burst's terminal."""
        return self.packing.pack(values)[self.owner]

    def in_slots(self, bits: Tensor) -> Tensor:
        return self.of_rows(bits) / self.slot_bits

    def arrived(self, bits: np.ndarray) -> Tensor:
        """As `in_slots`, for the simulator's bits, (…, batch, rows)."""
        places = self.packing.places[self.owner]
        flat = self.slot_bits.new_tensor(bits.reshape(*bits.shape[:-2], -1))
        return flat.index_select(-1, places) * ((1 + _ROUNDING) / self.slot_bits)


class Values(NamedTuple):
    """For each waiting terminal, what the queue that it is left with will cost."""

    to_itself: Tensor
    to_others: Tensor


class BurstCritic(nn.Module):
    def __init__(self, any_satellite: bool = False) -> None:
        """With `any_satellite`, it is told of the satellite, so that one critic can serve many."""
        super().__init__()
        inputs = _TERMINAL_INPUTS + _SATELLITE_INPUTS * any_satellite
        self.burst = layers(_BURST_INPUTS, 32, _SUMMARY - 2)
        self.prices = layers(2 * _SUMMARY + inputs, 48, 2 * _SUMMARY)
        for parameter in self.prices[-1].parameters():
            nn.init.zeros_(parameter)

    def forward(self, bursts: Bursts, sent: Tensor) -> Values:
        """`sent` is, for each burst, what its terminal was sent, in slots."""
        return self._values(bursts, self._summarise(bursts, sent))

    def linearise(self, bursts: Bursts, sent: Tensor) -> tuple[Values, Tensor]:
        """Also the slope of the whole cost in each burst's summary, from one backward pass."""
        with torch.no_grad():
            summary = self._summarise(bursts, sent)
        own, others = self._values(bursts, summary.requires_grad_())
        (slope,) = torch.autograd.grad((own + others).sum(), summary)
        return Values(own.detach(), others.detach()), slope[bursts.owner]

    def saving(
        self, bursts: Bursts, slope: Tensor, sent: Tensor, blur: float
    ) -> tuple[Tensor, Tensor]:
        """What sending so much saves on each burst, and the most that it could.

        A cost falls in a step as its burst ends, and a step has no gradient. So a ramp leads up to
        it, over about `blur` of the bits. No saving is negative, since bits do a queue no harm.
        """
        with torch.no_grad():
            whole = (self._describe(bursts, torch.zeros_like(sent)) * slope).sum(1).clamp(min=0)
            step = (self._describe(bursts, bursts.end) * slope).sum(1).clamp(min=0).minimum(whole)
        left = (self._describe(bursts, sent) * slope).sum(1).clamp(step, whole)
        straight = _STRAIGHT_SHARE_WITH_CLASSES if bursts.have_classes else _STRAIGHT_SHARE
        return whole - left + step * _ramp(sent / bursts.need, blur, straight), whole

    @torch.no_grad()
    def saving_of_tries(
        self, bursts: Bursts, slope: Tensor, sent: Tensor, blur: float
    ) -> tuple[Tensor, Tensor]:
        """As `saving`, for (tries, bursts). A burst that is finished saves all that it could."""
        most = sent.amax(0).minimum(bursts.end).clamp(min=1e-9)
        knots = torch.linspace(0, 1, _KNOTS + 1, device=sent.device)[:, None] * most
        costs = (self._describe(bursts, torch.cat([knots, bursts.end[None]])) * slope).sum(2)
        whole = costs[0].clamp(min=0)
        step = costs[-1].clamp(min=0).minimum(whole)
        costs, place = costs.clamp(step, whole), (sent * (_KNOTS / most)).clamp(max=_KNOTS)
        below = place.long().clamp(max=_KNOTS - 1)
        left = costs.gather(0, below).lerp(costs.gather(0, below + 1), place - below)
        straight = _STRAIGHT_SHARE_WITH_CLASSES if bursts.have_classes else _STRAIGHT_SHARE
        saved = whole - left + step * _ramp(sent / bursts.end, blur, straight)
        return torch.where(sent >= bursts.end, whole, saved), whole

    def _describe(self, bursts: Bursts, sent: Tensor) -> Tensor:
        """Each burst's summary, if it is not finished."""
        # What expires with the slot is in nobody's way afterwards.
        to_end = (bursts.end - sent.maximum(bursts.expiring)).clamp(min=0) * bursts.outlasts_slot
        own = to_end.minimum(bursts.size)
        each = own / bursts.count
        to_end = to_end - (own - each) / 2  # of several, the middle one's
        inputs = [
            (to_end + 1).log(),
            (to_end + 0.05).log() / 2,  # tells the shortest apart
            (each + 1).log(),
            (to_end - each + 1).log(),
            (4 * to_end / bursts.slack + 1).log(),
        ]
        count = bursts.count[:, None].expand(*sent.shape, 1)
        constant = bursts.constant.expand(*sent.shape, -1)
        learned = self.burst(torch.cat([torch.stack(inputs, -1), constant], -1))
        return torch.cat([count, own.clamp(max=_LONGEST_SLOTS)[..., None] / 2, count * learned], -1)

    def _summarise(self, bursts: Bursts, sent: Tensor) -> Tensor:
        """Each terminal's summary, which is zero if its queue is emptied."""
        left = self._describe(bursts, sent) * (sent < bursts.end)[:, None]
        return left.new_zeros(len(bursts.terminal), _SUMMARY).index_add_(0, bursts.owner, left)

    def _values(self, bursts: Bursts, summary: Tensor) -> Values:
        padded = bursts.packing.pad(summary)
        everyone = (padded.sum(1, keepdim=True) / bursts.beams).expand_as(padded)
        around = bursts.packing.pack(torch.cat([bursts.overlap @ padded, everyone], 2))
        own, others = self.prices(torch.cat([soft_root(around), bursts.of_terminal], 1)).chunk(2, 1)
        return Values((own * summary).sum(1), (others * summary).sum(1))


def _ramp(share: Tensor, blur: float, straight: float) -> Tensor:
    """From 0 to 1 as the share that is sent rises, and mostly just before the end.

    Its straight part has a slope even at 0, where a beam below DVB-S2X's first mode is.
    """
    done, steep = (share / _END_MARGIN).clamp(max=1), 1 - _CURVED_SHARE - straight
    return straight * done + _CURVED_SHARE * done**3 + steep * ((done - 1) / blur).exp()
