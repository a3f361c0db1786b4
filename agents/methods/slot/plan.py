"""A plan for a slot: its powers within the limits, and what the known link says it would carry."""

from typing import NamedTuple

import torch
from torch import Tensor

from agents.methods.slot.queues import PARTS
from agents.methods.slot.rates import along_modes
from agents.methods.slot.view import View

TERMINAL_FEATURES, EDGE_FEATURES = 3 * PARTS + 10, 14
_FIRST_PRICE, _PRICE_STEP, _PRICES = -9.0, 2.0, 11  # the grid on which the budget's is sought
_LEAST_SHARE = 2e-4


class Plan(NamedTuple):
    """The first three are (batch, rows, M), and the others (batch, rows, 1)."""

    level: Tensor  # each edge's power, as the logit of its share of the most
    hold: Tensor | None  # its chance of being one of its beam's N channels, if that is not all
    edge_lead: Tensor | None  # its score, less the score that is just held
    chance: Tensor  # of a beam
    lead: Tensor  # its score, less the score that just gets a beam
    worth: Tensor  # what the network takes a unit of the terminal's rate to be worth
    claim: Tensor  # how well it keeps its power when the budget is short
    ceiling: Tensor | None = None  # of its total power: what empties its queue, and some to spare


def powers_of(view: View, plan: Plan) -> tuple[Tensor, Tensor]:
    """What each edge would have if it were held and had a beam, and the budget's price.

    A terminal keeps sigmoid(claim − price) of what it asks for, at the price that meets the budget.
    So the first in line can have just what finishes their bursts, and the next one the rest.
    """
    power = plan.level.sigmoid() * view.most_power
    used = plan.chance if plan.hold is None else plan.chance * plan.hold
    asked = (power if plan.hold is None else plan.hold * power).sum(2, keepdim=True) + 1e-12
    most = view.tensor(1.0) if plan.ceiling is None else plan.ceiling / asked
    asked = plan.chance * asked / view.budget
    prices = view.tensor([_FIRST_PRICE + _PRICE_STEP * k for k in range(_PRICES)])
    excess = (asked.transpose(1, 2) @ (plan.claim - prices).sigmoid().minimum(most) + 1e-9).log()
    passed = excess[..., :-1] / (excess[..., :-1] - excess[..., 1:] + 1e-4)
    price = _FIRST_PRICE + _PRICE_STEP * passed.clamp(0, 1).sum(2, keepdim=True)
    wanted = (plan.claim - price).sigmoid()
    kept = wanted.minimum(most)
    if plan.ceiling is not None:  # the price's error must not cut those who have just enough
        yielding = kept * (wanted < most)
        over = (asked * kept).sum(1, keepdim=True) - 1
        cut = over / ((asked * yielding).sum(1, keepdim=True) + 1e-4)
        kept = kept - yielding * cut.clamp(0, 0.5)
    power = power * (kept / (asked * kept).sum(1, keepdim=True).clamp(min=1))
    if view.has_limits:  # each channel yields to the worst of its EPFD limits
        loads = ((view.exposure @ (used * power)) * view.protected).sum(2, keepdim=True)
        power = power / (loads * view.protected).amax(1, keepdim=True).clamp(min=1)
    return power, price


def enough_under(view: View, plan: Plan) -> Tensor:
    """`Measured.enough` alone, for a plan whose channels are settled."""
    power = powers_of(view, plan)[0]
    if plan.hold is not None:
        power = power * plan.hold.detach()
    sinr = power / _disturbance(view, power, plan.chance * power)[0]
    return _enough(view, view.packing.pack(power), view.packing.pack(sinr))


class Measured(NamedTuple):
    """For the waiting terminals alone."""

    terminal: Tensor  # (terminals, features)
    edge: Tensor  # (features, terminals, M)
    # For each part of a queue, by about how much the terminal's levels lie above those that would
    # just finish it. The network learns how far to follow each.
    closing: Tensor
    enough: Tensor  # (terminals, 1): about the total power that would empty the queue
    level: Tensor  # (batch, rows, M): of the powers that the limits left


