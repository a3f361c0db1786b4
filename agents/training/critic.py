"""A learned value of the queues that a slot leaves behind: the latency that they will still run up.

It lets REINFORCE judge a slot by what the simulator measured in it plus that value, with no noisy
look-ahead. Only differences between queues matter, so it learns from twin worlds, which meet the
same arrivals but decide a little differently: the world's own level and its luck both cancel.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from leo_env import Scenario
from leo_env.fast import kernel, squash

_FEATURES, _HIDDEN = 24, 64
# In a busy town, a slot of backlog delays others for a hundred slots. A critic that looks less far
# teaches the policy to trade throughput for quick finishes, and latency rises.
_DISCOUNT, _TRACE_DECAY = 0.997, 0.9
_BURSTS, _BITS, _WAIT, _FIRST = range(4)  # columns of the environment's queue profiles


class Ground(NamedTuple):
    """What holds for a whole episode of one world."""

    clash: np.ndarray  # how far a beam on one terminal drowns another, from 0 to 1
    slots_per_bit: np.ndarray
    features: np.ndarray  # (terminals, 6)
    beams: int
    time_to_live_slots: int


def survey(scenario: Scenario, gains: np.ndarray, nominal_bits: np.ndarray) -> Ground:
    slots_per_bit = 1 / np.maximum(nominal_bits, 1e-3 * nominal_bits.max() + 1e-9)
    symbols = scenario.channels * scenario.channel_mhz * 1e6 * scenario.slot_s
    snr = np.exp2(nominal_bits / symbols) - 1
    clash = gains * snr[:, None] / (1 + gains * snr[:, None])
    burst_slots = np.minimum(scenario.traffic.mean_burst_mbit * 1e6 * slots_per_bit, 100)
    load = burst_slots * scenario.bursts_per_slot / len(snr)
    columns = np.broadcast_arrays(
        np.log1p(clash @ load),
        load.sum() / scenario.beams,
        np.log1p(load),
        np.log1p(snr) / 3,
        np.log1p(burst_slots),
        scenario.channels_per_beam / scenario.channels,
    )
    features = np.column_stack(columns)
    return Ground(clash, slots_per_bit, features, scenario.beams, scenario.time_to_live_slots)


@kernel
def _describe(
    queues: np.ndarray,
    waiting: np.ndarray,
    clash: np.ndarray,
    slots_per_bit: np.ndarray,
    beams: int,
    time_to_live_slots: int,
    out: np.ndarray,
) -> None:
    """Features of each waiting terminal. The last two are rough sizes of its parts of the value:
    the delay that its backlog brings others, and its own."""
    all_slots, all_bursts = 0.0, 0.0
    for u in waiting:
        all_slots += min(queues[u, _BITS] * slots_per_bit[u], 8.0)
        all_bursts += queues[u, _BURSTS]
    for row, u in enumerate(waiting):
        f, bursts, slots = out[row], queues[u, _BURSTS], queues[u, _BITS] * slots_per_bit[u]
        near, work, queued, shorter = 0.0, 0.0, 0.0, 0.0
        for v in waiting:
            other_slots = queues[v, _BITS] * slots_per_bit[v]
            near += clash[u, v]
            work += clash[u, v] * min(other_slots, 8.0)
            queued += clash[u, v] * queues[v, _BURSTS]
            shorter += clash[u, v] * (other_slots * bursts < slots * queues[v, _BURSTS])
        for k in range(3):
            f[k] = math.log1p(queues[u, _FIRST + k] * slots_per_bit[u])
        f[3], f[4], f[5] = math.log1p(slots), min(slots, 20.0) / 4.0, squash(3.0 * slots)
        f[6] = squash(3.0 * queues[u, _FIRST] * slots_per_bit[u])
        f[7], f[8] = math.log(bursts), min(bursts, 20.0) / 4.0
        f[9] = queues[u, _WAIT] / time_to_live_slots
        f[10], f[11] = math.log1p(near), math.log1p(work)
        f[12], f[13] = math.log1p(queued), math.log1p(shorter)
        f[14], f[15] = math.log1p(len(waiting) / beams), math.log1p(all_slots / beams)
        f[16] = math.log1p(all_bursts / beams)
        f[-2] = min(slots, 20.0) * (1.0 + math.sqrt(queued))
        f[-1] = 0.4 * bursts * (min(queues[u, _FIRST] * slots_per_bit[u], 20.0) + min(slots, 20.0))
        f[17] = math.log1p(f[-1])


def describe(ground: Ground, queues: np.ndarray) -> np.ndarray:
    waiting = np.flatnonzero(queues[:, _BURSTS])
    rows = np.empty((len(waiting), _FEATURES + 2), np.float32)
    rows[:, 18:_FEATURES] = ground.features[waiting]
    _describe(
        queues,
        waiting,
        ground.clash,
        ground.slots_per_bit,
        ground.beams,
        ground.time_to_live_slots,
        rows,
    )
    return rows


def bursts_left(queues: np.ndarray) -> float:
    """The slots of latency that this slot's allocation ran up."""
    return float(queues[:, _BURSTS].sum())


class Critic(nn.Module):
    """A sum over the waiting terminals, in slots of latency."""

    def __init__(self) -> None:
        super().__init__()
        last = nn.Linear(_HIDDEN, 3, bias=False)
        nn.init.zeros_(last.weight)
        self.layers = nn.Sequential(
            nn.Linear(_FEATURES, _HIDDEN), nn.SiLU(), nn.Linear(_HIDDEN, _HIDDEN), nn.SiLU(), last
        )

    def forward(self, states: list[np.ndarray]) -> Tensor:
        device = next(self.parameters()).device
        rows = torch.from_numpy(np.concatenate(states)).to(device)
        owner = np.repeat(np.arange(len(states)), [len(state) for state in states])
        features, others, own = rows[:, :_FEATURES], rows[:, -2], rows[:, -1]
        level, others_factor, own_factor = self.layers(features).unbind(1)
        values = level + (0.3 + others_factor) * others + (1 + own_factor) * own
        return values.new_zeros(len(states)).index_add(
            0, torch.from_numpy(owner).to(device), values
        )

    def loss(self, states: list[list[np.ndarray]], costs: np.ndarray) -> Tensor:
        """The TD(λ) error of the difference between twins: episodes 0 and 1, 2 and 3, and so on."""
        values = self([state for episode in states for state in episode]).view(costs.shape)
        values, costs = values[::2] - values[1::2], costs[::2] - costs[1::2]
        known = values.detach().cpu().numpy()
        targets = known.copy()
        for slot in reversed(range(costs.shape[1] - 1)):
            later = _TRACE_DECAY * targets[:, slot + 1] + (1 - _TRACE_DECAY) * known[:, slot + 1]
            targets[:, slot] = _DISCOUNT * (costs[:, slot + 1] + later)
        errors = (values - torch.from_numpy(targets).to(values)).pow(2).mean(1)
        return (errors / (1 + errors.detach())).mean()  # or the overloaded would drown the rest
