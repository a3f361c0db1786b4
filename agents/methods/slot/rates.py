"""The simulator's enforcement and rates in PyTorch, so that a gradient can run through them."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.methods.tensors import widened
from leo_env import InputError, Slots
from leo_env.fast import require_watts

_ROUNDING = 1e-5  # of a hard choice that carries a soft one's gradient
_ZERO_FORCING_LOADING, _MOST_LOADING = 1e-6, 1e12  # the second leaves a beam out of the precoder


def rates_bps(slots: Slots, power_w: Any, chance: Tensor | None = None) -> Tensor:
    """What each row's beam would carry: enforcement, (2) and (3), with gradients.

    The values are those of `Slot.rates_bps`: on the known link, with the scenario's precoder and
    less its margin. In a flight, other satellites' interference is taken as it was last reported.
    Under DVB-S2X a rate rises in steps, so its gradient is that of a smooth curve along them. It
    leaves out the terminals that share a beam, and knows nothing of a link of your own.

    Args:
        slots: The batch. Its `noise_w` may be replaced by a tensor, to learn through that too.
        power_w: (batch, rows, M): the watts, as `schedule_batch` would return them.
        chance: (batch, rows): for a network that learns which rows get beams, each row's chance
            of one. It replaces the rule that the B with most power are kept. Every row then has
            the rate that it would have with a beam, while the others radiate chance × their watts.

    Returns:
        (batch, rows), on the device of `power_w`, and in its type or at least single precision.
    """
    power_w = _checked(slots, power_w)
    radio = Radio(slots, power_w)
    if chance is None:
        chance = strongest(power_w.sum(2), slots.beams)
        power_w = power_w * chance[..., None]
    chance = torch.as_tensor(chance, dtype=power_w.dtype, device=power_w.device)
    chance = checked_chance(chance, slots.waiting.shape)
    power_w = radio.within_power_limits(power_w, chance)
    if slots.field is None:
        power_w = radio.protect(power_w, chance)
        sinr = power_w / radio.disturbance_w(power_w, chance)
    else:
        sinr = _precoded_sinr(slots, radio, power_w, chance).contiguous()
    return slots.channel_hz * radio.efficiency(sinr).sum(2)


def _precoded_sinr(slots: Slots, radio: "Radio", power_w: Tensor, chance: Tensor) -> Tensor:
    """In double precision, which zero-forcing needs and not every device has."""
    own_w, sent_w, floor_w = (
        each.cpu().double().mT  # (batch, M, rows)
        for each in (power_w, chance[..., None] * power_w, radio.floor_w / radio.margin)
    )
    padding = torch.diag_embed(own_w.new_tensor(~slots.waiting))
    field = (own_w.new_tensor(slots.field) + padding)[:, None]
    loading = floor_w / sent_w.maximum(floor_w / _MOST_LOADING)
    if slots.scenario.precoding == "zf":
        loading = torch.where(sent_w > 0, _ZERO_FORCING_LOADING, loading)
    weights = torch.linalg.inv(field + torch.diag_embed(loading))
    heard = field @ weights
    radiated = (weights * heard).sum(2, keepdim=True).maximum(heard.square().amax(2, keepdim=True))
    gains = heard.square() / radiated
    exposure = (own_w.new_tensor(slots.exposure_field)[:, None] @ weights).square() / radiated
    protected = own_w.new_tensor(slots.protected)
    kept = _kept_shares((exposure @ sent_w[..., None])[..., 0].mT * protected, protected)[..., None]
    own_gain = gains.diagonal(dim1=2, dim2=3)
    others_w = ((gains - torch.diag_embed(own_gain)) @ (kept * sent_w)[..., None])[..., 0]
    return (own_gain * kept * own_w / (radio.margin * (floor_w + others_w))).mT.to(power_w)


def _kept_shares(loads: Tensor, protected: Tensor) -> Tensor:
    """Of each channel's power, once each limit in turn is met. `loads` is (batch, limits, M)."""
    kept = loads.new_ones(len(loads), loads.shape[2])
    for load, channels in zip(loads.unbind(1), protected.unbind(1), strict=True):
        excess = (load * kept).sum(1, keepdim=True).clamp(min=1)
        kept = torch.where(channels > 0, kept / excess, kept)
    return kept


