"""`graph_slot_gradient`: the network that `agent.estimator=gradient` trains.

It improves a plan in rounds that share their weights. A round works out what the plan would carry,
lets the terminals exchange messages, and then moves each terminal's score and each edge's power.
An edge is a terminal and a channel. The B best scores get the beams.

Physics is done on padded tensors, (batch, rows, …). The layers see only the waiting terminals,
(terminals, …), since most of a batch is padding.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.methods.slot.queues import PARTS, Packing, Queues, queues_of, soft_root
from agents.methods.slot.rates import Radio, strongest
from leo_env import Slots
from leo_env.fast import require_memory

_FIXED_FEATURES, _ROUND_FEATURES, _EDGE_FEATURES = 5 * PARTS + 10, 3 * PARTS + 9, 9
_MESSAGE, _EDGE_HIDDEN = 8, 12
_POWER_ROUNDS = 2  # the last ones, in which the beams are settled
_FIRST_LEVEL, _LEVELS = -1.5, (-9.0, 7.0)
_BYTES_A_PAIR, _BYTES_A_PAIR_AND_ROUND = 32, 8  # of rows; the second is for the gradient
_OFFSETS = 4099  # a prime, so that terminals seldom start alike


class Plan(NamedTuple):
    level: Tensor  # (batch, rows, M): each edge's power, as the logit of its share of the most
    chance: Tensor  # (batch, rows): of a beam
    lead: Tensor  # (batch, rows): its score, less the score that just gets a beam
    worth: Tensor  # (batch, rows): what the network takes a terminal's rate to be worth


class Batch:
    """What holds through all rounds."""

    def __init__(self, slots: Slots, like: Tensor) -> None:
        self.slots, self.radio, self.packing = slots, Radio(slots, like), Packing(slots, like)
        radio, queues = self.radio, queues_of(slots)
        self.features = like.new_tensor(_fixed_features(slots, queues))
        self.has_part = like.new_tensor(queues.bursts > 0)
        symbols = slots.channel_hz * slots.slot_s
        self.log_need = like.new_tensor(np.log(queues.need_bits / symbols))  # in bit/s/Hz
        self.log_floor = self.packing.pack(radio.floor_w).log()

        self.count = radio.waiting.sum(1, keepdim=True).clamp(min=1)
        self.averaging = (radio.waiting / self.count)[:, None]
        self.overlap = like.new_tensor(queues.overlap)
        # A terminal attends mostly to those that it hears, a little to itself, and not to padding.
        itself = torch.eye(slots.waiting.shape[1], dtype=like.dtype, device=like.device)
        nearness = (self.overlap + 0.1 * itself + 1e-3).log()
        self.attention_bias = nearness - 1e4 * (1 - radio.waiting[:, None])

        # The most of any EPFD limit that the edge alone would take at the cap.
        flux = torch.zeros_like(radio.floor_w)
        if slots.exposure.shape[1]:
            exposure, protected = like.new_tensor(slots.exposure), like.new_tensor(slots.protected)
            flux = slots.cap_w * (exposure[..., None] * protected[:, :, None]).amax(1)
        self.most_w = slots.cap_w / flux.clamp(min=1) * radio.waiting[..., None]
        self.log_flux = self.packing.pack((flux + 1e-2).log())

    def power_w(self, plan: Plan) -> tuple[Tensor, Tensor]:
        """The plan's watts within the limits, and the share of the budget that it asked for."""
        slots, power_w = self.slots, plan.level.sigmoid() * self.most_w
        if slots.max_channels < slots.channels:
            power_w = power_w * strongest(power_w, slots.max_channels)
        asked = (plan.chance[..., None] * power_w).sum((1, 2), keepdim=True) / slots.budget_w + 1e-4
        return self.radio.protect(power_w / asked.clamp(min=1), plan.chance), asked


