"""A batch of slots as `graph_slot` sees it, in units that hold for any satellite and any link.

Power is in caps. A terminal's bits and rates are in its *unit*: what it would carry in a slot if
the budget were split among as many beams as can use it well. That is all of them on strong links,
and one on weak ones.

Only PyTorch touches the arrays, so that the network can be exported.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.methods.slot.queues import PARTS, Packing, servers_of
from leo_env import Slots
from leo_env.fast import miss_costs

FEATURES = 5 * PARTS + 17
_CRUMB_UNITS = 0.003  # aiming lower would save nothing


class _OneSlot:
    """`Packing` for a slot that is being exported, which has no padding."""

    def pack(self, padded: Tensor) -> Tensor:
        return padded[0]

    def pad(self, packed: Tensor) -> Tensor:
        return packed[None]


class View:
    """Tensors are (batch, rows, …), but for those that are packed: (terminals, …)."""

    def __init__(self, slots: Slots, like: Tensor) -> None:
        self.slots, self._like, scenario = slots, like, slots.scenario
        self.packing = _OneSlot() if torch.jit.is_tracing() else Packing(slots, like)
        self.waiting = self.tensor(slots.waiting)
        self.count = self.waiting.sum(1, keepdim=True).clamp(min=1)
        self.budget = slots.budget_w / slots.cap_w
        self.mode_sinr = self.tensor(slots.mode_sinr)
        self.mode_nats = self.tensor(math.log(2) * np.append(0.0, slots.mode_efficiency))

        # The margin lowers every SINR, as if noise and interference were that much higher.
        margin = 10 ** (scenario.margin_db / 10)
        snr = self.tensor(slots.gain / slots.noise_w * (slots.cap_w / margin)) + 1e-9
        self.floor, self.coupling = 1 / snr, margin * self.tensor(slots.coupling)
        snr = snr.mean(2, keepdim=True)
        servers = servers_of(slots, snr, torch.log1p)
        self.unit_power = (self.budget / slots.max_channels / servers).clamp(max=1)
        unit_snr = self.unit_power * snr
        self.unit_nats = slots.max_channels * unit_snr.log1p()
        heard = self.coupling * unit_snr
        self.overlap = heard / (1 + heard)

        # The most of any EPFD limit that the edge alone would take at the cap.
        self.exposure, self.protected = (
            slots.cap_w * self.tensor(slots.exposure),
            self.tensor(slots.protected),
        )
        self.has_limits = bool(slots.protected.shape[1])
        flux = torch.zeros_like(self.floor)
        if self.has_limits:
            flux = (self.exposure[..., None] * self.protected[:, :, None]).amax(1)
        self.most_power = self.waiting[..., None] / flux.clamp(min=1)

        pack = self.packing.pack
        self.packed_flux, self.packed_floor = pack((flux + 1e-2).log()), pack(self.floor)
        self.packed_unit_power, self.packed_unit_nats = pack(self.unit_power), pack(self.unit_nats)
        # Channels differ by a tenth or so, and on a weak link that decides where power should go.
        log_floor = self.packed_floor.log()
        self.packed_gain_lead = 2 * (5 * (log_floor.mean(1, keepdim=True) - log_floor)).tanh()
        self.features = torch.cat([self._of_queues(), self._of_links(unit_snr, servers)], 1)

    def tensor(self, values: Any) -> Tensor:
        if isinstance(values, Tensor):
            return values.to(self._like.dtype)
        return torch.as_tensor(values, dtype=self._like.dtype, device=self._like.device)

    def _packed(self, values: Any) -> Tensor:
        values = self.tensor(values)
        return self.packing.pack(values if values.ndim == 3 else values[..., None])

    def _of_queues(self) -> Tensor:
        """A queue's parts are its first four bursts, and all the others together."""
        slots, scenario = self.slots, self.slots.scenario
        nats_a_bit = math.log(2) / (slots.channel_hz * slots.slot_s)
        units_a_bit = nats_a_bit / self.packed_unit_nats
        kind, first_bits = self._packed(slots.queue_class), self._packed(slots.queue_bits)
        is_there = (kind >= 0).to(kind.dtype)
        others = (self._packed(slots.bursts) - (PARTS - 1)).clamp(min=0)
        bursts = torch.cat([is_there, others], 1)
        end = torch.cat([first_bits.cumsum(1), self._packed(slots.backlog_bits)], 1) * units_a_bit
        slack = self._packed(slots.queue_slack_s) / slots.slot_s
        slack = torch.cat([slack, slack[:, -1:] + 1], 1)
        costs = self.tensor(miss_costs(scenario, scenario.assumed_terminals).tolist() or [0.0])
        cost = torch.cat(
            [costs[kind.clamp(min=0).long()] * is_there, others.clamp(max=1) * costs.min()], 1
        )

        need = end.clamp(min=_CRUMB_UNITS)
        if len(slots.mode_sinr):  # nothing is carried below the first mode
            need = need.maximum(self.mode_nats[1] / self.packed_unit_nats)
        self.log_need, self.has_part = need.log(), bursts.clamp(max=1)
        longest_s = slots.slot_s * max(scenario.deadline_slots)
        mean_burst = 1e6 * scenario.traffic.mean_burst_mbit * units_a_bit
        features = {
            "bursts": bursts.log1p(),
            "units to finish": (end + 0.02).log() / 2,
            "cost of a miss": cost.log1p(),
            "nearness of the deadline": 2 / slack,
            "units to finish ÷ slack": (4 * end / slack).log1p(),
            "wait": self._packed(slots.wait_s) * (4 / longest_s),
            "cost at stake": (cost / slack.sqrt()).sum(1, keepdim=True),
            "units of a mean burst": mean_burst.log().clamp(-4, 4) / 2,
        }
        return torch.cat([*features.values()], 1)

    def _of_links(self, unit_snr: Tensor, servers: Tensor) -> Tensor:
        slots, scenario, waiting = self.slots, self.slots.scenario, self.waiting[..., None]
        log_unit, count = self.unit_nats.log(), self.count[..., None]
        of_terminal = {
            "SNR": unit_snr.log().clamp(-3, 9) / 3,
            "unit ÷ the others'": log_unit - (log_unit * waiting).sum(1, keepdim=True) / count,
            "crowding": self.overlap.sum(2, keepdim=True).log1p(),
            "terminals for each beam": (count / slots.beams).log1p().expand_as(servers),
            "terminals for each server": (count / servers).log1p() / 2,
            "power of a unit": self.unit_power,
        }
        fading, reports = scenario.fading, scenario.reports
        age = (fading.model != "none") * -math.expm1(-reports.delay_ms / fading.time_constant_ms)
        of_satellite = {
            "one channel's share of a beam": 1 / slots.max_channels,
            "a beam's share of the channels": slots.max_channels / slots.channels,
            "one beam's share of all": 1 / slots.beams,
            "rate rises in steps": len(slots.mode_sinr) > 0,
            "misses count, not latency": bool(scenario.traffic.classes),
            "margin": scenario.margin_db / 3,
            "doubt in the reports": math.hypot(math.sqrt(2 * age), reports.error_db / 2),
            "beams are precoded": scenario.precoding != "none",
        }
        own = self.packing.pack(torch.cat([*of_terminal.values()], 2))
        shared = self.tensor([float(each) for each in of_satellite.values()])
        return torch.cat([own, shared + torch.zeros_like(own[:, :1])], 1)
