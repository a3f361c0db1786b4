"""`graph_slot`: a graph network that chooses the terminals, channels and watts of a whole slot.

It improves a plan in rounds that share their weights. A round works out what the plan would carry,
lets the terminals exchange messages, and then moves each terminal's score, and each edge's power
and score. An edge is a terminal and a channel. The B best terminals get the beams, and a beam
holds its N best edges.

Physics is done on padded tensors, (batch, rows, …). The layers see only the waiting terminals,
(terminals, …), since most of a batch is padding.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.methods.slot.plan import (
    EDGE_FEATURES,
    TERMINAL_FEATURES,
    Measured,
    Plan,
    enough_under,
    measure,
    powers_of,
)
from agents.methods.slot.queues import PARTS, soft_root
from agents.methods.slot.view import FEATURES, View
from leo_env import Slots
from leo_env.fast import require_memory

_MESSAGE, _EDGE_HIDDEN = 8, 12
_POWER_ROUNDS = 2  # the last ones, in which the beams and their channels are settled
_FIRST_LEVEL, _FIRST_HELD_LEVEL, _LEVELS = -1.5, -0.5, (-9.0, 7.0)
_MOST_CLAIM, _SURE_LEAD, _USUAL_LOG_SPARE = 5.0, 30.0, -2.0
_BYTES_A_PAIR, _BYTES_A_PAIR_AND_ROUND = 64, 8  # of rows; the second is for the gradient
_OFFSETS = 4099  # a prime, so that terminals seldom start alike


class Decision(NamedTuple):
    """What a learner draws its tries around. Gradients reach the first and the two leads."""

    power_w: Tensor  # (batch, rows, M): what each edge would have if it were held and had a beam
    served: Tensor  # (batch, rows): 1 for the rows with a beam
    lead: Tensor  # (batch, rows): the B highest are served
    held: Tensor  # (batch, rows, M): 1 for the edges that a beam would hold
    edge_lead: Tensor | None  # the N highest are held; None if all are


class SlotNetwork(nn.Module):
    """From `Slots` to watts. One set of weights serves any satellite, link and classes."""

    offsets: Tensor

    def __init__(self, hidden: int = 64, rounds: int = 8) -> None:
        super().__init__()
        self.rounds = rounds
        self.embed = _layers(FEATURES, hidden)
        self.update = _layers(hidden + TERMINAL_FEATURES + 4 * _MESSAGE, hidden)
        self.norm = nn.LayerNorm(hidden)
        self.speak = nn.Linear(hidden, 5 * _MESSAGE)
        self.decide = nn.Linear(hidden, 5 + PARTS + _EDGE_HIDDEN)
        self.edge_in = nn.Linear(EDGE_FEATURES, _EDGE_HIDDEN, bias=False)
        self.edge_out = nn.Linear(_EDGE_HIDDEN, 2, bias=False)
        with torch.no_grad():  # the first moves are small
            self.edge_out.weight *= 0.3
            self.decide.weight[: 5 + PARTS] *= 0.3
        self.register_buffer("offsets", torch.randn(_OFFSETS))

    def forward(self, slots: Slots) -> Tensor:
        decision = self.decision(slots)
        return decision.power_w * decision.held * decision.served[..., None]

    def decision(self, slots: Slots) -> Decision:
        self._require_memory(slots)
        view = View(slots, self.offsets)
        plan, edge_score = self._first_plan(view)
        score, bias = torch.zeros_like(plan.chance), _attention_bias(view)
        state = self.embed(view.features)
        seen = self.norm(state)
        for done in range(self.rounds):
            measured = measure(view, plan, done / self.rounds)
            heard = self._listen(view, plan, seen, bias)
            state = state + self.update(torch.cat([seen, measured.terminal, heard], 1))
            seen = self.norm(state)
            plan, score_step, edge_step = self._move(view, plan, seen, measured)
            if (left := self.rounds - _POWER_ROUNDS - done) > 0:
                score, edge_score = score + score_step, edge_score + edge_step
                plan = _with_beams(view, plan, score, for_good=left == 1)
                plan = _with_channels(view, plan, edge_score, for_good=left == 1)
        if plan.ceiling is not None:  # the last move has changed what is enough
            change = view.packing.pad(enough_under(view, plan) / measured.enough)
            plan = plan._replace(ceiling=plan.ceiling * change)
        power_w = slots.cap_w * powers_of(view, plan)[0]
        held = torch.ones_like(power_w) if plan.hold is None else plan.hold.detach()
        return Decision(
            power_w, plan.chance.detach()[..., 0], plan.lead[..., 0], held, plan.edge_lead
        )

    def _require_memory(self, slots: Slots) -> None:
        if torch.jit.is_tracing():  # it is being exported
            return
        worlds, rows = slots.waiting.shape
        kept_rounds = self.rounds if torch.is_grad_enabled() else 0
        needed_bytes = worlds * rows**2 * (_BYTES_A_PAIR + kept_rounds * _BYTES_A_PAIR_AND_ROUND)
        what = f"graph_slot on {worlds:,} slots in which up to {rows:,} terminals wait"
        require_memory(needed_bytes, what, "use fewer worlds or terminals")

    def _first_plan(self, view: View) -> tuple[Plan, Tensor]:
        """Channels and terminals start unlike each other, or two neighbours could never part.

        The offsets follow from the terminal's number, so a slot is decided alike in any batch.
        """
        slots, waiting = view.slots, view.waiting[..., None]
        channel = torch.arange(slots.channels, device=waiting.device)
        terminal = view.tensor(slots.terminal).clamp(min=0).long()[..., None]
        offset = self.offsets[(terminal * slots.channels + channel) % _OFFSETS]
        chance = waiting * (slots.beams / view.count[..., None]).clamp(max=1)
        zeros, level = torch.zeros_like(waiting), _FIRST_LEVEL + offset
        if slots.max_channels < slots.channels:  # then the edges' scores part them
            level = torch.full_like(offset, _FIRST_HELD_LEVEL)
        plan = Plan(level, None, None, chance, lead=zeros, worth=zeros + 1, claim=zeros)
        return _with_channels(view, plan, offset, for_good=False), offset

    def _listen(self, view: View, plan: Plan, seen: Tensor, bias: Tensor) -> Tensor:
        """Messages from the beams near a terminal, from all near it, by attention, and from all."""
        said = view.packing.pad(self.speak(seen))
        with_beam, anyone, value, query, key = said.split(_MESSAGE, 2)
        near = view.overlap @ torch.cat([with_beam * plan.chance, anyone], 2)
        attended = _attended(query, key, value, bias)
        everyone = (anyone.sum(1, keepdim=True) / view.count[..., None]).expand_as(anyone)
        heard = view.packing.pack(torch.cat([near, attended, everyone], 2))
        near, others = heard.split(2 * _MESSAGE, 1)
        return torch.cat([soft_root(near), others], 1)

    def _move(
        self, view: View, plan: Plan, seen: Tensor, measured: Measured
    ) -> tuple[Plan, Tensor, Tensor]:
        """The plan with new levels, worths and claims, and the steps of both kinds of score."""
        own, spare, shared, gates, context = self.decide(seen).split(
            [3, 1, 1, PARTS, _EDGE_HIDDEN], 1
        )
        channels = view.slots.channels
        # Features come first in `edge`, because a product with so few columns is slow.
        hidden = (self.edge_in.weight @ measured.edge.flatten(1)).view(_EDGE_HIDDEN, -1, channels)
        hidden = functional.silu(hidden + context.T[..., None])
        level_step, edge_step = 2 * (self.edge_out.weight @ hidden.flatten(1)).view(2, -1, channels)
        level_step = level_step + (shared + (gates * measured.closing).sum(1, keepdim=True))
        ceiling = measured.enough * (1 + (_USUAL_LOG_SPARE + 2 * spare).clamp(max=5).exp())
        moves = view.packing.pad(torch.cat([own, ceiling, level_step, edge_step], 1))
        worth, claim, score_step, ceiling, level_step, edge_step = moves.split(
            [1] * 4 + [channels] * 2, 2
        )
        plan = plan._replace(
            level=(measured.level + level_step).clamp(*_LEVELS),
            worth=(3 * worth.tanh()).exp(),
            claim=_MOST_CLAIM * claim.tanh(),
            # Where the rate rises in steps, no smooth guess says what is enough.
            ceiling=None if len(view.slots.mode_sinr) else ceiling,
        )
        return plan, 2 * score_step, 2 * edge_step


def _layers(inputs: int, hidden: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 2 * hidden), nn.SiLU(), nn.Linear(2 * hidden, hidden))


def _attended(query: Tensor, key: Tensor, value: Tensor, bias: Tensor) -> Tensor:
    if torch.jit.is_tracing():  # the exporter has no attention in double precision
        return (query @ key.transpose(1, 2) / _MESSAGE**0.5 + bias).softmax(2) @ value
    query, key, value, bias = (each[:, None] for each in (query, key, value, bias))
    return functional.scaled_dot_product_attention(query, key, value, bias)[:, 0]


def _attention_bias(view: View) -> Tensor:
    """A terminal attends mostly to those that it hears, a little to itself, and not to padding."""
    place = view.waiting.new_ones(view.waiting.shape[1]).cumsum(0)
    itself = (place[:, None] == place).to(place.dtype)
    return (view.overlap + 0.1 * itself + 1e-3).log() - 1e4 * (1 - view.waiting[:, None])


def _with_beams(view: View, plan: Plan, score: Tensor, for_good: bool) -> Plan:
    beams, waiting = view.slots.beams, view.waiting[..., None]
    score = score - 1e3 * (1 - waiting)
    enough = functional.pad(score, (0, 0, 0, beams), value=-1e3)  # there may be fewer rows
    just_served = enough.topk(beams + 1, 1).values[:, -2:].mean(1, keepdim=True)
    lead = (score - just_served).clamp(-_SURE_LEAD, _SURE_LEAD)
    return plan._replace(chance=_chances(lead, waiting, beams, 1, for_good), lead=lead)


def _with_channels(view: View, plan: Plan, score: Tensor, for_good: bool) -> Plan:
    most = view.slots.max_channels
    if most == view.slots.channels:
        return plan
    lead = score - score.topk(most + 1, 2).values[..., -2:].mean(2, keepdim=True)
    return plan._replace(hold=_chances(lead, 1.0, most, 2, for_good), edge_lead=lead)


def _chances(lead: Tensor, may: Tensor | float, count: int, axis: int, for_good: bool) -> Tensor:
    """Of being among the best. In the end they are 0 or 1, with the gradient of the soft ones."""
    chance = lead.sigmoid() * may
    chance = chance / (chance.sum(axis, keepdim=True) / count).clamp(min=1)
    if for_good:
        return (lead > 0).to(lead.dtype) * may + (chance - chance.detach())
    return chance