class Radio:
    """A batch's links and limits as tensors, with the type and device of `like`.

    Noise and interference are divided by the row's own gain, so they are in transmitted watts.
    Both are raised by the margin.
    """

    def __init__(self, slots: Slots, like: Tensor) -> None:
        def tensor(values: Any) -> Tensor:
            return torch.as_tensor(values, dtype=like.dtype, device=like.device)

        self._slots = slots
        self.margin = 10 ** (slots.scenario.margin_db / 10)
        self.waiting, self.coupling = tensor(slots.waiting), self.margin * tensor(slots.coupling)
        # A gain alone can be too small for single precision, and some devices have no other.
        noise_w = torch.as_tensor(slots.noise_w, device="cpu").double()
        gain = noise_w.new_tensor(np.where(slots.waiting[..., None], slots.gain, 1.0))
        self.floor_w = tensor((self.margin * noise_w / gain).clamp(max=1e12).to(like.dtype))
        may_bind = slots.exposure.max((0, 2), initial=0) * slots.budget_w > 1
        self.exposure = tensor(slots.exposure[:, may_bind])
        self.protected = tensor(slots.protected[:, may_bind])
        self._limits_are_apart = bool((slots.protected.sum(2) <= 1).all())
        self.mode_sinr = tensor(slots.mode_sinr)
        self._mode_efficiency = tensor(np.append(0.0, slots.mode_efficiency))

    def within_power_limits(self, power_w: Tensor, chance: Tensor) -> Tensor:
        """The channels, the cap and the budget, in the simulator's order."""
        slots = self._slots
        if slots.max_channels < slots.channels:
            power_w = power_w * strongest(power_w, slots.max_channels)
        power_w = power_w.clamp(max=slots.cap_w)
        total_w = (chance[..., None] * power_w).sum((1, 2), keepdim=True)
        return power_w * (slots.budget_w / total_w.clamp(min=slots.budget_w))

    def protect(self, power_w: Tensor, chance: Tensor) -> Tensor:
        """Scale down the channels of each EPFD limit that would be passed."""
        if not self.exposure.shape[1]:
            return power_w
        loads = (self.exposure @ (chance[..., None] * power_w)) * self.protected
        if self._limits_are_apart:  # each has one channel, so the worst one decides
            return power_w / loads.amax(1, keepdim=True).clamp(min=1)
        return power_w * _kept_shares(loads, self.protected)[:, None]

    def disturbance_w(self, power_w: Tensor, chance: Tensor) -> Tensor:
        """The denominator of (2)."""
        return torch.baddbmm(self.floor_w, self.coupling, chance[..., None] * power_w)

    def efficiency(self, sinr: Tensor) -> Tensor:
        """(3), in bit/s for each hertz."""
        if not len(self.mode_sinr):
            return self.smooth_efficiency(sinr)
        steps = self._mode_efficiency[torch.bucketize(sinr.detach(), self.mode_sinr, right=True)]
        if not sinr.requires_grad:
            return steps
        smooth = self.smooth_efficiency(sinr)
        return steps + (smooth - smooth.detach())

    def smooth_efficiency(self, sinr: Tensor) -> Tensor:
        """Shannon's, or a curve along DVB-S2X's steps that levels off at the last."""
        if not len(self.mode_sinr):
            return sinr.log1p() / math.log(2)
        return along_modes(sinr, self.mode_sinr, self._mode_efficiency[-1])


def along_modes(sinr: Tensor, mode_sinr: Tensor, top: Tensor) -> Tensor:
    """A smooth curve along DVB-S2X's steps, whose last one carries `top`."""
    first, last = mode_sinr[0], mode_sinr[-1]
    levelled = sinr * (1 + (sinr / (1.3 * last)) ** 2).rsqrt()
    # It fades below the first mode, but not to nothing: a beam there must feel the way up.
    cubed = (sinr / (0.8 * first)) ** 3
    usable = (cubed + 0.1) / (cubed + 1)
    return usable * levelled.log1p() * (top / (0.8 * last).log1p())


def strongest(values: Tensor, count: int) -> Tensor:
    """1 for the `count` largest along the last axis, and otherwise 0. A tie goes to the first."""
    order = values.detach().argsort(dim=-1, descending=True, stable=True)
    return torch.zeros_like(values).scatter(-1, order[..., :count], 1.0)


def checked_chance(chance: Tensor, shape: tuple[int, ...]) -> Tensor:
    if chance.shape != shape:
        raise InputError(f"chance has shape {tuple(chance.shape)}, but must have {shape}")
    outside = chance[~((chance >= -_ROUNDING) & (chance <= 1 + _ROUNDING))]
    if len(outside):
        raise InputError(f"a chance of a beam is {outside[0]:.4g}, but must be from 0 to 1")
    return chance


def _checked(slots: Slots, power_w: Any) -> Tensor:
    if not isinstance(slots, Slots):
        raise InputError(f"rates_bps takes Slots, not {type(slots).__name__}: see Slots.of")
    require_watts(slots, power_w)
    power_w = power_w if isinstance(power_w, Tensor) else torch.as_tensor(power_w)
    return (widened(power_w) if power_w.is_floating_point() else power_w.double()).clamp(min=0)