class GradientNetwork(nn.Module):
    """From `Slots` to watts. One set of weights serves any beams, channels and classes."""

    offsets: Tensor

    def __init__(self, hidden: int = 64, rounds: int = 8) -> None:
        super().__init__()
        self.rounds = rounds
        self.embed = _layers(_FIXED_FEATURES, hidden)
        self.update = _layers(hidden + _ROUND_FEATURES + 4 * _MESSAGE, hidden)
        self.norm = nn.LayerNorm(hidden)
        self.speak = nn.Linear(hidden, 5 * _MESSAGE)
        self.decide = nn.Linear(hidden, 3 + PARTS + _EDGE_HIDDEN)
        self.edge_in = nn.Linear(_EDGE_FEATURES, _EDGE_HIDDEN, bias=False)
        self.edge_out = nn.Linear(_EDGE_HIDDEN, 1, bias=False)
        with torch.no_grad():  # the first moves are small
            self.edge_out.weight *= 0.3
            self.decide.weight[: 3 + PARTS] *= 0.3
        self.register_buffer("offsets", torch.randn(_OFFSETS))

    def forward(self, slots: Slots) -> Tensor | tuple[Tensor, Tensor]:
        """In training: the watts that every row would have with a beam, and which rows have one."""
        worlds, rows = slots.waiting.shape
        kept_rounds = self.rounds if torch.is_grad_enabled() else 0
        needed_bytes = worlds * rows**2 * (_BYTES_A_PAIR + kept_rounds * _BYTES_A_PAIR_AND_ROUND)
        what = f"graph_slot on {worlds:,} slots in which up to {rows:,} terminals wait"
        require_memory(needed_bytes, what, "use fewer worlds or terminals")
        batch = Batch(slots, self.offsets)
        plan, score = self._first_plan(batch), torch.zeros_like(batch.radio.waiting)
        state = self.embed(batch.features)
        seen = self.norm(state)
        for done in range(self.rounds):
            terminal, edge, closing = _measure(batch, plan, done / self.rounds)
            heard = self._listen(batch, plan, seen)
            state = state + self.update(torch.cat([seen, terminal, heard], 1))
            seen = self.norm(state)
            worth, score_step, level_step = self._move(batch, seen, edge, closing)
            plan = plan._replace(level=(plan.level + level_step).clamp(*_LEVELS), worth=worth)
            if (left := self.rounds - _POWER_ROUNDS - done) > 0:
                score = score + score_step
                chance, lead = _give_beams(batch, score, for_good=left == 1)
                plan = plan._replace(chance=chance, lead=lead)
        power_w = batch.power_w(plan)[0]
        return (power_w, plan.chance) if self.training else power_w * plan.chance[..., None]

    def _first_plan(self, batch: Batch) -> Plan:
        """Channels and terminals start unlike each other, or two neighbours could never part.

        The offsets follow from the terminal's number, so a slot is decided alike in any batch.
        """
        slots, waiting = batch.slots, batch.radio.waiting
        edge = slots.terminal[..., None] * slots.channels + np.arange(slots.channels)
        level = _FIRST_LEVEL + self.offsets[torch.as_tensor(edge % _OFFSETS, device=waiting.device)]
        chance = waiting * (slots.beams / batch.count).clamp(max=1)
        return Plan(level, chance, torch.zeros_like(waiting), torch.ones_like(waiting))

    def _listen(self, batch: Batch, plan: Plan, seen: Tensor) -> Tensor:
        """Messages from the beams near a terminal, from all near it, by attention, and from all."""
        said = batch.packing.pad(self.speak(seen))
        with_beam, anyone, value, query, key = said.chunk(5, 2)
        near = batch.overlap @ torch.cat([with_beam * plan.chance[..., None], anyone], 2)
        attended = functional.scaled_dot_product_attention(
            query[:, None], key[:, None], value[:, None], batch.attention_bias[:, None]
        )
        everyone = (batch.averaging @ anyone).expand_as(anyone)
        heard = batch.packing.pack(torch.cat([near, attended[:, 0], everyone], 2))
        near, others = heard.chunk(2, 1)
        return torch.cat([soft_root(near), others], 1)

    def _move(
        self, batch: Batch, seen: Tensor, edge: Tensor, closing: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Each terminal's new worth, and the steps of its score and of its edges' levels."""
        sizes = [1, 1, 1, PARTS, _EDGE_HIDDEN]
        worth, score_step, shared, gates, context = self.decide(seen).split(sizes, 1)
        # Features come first in `edge`, because a product with so few columns is slow.
        hidden = (self.edge_in.weight @ edge.flatten(1)).view(-1, *edge.shape[1:])
        hidden = functional.silu(hidden + context.T[..., None])
        own = 2 * (self.edge_out.weight @ hidden.flatten(1)).view(edge.shape[1:])
        level_step = own + (shared + (gates * closing).sum(1, keepdim=True))
        moves = batch.packing.pad(torch.cat([worth, score_step, level_step], 1))
        worth, score_step, level_step = moves.split([1, 1, batch.slots.channels], 2)
        return (2 * worth[..., 0].tanh()).exp(), 2 * score_step[..., 0], level_step


def _layers(inputs: int, hidden: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 2 * hidden), nn.SiLU(), nn.Linear(2 * hidden, hidden))


def _measure(batch: Batch, plan: Plan, progress: float) -> tuple[Tensor, Tensor, Tensor]:
    """(2) and (3) under the plan, as features of the terminals and of their edges.

    The third result says, for each part of a queue, by about how much the terminal's levels lie
    above those that would just finish it. The network learns how far to follow each.
    """
    slots, radio, channels = batch.slots, batch.radio, batch.slots.channels
    power_w, asked = batch.power_w(plan)
    noise_w = radio.disturbance_w(power_w, plan.chance)
    # The worth that the other terminals lose to one more watt on this edge.
    at_stake = (plan.chance * plan.worth)[..., None] * power_w / (noise_w * (noise_w + power_w))
    harm = radio.coupling @ at_stake

    budget_asked = asked[:, 0].expand_as(plan.lead)
    of_terminal = torch.stack([plan.chance, plan.worth, plan.lead, budget_asked], 2)
    packed = batch.packing.pack(torch.cat([power_w, noise_w, harm, of_terminal], 2))
    power_w, noise_w, harm, chance, worth, lead, asked = packed.split([channels] * 3 + [1] * 4, 1)
    sinr, received_w = power_w / noise_w, power_w + noise_w
    efficiency, slope = radio.smooth_efficiency(sinr), power_w / received_w
    total = efficiency.sum(1, keepdim=True)
    log_total = (total + 1e-3).log()
    surplus, above_mode = log_total - batch.log_need, torch.zeros_like(sinr)
    if len(radio.mode_sinr):
        with torch.no_grad():  # where the rate rises in steps, what counts is the step reached
            reached = radio.efficiency(sinr.detach()).sum(1, keepdim=True)
            to_steps = ((reached + 0.1) / (total + 0.1)).log()
            mode = (torch.bucketize(sinr, radio.mode_sinr, right=True) - 1).clamp(min=0)
            above_mode = (2 * (sinr / radio.mode_sinr[mode] + 1e-6).log()).tanh() + 0.5
        surplus = surplus + to_steps

    log_earned = log_total + worth.log()
    log_spent = ((harm * power_w).sum(1, keepdim=True) + 1e-3).log()
    terminal = {
        "surplus, coarse": (surplus / 2).tanh(),
        "surplus, fine": (6 * surplus).tanh(),
        "surplus, finest": (30 * surplus).tanh(),
        "chance of a beam": chance,
        "lead": lead.tanh(),
        "efficiency": total / (3 * slots.max_channels),
        "power": power_w.mean(1, keepdim=True) * (2 / slots.cap_w),
        "slope of its rate": slope.mean(1, keepdim=True),
        "worth earned": log_earned / 3,
        "harm ÷ worth earned": (log_spent - log_earned) / 3,
        "budget asked for": asked.log(),
        "progress": torch.full_like(chance, progress),
    }
    edge = {
        "worth of a watt": (worth * slots.cap_w / received_w).log() / 2,
        "harm of a watt": (harm * slots.cap_w + 0.03).log() / 2,
        "power": (power_w / slots.cap_w + 1e-4).log() / 3,
        "efficiency": efficiency / 3,
        "efficiency, less its terminal's mean": (efficiency - total / channels) / 3,
        "slope of its rate": slope,
        "interference": (noise_w.log() - batch.log_floor) / 3,
        "flux at protected receivers": batch.log_flux / 4,
        "SINR above its mode": above_mode,
    }
    with torch.no_grad():
        stiffness = math.log(2) * (total + 1e-3) / (slope.sum(1, keepdim=True) + 1e-3)
    closing = (surplus * stiffness).tanh() * batch.has_part
    return torch.cat([*terminal.values()], 1), torch.stack([*edge.values()]), closing


def _give_beams(batch: Batch, score: Tensor, for_good: bool) -> tuple[Tensor, Tensor]:
    """Each row's chance of a beam, and its lead. In the end the chances are 0 or 1."""
    waiting, beams = batch.radio.waiting, batch.slots.beams
    if score.shape[1] <= beams:
        return waiting, torch.full_like(waiting, 30.0)
    score = score - 1e3 * (1 - waiting)
    just_enough = score.topk(beams + 1, 1).values[:, -2:].mean(1, keepdim=True)
    lead = torch.where(batch.count > beams, score - just_enough, 30.0)
    chance = lead.sigmoid() * waiting
    chance = chance / (chance.sum(1, keepdim=True) / beams).clamp(min=1)
    if for_good:  # the value is the hard choice, and the gradient is that of the soft one
        chance = strongest(score, beams) * waiting + (chance - chance.detach())
    return chance, lead


def _fixed_features(slots: Slots, queues: Queues) -> np.ndarray:
    waiting, scenario = slots.waiting, slots.scenario
    end_slots = queues.end_bits / queues.slot_bits[:, None]
    burst_slots = 1e6 * scenario.traffic.mean_burst_mbit / queues.slot_bits
    even_w = slots.budget_w / (slots.beams * slots.max_channels)
    of_parts = {
        "bursts": np.log1p(queues.bursts),
        "slots to finish": np.log(end_slots + 0.02) / 2,
        "cost of a miss": np.log1p(queues.miss_cost),
        "nearness of the deadline": 2 / queues.slack_slots,
        "slots to finish ÷ slack": np.log1p(4 * end_slots / queues.slack_slots),
    }
    of_terminal = {
        "wait": 4 * slots.wait_s[waiting] / (slots.slot_s * max(scenario.deadline_slots)),
        "cost at stake": (queues.miss_cost / np.sqrt(queues.slack_slots)).sum(1),
        "SNR": np.log(queues.snr).clip(-8, 10) / 3,
        "slots for a mean burst": np.log(burst_slots).clip(-4, 4) / 2,
        "crowding": np.log1p(queues.overlap.sum(2)[waiting]),
        "terminals for each beam": np.log1p(waiting.sum(1) / slots.beams).repeat(waiting.sum(1)),
        "one channel's share of a beam": 1 / slots.max_channels,
        "even power ÷ cap": min(even_w / slots.cap_w, 1),
        "rate rises in steps": len(slots.mode_sinr) > 0,
        "misses count, not latency": bool(scenario.traffic.classes),
    }
    return np.column_stack([*of_parts.values(), *np.broadcast_arrays(*of_terminal.values())])
