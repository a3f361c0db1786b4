"""`wmmse`: the weighted sum rate, by the iteration of Shi, Razaviyayn, Luo and He (2011).

Each channel is an interference channel of its own, and they share the budget and the EPFD limits.
Powers are in units of the cap, and everything that a terminal hears is divided by its own gain.
"""

import numpy as np

import leo_env
from agents.baselines.longest_queue import choose_apart

_NEWTON_STEPS = 2  # on each price, from its last value


class Wmmse:
    """Terminals are chosen and weighed by backlog ** `exponent`: 1 is the longest queue first.

    A beam that carries more than its backlog has its weight lowered, so that little is wasted.
    """

    def __init__(self, exponent: float = -0.5, avoidance: float = 3.0, rounds: int = 40) -> None:
        self.exponent, self.avoidance, self.rounds = exponent, avoidance, rounds
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def schedule(self, slot: leo_env.Slot) -> tuple[np.ndarray, np.ndarray]:
        priority = (slot.backlog_bits / slot.backlog_bits.mean() + 0.02) ** self.exponent
        rows = choose_apart(slot, priority, slot.beams, self.avoidance)
        coupling, floor = (
            slot.coupling[np.ix_(rows, rows)],
            slot.noise_w[rows] / slot.gain[rows] / slot.cap_w,
        )
        backlog_nats = 1.03 * slot.nats_per_bit * slot.backlog_bits[rows]
        limits = _limits(slot, rows)
        prices, weight, wanted = np.zeros(len(limits)), priority[rows], np.ones(len(rows))

        # An uneven start lets two beams that drown each other part onto different channels.
        power = self._rng.random(floor.shape) ** 2
        power *= min(1 / (limits[0] * power).sum(), 1)
        for done in range(self.rounds):
            # The weakest channels go one by one, so that the beams have time to part.
            held = (
                slot.channels - 2 * (done + 1) * (slot.channels - slot.max_channels) // self.rounds
            )
            if slot.max_channels < slot.channels:
                weakest = power.argsort(1)[:, : slot.channels - max(held, slot.max_channels)]
                np.put_along_axis(power, weakest, 0.0, 1)
            noise = floor + coupling @ power
            sinr = power / noise
            nats = np.log1p(sinr)
            useful_nats = np.maximum(nats - slot.overhead_nats, 0).sum(1)
            wanted = np.minimum(wanted * backlog_nats / (useful_nats + 1e-12), 1).clip(1e-9)
            # With the receiver u = v / (v² + noise) and the weight w = 1 + SINR: α u w, and α u² w.
            pull = (weight * wanted)[:, None] * np.sqrt(power) / noise
            push = pull * np.sqrt(power) / (noise + power)
            power = _best_power(pull, push + coupling @ push + 1e-30, limits, prices)
        return rows, slot.cap_w * power


def _limits(slot: leo_env.Slot, rows: np.ndarray) -> np.ndarray:
    """The share of each limit that each edge takes at the cap: the budget, then EPFD's."""
    exposure = slot.exposure[:, rows]
    tight = exposure.max(1, initial=0) * slot.budget_w > 1
    epfd = exposure[tight, :, None] * slot.protected[tight, None, :]
    return slot.cap_w * np.concatenate(
        [np.full((1, len(rows), slot.channels), 1 / slot.budget_w), epfd]
    )


def _best_power(
    pull: np.ndarray, push: np.ndarray, limits: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """v = pull ÷ (push + Σ price × use), within the cap, with `prices` moved to meet the limits."""
    cost = push + (prices @ limits.reshape(len(limits), -1)).reshape(push.shape)
    for k, use in enumerate(limits):
        for _ in range(_NEWTON_STEPS):
            power = (pull / cost) ** 2
            used = np.vdot(use, np.minimum(power, 1))
            slope = np.vdot(use * use, np.minimum(power, 1) / cost) + 1e-30
            step = max(used * (np.sqrt(used) - 1) / slope, -prices[k])  # Newton's, on 1 ÷ √used
            prices[k] += step
            cost = np.maximum(cost + step * use, push)
    return np.minimum((pull / cost) ** 2, 1)