def measure(view: View, plan: Plan, progress: float) -> Measured:
    """(2) and (3) under the plan."""
    channels = view.slots.channels
    if plan.hold is not None:  # neighbours chase each other's channels, so that gradient explodes
        plan = plan._replace(hold=plan.hold.detach())
    power, price = powers_of(view, plan)
    # The next step starts from these, or a level could rise past the limits to where it is numb.
    reached = _LEAST_SHARE + (1 - 2 * _LEAST_SHARE) * power / (view.most_power + 1e-9)
    level = (reached / (1 - reached)).log()
    if plan.hold is not None:
        power = power * plan.hold
    noise, nulled = _disturbance(view, power, plan.chance * power)
    # The worth that the other terminals lose to one more cap of power on this edge.
    worth = plan.worth / view.unit_nats
    harm = view.coupling @ (plan.chance * worth * nulled * power / (noise * (noise + power)))

    padded = [
        power,
        noise,
        harm,
        plan.chance,
        worth,
        plan.lead,
        plan.claim - price,
        price.expand_as(worth),
    ]
    packed = view.packing.pack(torch.cat(padded, 2)).split([channels] * 3 + [1] * 5, 1)
    power, noise, harm, chance, worth, lead, claim, price = packed
    sinr, received, unit_nats = power / noise, power + noise, view.packed_unit_nats
    nats, slope = sinr.log1p(), power / received
    if len(view.slots.mode_sinr):
        nats = along_modes(sinr, view.mode_sinr, view.mode_nats[-1])
    share = nats / unit_nats
    units = share.sum(1, keepdim=True) + 1e-4
    log_units = units.log()
    surplus, above_mode = log_units - view.log_need, torch.zeros_like(sinr)
    if len(view.slots.mode_sinr):
        to_steps, above_mode = _steps(view, sinr.detach(), nats.detach())
        surplus = surplus + to_steps

    log_earned = log_units + (worth * unit_nats).log()
    log_spent = ((harm * power).sum(1, keepdim=True) + 1e-4).log()
    relative = power / view.packed_unit_power
    elasticity = (slope.sum(1, keepdim=True) / unit_nats + 1e-4) / units
    terminal = {
        "surplus, coarse": (surplus / 2).tanh(),
        "surplus, fine": (6 * surplus).tanh(),
        "surplus, finest": (30 * surplus).tanh(),
        "chance of a beam": chance,
        "lead": lead.tanh(),
        "units carried": units.clamp(max=3),
        "power": (relative.sum(1, keepdim=True) / view.slots.max_channels + 0.01).log() / 2,
        "its rate's share of a rise in power": elasticity.clamp(max=1.5),
        "worth earned": log_earned / 3,
        "harm ÷ worth earned": (log_spent - log_earned) / 3,
        "claim, less the price": (claim / 3).tanh(),
        "price of the budget": price / 4,
        "progress": torch.full_like(chance, progress),
    }
    watt = view.slots.max_channels * view.packed_unit_power
    watt_worth, watt_harm = (worth * watt / received).log() / 2, (harm * watt + 0.01).log() / 2
    hold, edge_lead = torch.ones_like(power), torch.ones_like(power)
    if plan.hold is not None and plan.edge_lead is not None:
        hold, edge_lead = view.packing.pack(plan.hold), view.packing.pack(plan.edge_lead).tanh()
    edge = {
        "worth of a watt": watt_worth,
        "harm of a watt": watt_harm,
        "that worth, less its terminal's mean": watt_worth - watt_worth.mean(1, keepdim=True),
        "its gain, less its terminal's mean": view.packed_gain_lead,
        "that harm, less its terminal's mean": watt_harm - watt_harm.mean(1, keepdim=True),
        "power": (relative + 1e-3).log() / 3,
        "units carried": view.slots.max_channels * share,
        "those, less its terminal's mean": view.slots.max_channels * (share - units / channels),
        "slope of its rate": slope,
        "interference": (noise / view.packed_floor).log() / 3,
        "flux at protected receivers": view.packed_flux / 4,
        "SINR above its mode": above_mode,
        "chance of being held": hold,
        "lead": edge_lead,
    }
    closing = (surplus / elasticity.detach().clamp(min=0.05)).tanh() * view.has_part
    enough = _enough(view, power, sinr)
    return Measured(
        torch.cat([*terminal.values()], 1), torch.stack([*edge.values()]), closing, enough, level
    )


def _enough(view: View, power: Tensor, sinr: Tensor) -> Tensor:
    """It is exact if the channels in use have equal SINRs, and the others stand still."""
    nats = sinr.log1p() + 1e-12
    total = nats.sum(1, keepdim=True)
    channels = total.square() / nats.square().sum(1, keepdim=True)
    need = view.log_need[:, -1:].exp() * view.packed_unit_nats
    wanted, reached = ((each / channels).clamp(1e-12, 20) for each in (need, total))
    return (power.sum(1, keepdim=True) + 1e-12) * (_expm1(wanted) / _expm1(reached))


def _expm1(values: Tensor) -> Tensor:
    """ONNX has none."""
    return (values / 2).tanh() * (values.exp() + 1)


def _disturbance(view: View, power: Tensor, sent: Tensor) -> tuple[Tensor, Tensor | float]:
    """The denominator of (2), and the share of the interference that a precoder leaves.

    A precoder is taken pair by pair, which needs no inverse: a beam gives up some gain for each
    terminal that it avoids, and avoids it as far as that terminal's SNR repays.
    """
    interference = view.coupling @ sent
    if view.slots.scenario.precoding == "none":
        return view.floor + interference, 1.0
    loading = view.floor if view.slots.scenario.precoding == "mmse" else 1e-3
    nulled = (loading / (loading + power)).square()
    avoided = view.coupling @ (sent / (loading + power))
    return (view.floor + nulled * interference) * (1 + avoided + avoided.square()), nulled


def _steps(view: View, sinr: Tensor, smooth_nats: Tensor) -> tuple[Tensor, Tensor]:
    """Where the rate rises in steps: the log of the true rate ÷ the smooth one, and each edge's
    SINR above the mode that it reaches."""
    mode = (sinr[..., None] >= view.mode_sinr).sum(2)
    reached, smooth = (each.sum(1, keepdim=True) for each in (view.mode_nats[mode], smooth_nats))
    above = sinr / view.mode_sinr[(mode - 1).clamp(min=0)]
    return ((reached + 0.07) / (smooth + 0.07)).log(), (2 * (above + 1e-6).log()).tanh() + 0.5
