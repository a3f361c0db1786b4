"""REINFORCE for a whole slot: several tries of one decision, judged against their own mean.

The tries are drawn around the network's decision, in mirrored pairs, for each kind of choice: the
powers, who gets a beam, and a beam's channels. The simulator says what each would deliver, and the
critic what that saves. No gradient runs through either of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.methods.slot.critic import Bursts
from agents.methods.slot.network import Decision
from agents.methods.slot.rates import strongest
from leo_env import Slots

# The spread of a beam's rate. A wide one would make the network waste that much to finish a burst.
_FIRST_RATE_NOISE, _LAST_RATE_NOISE = 0.07, 0.012
_SHARED_NOISE = 0.5  # of all a beam's channels, beside each one's own
_WAKING_SHARE = 0.05  # of the even power. Noise is about this floor, so an idle edge can wake.
_SCORE_NOISE = 1.5
_SURE_CHANCE = 0.98
_HEARING = 4.0  # a terminal is credited with another's saving by this × their overlap, up to 1


class Kind(NamedTuple):
    """The tries of one kind of choice."""

    power_w: Tensor  # (tries, batch, rows, M)
    mean: Tensor  # the network's output that they were drawn around
    score: Tensor  # each try's slope of its log-likelihood in that
    is_local: bool  # a row's choice matters only to it and those who hear it


def decision_from(slots: Slots, power_w: Tensor, chance: Tensor | None) -> Decision:
    """Of a user's module. Its tries are drawn around its watts as the limits would leave them."""
    waiting, floor_w = power_w.new_tensor(slots.waiting), _floor_w(slots)
    if chance is None:
        lead = 2 * (power_w.sum(2) + floor_w).log()
    else:
        lead = (1 - _SURE_CHANCE + (2 * _SURE_CHANCE - 1) * chance).logit()
    served = strongest(lead - 1e3 * (1 - waiting), slots.beams) * waiting
    held, edge_lead = torch.ones_like(power_w), None
    if slots.max_channels < slots.channels:
        held, edge_lead = strongest(power_w, slots.max_channels), 2 * (power_w + floor_w).log()
    power_w = power_w.clamp(0, slots.cap_w)
    asked = (power_w * held * served[..., None]).sum((1, 2), keepdim=True) / slots.budget_w
    return Decision(power_w / asked.clamp(min=1), served, lead, held, edge_lead)


def draw_tries(
    slots: Slots, bursts: Bursts, decision: Decision, count: int, left: float
) -> list[Kind]:
    """`count` of each kind that this slot has. `left` is the share of the run that is to come."""
    power_w, served, held = decision.power_w.detach(), decision.served, decision.held
    waiting = power_w.new_tensor(slots.waiting)

    def mirrored(like: Tensor) -> Tensor:
        noise = torch.randn(count // 2, *like.shape, dtype=like.dtype, device=like.device)
        return torch.cat([noise, -noise])

    # A strong link's rate hardly follows its power, so its power is shaken more.
    stiffness = power_w.new_tensor((1 + bursts.snr) * np.log1p(bursts.snr) / bursts.snr)
    rate_noise = _LAST_RATE_NOISE + (_FIRST_RATE_NOISE - _LAST_RATE_NOISE) * left
    sigma = rate_noise * bursts.packing.pad(stiffness[:, None]).clamp(1, 5)
    noise = mirrored(power_w) + _SHARED_NOISE * mirrored(served[..., None])
    used, floor_w = held * served[..., None], _floor_w(slots)
    tried_w = ((power_w + floor_w) * (sigma * noise).exp() - floor_w).clamp(min=0) * used
    shared = _SHARED_NOISE**2 / (1 + _SHARED_NOISE**2 * slots.max_channels)
    score = (noise - shared * (noise * held).sum(3, keepdim=True)) * (used / sigma)
    kinds = [Kind(tried_w, (decision.power_w + floor_w).log(), score, is_local=True)]

    if slots.waiting.shape[1] > slots.beams:
        noise = mirrored(served) * waiting
        drawn = decision.lead.detach() + _SCORE_NOISE * noise - 1e3 * (1 - waiting)
        rows = _best(drawn, slots.beams) * waiting
        tried_w, score = rows[..., None] * (power_w * held), noise[..., None] / _SCORE_NOISE
        kinds.append(Kind(tried_w, decision.lead[..., None], score, is_local=False))
    if decision.edge_lead is not None:
        noise = mirrored(power_w)
        edges = _best(decision.edge_lead.detach() + _SCORE_NOISE * noise, slots.max_channels)
        tried_w, score = (
            edges * (power_w * served[..., None]),
            noise * (served[..., None] / _SCORE_NOISE),
        )
        kinds.append(Kind(tried_w, decision.edge_lead, score, is_local=True))
    return kinds


def loss_of(
    kinds: list[Kind], bursts: Bursts, saved: Tensor, afar: Callable[[Tensor], Tensor]
) -> Tensor:
    """`saved` is (all the tries, bursts). `afar` credits rows with other satellites' savings."""
    shape = kinds[0].power_w.shape[:3]
    by_row = saved.new_zeros(len(saved), shape[1] * shape[2])
    by_row.index_add_(1, bursts.packing.places[bursts.owner], saved)
    hears = (_HEARING * bursts.overlap).clamp(max=1)
    loss = saved.new_zeros(())
    for kind, own in zip(kinds, by_row.view(len(kinds), *shape), strict=True):
        advantage = own - own.mean(0)
        if kind.is_local:
            credit = advantage + (advantage.transpose(0, 1) @ hears).transpose(0, 1)
        else:
            credit = advantage.sum(2, keepdim=True)
        credit = credit + afar(advantage)
        loss = loss - (kind.mean * (credit[..., None] * kind.score).mean(0)).sum()
    return loss


def credit_afar(
    slots: Slots, bursts: Bursts, neighbours: np.ndarray | None
) -> Callable[[Tensor], Tensor]:
    """In a flight, a row is also credited with what other satellites' rows that hear it save."""
    if neighbours is None:
        return torch.zeros_like
    slot, row = np.nonzero(slots.waiting)
    world = slots.world[slot]
    place = np.arange(len(world)) - np.searchsorted(world, world)
    snr = np.zeros(neighbours.shape[:2], np.float32)
    snr[world, place] = bursts.snr
    heard = bursts.overlap.new_tensor(neighbours) * bursts.overlap.new_tensor(snr)[..., None]
    hears = (_HEARING * heard / (1 + heard)).clamp(max=1)

    def credit(advantage: Tensor) -> Tensor:
        by_world = advantage.new_zeros(len(hears), len(advantage), hears.shape[1])
        by_world[world, :, place] = advantage[:, slot, row].T
        credited = torch.zeros_like(advantage)
        credited[:, slot, row] = (by_world @ hears)[world, :, place].T
        return credited

    return credit


def _floor_w(slots: Slots) -> float:
    return _WAKING_SHARE * min(slots.budget_w / (slots.beams * slots.max_channels), slots.cap_w)


def _best(scores: Tensor, count: int) -> Tensor:
    """As `strongest`, but faster, for noisy scores that have no ties."""
    return torch.zeros_like(scores).scatter_(-1, scores.topk(count, sorted=False).indices, 1.0)
