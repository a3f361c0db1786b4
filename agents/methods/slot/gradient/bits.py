"""The bits that a decision sends, as a function that can be differentiated."""

import dataclasses

import numpy as np
import torch
from torch import Tensor

import agents
from agents.methods.slot.rates import strongest
from leo_env import Slots


def chance_by_power(slots: Slots, power_w: Tensor) -> Tensor:
    """The rows with most power get the beams. The gradient takes a close call as a soft one."""
    total_w = power_w.sum(2)
    if total_w.shape[1] <= slots.beams:
        return torch.ones_like(total_w)
    level = (total_w / slots.cap_w + 1e-9).log()
    soft = (level - level.topk(slots.beams + 1, 1).values[:, -2:].mean(1, keepdim=True)).sigmoid()
    return strongest(total_w, slots.beams) + (soft - soft.detach())


def bits_of(slots: Slots, power_w: Tensor, chance: Tensor, neighbours: np.ndarray | None) -> Tensor:
    """What each row would be sent. In a flight it meets the others' beams, not a report of them.

    So the gradient also tells a satellite what its power costs the other satellites' terminals.
    """
    if neighbours is not None:
        slot, row = np.nonzero(slots.waiting)
        world = slots.world[slot]
        place = np.arange(len(world)) - np.searchsorted(world, world)
        radiated_w = power_w.new_zeros(*neighbours.shape[:2], slots.channels)
        radiated_w[world, place] = (power_w * chance[..., None])[slot, row]
        heard_w = torch.zeros_like(power_w)
        heard_w[slot, row] = (torch.as_tensor(neighbours).to(power_w) @ radiated_w)[world, place]
        noise_w = slots.thermal_w + heard_w.cpu().double() * torch.from_numpy(slots.gain)
        slots = dataclasses.replace(slots, noise_w=noise_w)
    return agents.rates_bps(slots, power_w, chance) * slots.slot_s
