"""REINFORCE for a whole slot: several tries of one decision, judged against their own mean.

The tries are drawn around the network's decision, in mirrored pairs, for each kind of choice: a
beam's power, its split, who gets a beam, and a beam's channels. The simulator says what each would
deliver, and the critic what that saves. No gradient runs through either of them.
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
_FIRST_RATE_NOISE, _LAST_RATE_NOISE = 0.07, 0.005
_FIRST_SPLIT_NOISE, _LAST_SPLIT_NOISE = 0.3, 0.1
_WAKING_SHARE = 0.05  # of the even power. Noise is about this floor, so an idle edge can wake.
_SCORE_NOISE = 0.9
_SURE_CHANCE, _WHOLE_BUDGET = 0.98, 0.98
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
    # A strong link's rate hardly follows its power, so its power is shaken more.
    stiffness = decision.power_w.new_tensor((1 + bursts.snr) * np.log1p(bursts.snr) / bursts.snr)
    rate_noise = _LAST_RATE_NOISE * (_FIRST_RATE_NOISE / _LAST_RATE_NOISE) ** left
    sigma = rate_noise * bursts.packing.pad(stiffness[:, None]).clamp(1, 5)
    kinds = [_totals(slots, decision, count, sigma)]
    if slots.max_channels > 1:
        noise = _LAST_SPLIT_NOISE * (_FIRST_SPLIT_NOISE / _LAST_SPLIT_NOISE) ** left
        kinds.append(_splits(slots, decision, count, noise, sigma))
    if slots.waiting.shape[1] > slots.beams:
        kinds.append(_beams(slots, decision, count))
    if decision.edge_lead is not None:
        kinds.append(_channels(slots, decision, decision.edge_lead, count))
    return kinds


def _totals(slots: Slots, decision: Decision, count: int, sigma: Tensor) -> Kind:
    """Each beam's power, with all its channels shaken alike."""
    served, floor_w = decision.served[..., None], _floor_w(slots)
    raised_w, noise = (decision.power_w + floor_w) * decision.held, _mirrored(served, count)
    tried_w = (raised_w.detach() * ((sigma * noise).exp() * served) - floor_w).clamp(min=0)
    # At the budget, one try of each pair is scaled back, which undoes part of a beam's own noise.
    share = (decision.power_w.detach() * decision.held * served).sum(2, True) / slots.budget_w
    felt = 1 - share / 2 * (share.sum(1, keepdim=True) > _WHOLE_BUDGET)
    mean = raised_w.sum(2, keepdim=True).log()
    return Kind(tried_w, mean, noise * (served / (sigma * felt)), is_local=True)


def _splits(
    slots: Slots, decision: Decision, count: int, sigma: float, total_sigma: Tensor
) -> Kind:
    """How a beam splits its power. That matters far less than its total, which would drown it.

    The total is shaken too, or a beam that just finishes its queue would never gain by a better
    split. Both tries of a pair have the same total, so that noise cancels.
    """
    served, floor_w = decision.served[..., None], _floor_w(slots)
    raised_w, noise = decision.power_w + floor_w, _mirrored(decision.power_w, count)
    held_w = raised_w.detach() * decision.held
    tried_w = held_w * (sigma * noise).exp()
    shared = _mirrored(served, count)[: count // 2].repeat(2, 1, 1, 1)
    total_w = served * held_w.sum(2, keepdim=True) * (total_sigma * shared).exp()
    tried_w *= total_w / tried_w.sum(3, keepdim=True)
    score = noise * (decision.held * served / sigma)
    return Kind((tried_w - floor_w).clamp(min=0), raised_w.log(), score, is_local=True)


def _beams(slots: Slots, decision: Decision, count: int) -> Kind:
    waiting = decision.lead.new_tensor(slots.waiting)
    rows, score = _chosen(decision.lead - 1e3 * (1 - waiting), slots.beams, count)
    tried_w = (rows * waiting)[..., None] * (decision.power_w.detach() * decision.held)
    return Kind(tried_w, decision.lead[..., None], (score * waiting)[..., None], is_local=False)


def _channels(slots: Slots, decision: Decision, lead: Tensor, count: int) -> Kind:
    served = decision.served[..., None]
    edges, score = _chosen(lead, slots.max_channels, count)
    return Kind(edges * (decision.power_w.detach() * served), lead, score * served, is_local=True)


def _chosen(lead: Tensor, most: int, count: int) -> tuple[Tensor, Tensor]:
    """The best under logistic noise, and the slopes of the log-likelihood.

    Such a set's chance is nearly in proportion to the product of its members' exp(lead ÷ noise).
    The slopes are that law's, so a row whose fate is never in doubt gets none.
    """
    noise = torch.rand(count // 2, *lead.shape, dtype=lead.dtype, device=lead.device).logit(1e-6)
    drawn = lead.detach() + _SCORE_NOISE * torch.cat([noise, -noise])
    chosen = torch.zeros_like(drawn).scatter_(-1, drawn.topk(most, sorted=False).indices, 1.0)
    return chosen, (chosen - chosen.mean(0)) / _SCORE_NOISE


def _mirrored(like: Tensor, count: int) -> Tensor:
    noise = torch.randn(count // 2, *like.shape, dtype=like.dtype, device=like.device)
    return torch.cat([noise, -noise])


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
