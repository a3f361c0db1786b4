"""`wmmse`: the weighted sum rate, by the iteration of Shi, Razaviyayn, Luo and He (2011).

Each channel is an interference channel of its own, and they share the budget and the EPFD limits.
Powers are in units of the cap, and everything that a terminal hears is divided by its own gain.
"""

import math

import numpy as np

import leo_env
from agents.baselines.longest_queue import choose_apart
from leo_env.fast import add_product, kernel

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
        coupling = slot.coupling[np.ix_(rows, rows)]
        floor = slot.noise_w[rows] / slot.gain[rows] / slot.cap_w
        backlog_nats = 1.03 * slot.nats_per_bit * slot.backlog_bits[rows]
        limits = _limits(slot, rows)
        # An uneven start lets two beams that drown each other part onto different channels.
        power = self._rng.random(floor.shape) ** 2
        power *= min(1 / (limits[0] * power).sum(), 1)
        work, prices = np.zeros((3, *power.shape)), np.zeros(len(limits))
        _iterate(
            power,
            floor,
            coupling,
            limits,
            prices,
            priority[rows],
            backlog_nats,
            np.ones(len(rows)),
            work,
            self.rounds,
            slot.max_channels,
            slot.overhead_nats,
        )
        return rows, slot.cap_w * power


def _limits(slot: leo_env.Slot, rows: np.ndarray) -> np.ndarray:
    """The share of each limit that each edge takes at the cap: the budget, then EPFD's."""
    exposure = slot.exposure[:, rows]
    tight = exposure.max(1, initial=0) * slot.budget_w > 1
    epfd = exposure[tight, :, None] * slot.protected[tight, None, :]
    budget = np.full((1, len(rows), slot.channels), 1 / slot.budget_w)
    return slot.cap_w * np.concatenate([budget, epfd])


@kernel
def _iterate(
    power: np.ndarray,
    floor: np.ndarray,
    coupling: np.ndarray,
    limits: np.ndarray,
    prices: np.ndarray,
    weight: np.ndarray,
    backlog_nats: np.ndarray,
    wanted: np.ndarray,
    work: np.ndarray,
    rounds: int,
    max_channels: int,
    overhead_nats: float,
) -> None:
    (beams, channels), pull, push, cost = power.shape, work[0], work[1], work[2]
    for done in range(rounds):
        # The weakest channels go one by one, so that the beams have time to part.
        held = channels - 2 * (done + 1) * (channels - max_channels) // rounds
        for b in range(beams):
            _keep_strongest(power[b], max(held, max_channels))
        for b in range(beams):
            noise, useful_nats = cost[b], 1e-12
            for m in range(channels):
                noise[m] = floor[b, m]
            add_product(noise, coupling[b], power)
            for m in range(channels):
                useful_nats += max(math.log1p(power[b, m] / noise[m]) - overhead_nats, 0.0)
            wanted[b] = min(max(wanted[b] * backlog_nats[b] / useful_nats, 1e-9), 1.0)
            # With the receiver u = v / (v² + noise) and the weight w = 1 + SINR: α u w, and α u² w.
            for m in range(channels):
                pull[b, m] = weight[b] * wanted[b] * math.sqrt(power[b, m]) / noise[m]
                push[b, m] = pull[b, m] * math.sqrt(power[b, m]) / (noise[m] + power[b, m])
        for b in range(beams):
            for m in range(channels):
                cost[b, m] = push[b, m] + 1e-30
            add_product(cost[b], coupling[b], push)
        _set_best_power(power, pull, cost, push, limits, prices)


@kernel
def _keep_strongest(power: np.ndarray, held: int) -> None:
    for m in range(len(power) if held < len(power) else 0):
        stronger = 0
        for other in range(len(power)):
            stronger += power[other] > power[m] or (power[other] == power[m] and other > m)
        power[m] *= stronger < held


@kernel
def _set_best_power(
    power: np.ndarray,
    pull: np.ndarray,
    push: np.ndarray,
    cost: np.ndarray,
    limits: np.ndarray,
    prices: np.ndarray,
) -> None:
    """v = pull ÷ (push + Σ price × use), within the cap, with `prices` moved to meet the limits."""
    for edge in range(power.size):
        cost.flat[edge] = push.flat[edge]
        for k, price in enumerate(prices):
            cost.flat[edge] += price * limits[k].flat[edge]
    for k, use in enumerate(limits):
        for _ in range(_NEWTON_STEPS):
            used, slope = 0.0, 1e-30
            for edge in range(power.size):
                share = use.flat[edge] * min((pull.flat[edge] / cost.flat[edge]) ** 2, 1.0)
                used, slope = used + share, slope + share * use.flat[edge] / cost.flat[edge]
            step = max(used * (math.sqrt(used) - 1.0) / slope, -prices[k])  # Newton's, on 1 ÷ √used
            prices[k] += step
            for edge in range(power.size):
                cost.flat[edge] = max(cost.flat[edge] + step * use.flat[edge], push.flat[edge])
    for edge in range(power.size):
        power.flat[edge] = min((pull.flat[edge] / cost.flat[edge]) ** 2, 1.0)
