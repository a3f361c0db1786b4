"""The `dual` power rule: maximise Σ weight × min(rate, backlog) by Lagrange dual decomposition.

A watt on an edge has a cost: the budget's price, plus the protected receivers' prices, plus the
rate that it takes from other beams. Each beam then water-fills on its own:

    power = clip(worth / cost − noise, 0, cap)

Interference makes the problem non-convex, so the result is a local optimum.
"""

import math

import numpy as np

from leo_env.allocation.allocation import (
    Allocation,
    carried_nats,
    edge_count,
    may_bind,
    receiver_load,
    share_power,
    spread_interference,
)
from leo_env.compiled.kernel import kernel
from leo_env.compiled.simd import add_product

# A beam that fell a hair short of its backlog would wait a whole slot more.
BACKLOG_MARGIN = 1.002
_TOLERANCE = 2e-3
_PRICED_ROUNDS = 24
_SETTLING_ROUNDS = 12


@kernel
def solve_power(a: Allocation) -> None:
    """Start from `proportional`, and run to convergence."""
    if start_power(a):
        refine_power(a)


@kernel
def start_power(a: Allocation) -> bool:
    """Set the first powers and prices. Returns whether any edge is worth power."""
    share_power(a, a.need_nats)
    spread_interference(a)
    worth, noise_w = 0.0, 0.0
    for b in range(a.used):
        a.marginal[b] = a.full_worth[b] = a.weight[b]
        for m in range(a.edges.shape[1]):
            if a.edges[b, m]:
                worth += a.weight[b]
                noise_w += a.floor_w[b, m] + a.interference_w[b, m] + a.power_w[b, m]
    if worth > 0.0:
        a.budget_price = worth / noise_w
        a.least_price = 1e-4 * a.budget_price  # power is never free, so none is wasted
        a.receiver_price[:] = 0.0
    return worth > 0.0


@kernel
def refine_power(a: Allocation) -> None:
    """Run to convergence from the last solution, after a change of weights or edges."""
    for b in range(a.used):
        for m in range(a.edges.shape[1]):
            a.most_w[b, m] = a.cap_w * a.edges[b, m]
    a.tight_count = 0
    for r in range(len(a.exposure)):
        if a.receiver_price[r] > 0.0 or may_bind(a, r):
            a.tight[a.tight_count] = r
            a.tight_count += 1
    for done in range(_PRICED_ROUNDS + _SETTLING_ROUNDS):
        if done == _PRICED_ROUNDS:
            # Beams that nearly coincide can keep the prices circling. Hold them, and settle.
            _hold_protected_channels(a)
        if _run_round(a, done < _PRICED_ROUNDS) < _TOLERANCE:
            return
    _trim_to_backlogs(a)


@kernel
def _run_round(a: Allocation, repricing: bool) -> float:
    """The beams respond in turn, then the prices clear. Returns how much changed."""
    change = 0.0
    for b in range(a.used):
        for m in range(a.edges.shape[1]):
            a.noise_w[b, m] = a.floor_w[b, m] + a.interference_w[b, m]
        _note_sensitivity(a, b)
    for b in range(a.used):
        _update_noise_and_cost(a, b, repricing)
        _fit_backlog(a, b)
        change = max(change, _water_fill(a, b, a.marginal[b]))
        _note_sensitivity(a, b)
    receivers = a.tight[: a.tight_count if repricing else 0]
    for r in receivers:
        _price_receiver(a, r)
    _price_budget(a)
    for b in range(a.used):
        change = max(change, _water_fill(a, b, a.weight[b]))
    spread_interference(a)
    for r in receivers:
        spare = 1.0 - receiver_load(a, r)
        change = max(change, 0.3 * (abs(spare) if a.receiver_price[r] > 0.0 else -spare))
    return change


@kernel
def _note_sensitivity(a: Allocation, b: int) -> None:
    """What a watt of interference would cost this beam."""
    for m in range(a.edges.shape[1]):
        noise_w, power_w = a.noise_w[b, m], a.power_w[b, m]
        a.sensitivity[b, m] = a.marginal[b] * power_w / (noise_w * (noise_w + power_w))


@kernel
def _update_noise_and_cost(a: Allocation, b: int, repricing: bool) -> None:
    """Bring the beam's noise, and the cost of its power, up to date with the other beams."""
    for m in range(a.edges.shape[1]):
        a.noise_w[b, m] = a.floor_w[b, m]
    add_product(a.noise_w[b], a.coupling[b, : a.used], a.power_w)
    if repricing:
        a.cost[b] = a.budget_price
        add_product(a.cost[b], a.coupling[b, : a.used], a.sensitivity)
        for r in a.tight[: a.tight_count]:
            price = a.receiver_price[r]
            if price > 0.0:
                for m in range(a.edges.shape[1]):
                    a.cost[b, m] += price * a.exposure[r, b] * a.protected[r, m]


@kernel
def _water_fill(a: Allocation, b: int, worth: float) -> float:
    """Set the beam's powers. Returns roughly the share by which its rate moved."""
    shift, size = 0.0, 0.01 * max(a.need_nats[b], 1e-300)
    for m in range(a.edges.shape[1]):
        power_w = min(max(worth / a.cost[b, m] - a.noise_w[b, m], 0.0), a.ceiling_w[b, m])
        nats_per_w = 1.0 / (a.noise_w[b, m] + power_w)
        shift += abs(power_w - a.power_w[b, m]) * nats_per_w
        size += power_w * nats_per_w
        a.power_w[b, m] = power_w
    return shift / size * (1.0 if a.full_worth[b] <= a.weight[b] else 0.2)


@kernel
def _planned_nats(a: Allocation, b: int) -> float:
    return BACKLOG_MARGIN * max(a.need_nats[b], 1e-300) + a.edge_overhead_nats * edge_count(a, b)


@kernel
def _hold_protected_channels(a: Allocation) -> None:
    for r in a.tight[: a.tight_count]:
        load = receiver_load(a, r)
        if a.receiver_price[r] > 0.0 or load > 1.0:
            for b in range(a.used):
                for m in range(a.edges.shape[1]):
                    if a.protected[r, m]:
                        a.most_w[b, m] = min(a.most_w[b, m], a.power_w[b, m] / max(load, 1.0))


@kernel
def _trim_to_backlogs(a: Allocation) -> None:
    """Turn down the beams that carry more than their backlogs, which can only help the others."""
    for _ in range(40):
        worst = 1.0
        for b in range(a.used):
            excess = max(carried_nats(a, b) / _planned_nats(a, b), 1.0)
            worst = max(worst, excess)
            for m in range(a.edges.shape[1]):
                noise_w = a.floor_w[b, m] + a.interference_w[b, m]
                if excess > 1.0:
                    a.power_w[b, m] = noise_w * math.expm1(
                        math.log1p(a.power_w[b, m] / noise_w) / excess
                    )
        spread_interference(a)
        if worst < 1.0 + _TOLERANCE:
            return


@kernel
def _charge(a: Allocation, use: np.ndarray, channels: np.ndarray, price: float) -> None:
    for b in range(a.used):
        for m in range(len(channels)):
            # When a huge price falls away, rounding could leave less than the least price.
            a.cost[b, m] = max(a.cost[b, m] + price * use[b] * channels[m], 0.5 * a.least_price)


@kernel
def _fit_backlog(a: Allocation, b: int) -> None:
    """Find the worth at which the beam's water-filling just carries its backlog."""
    most, low, high = 1.0, math.inf, 0.0
    for m in range(a.edges.shape[1]):
        noise_w = a.noise_w[b, m]
        a.ceiling_w[b, m] = min(a.most_w[b, m], a.top_sinr * noise_w)
        a.scratch[b, m] = 1.0 / (a.cost[b, m] * noise_w)  # 1 + SINR, for each unit of worth
        if a.edges[b, m]:
            most *= 1.0 + a.ceiling_w[b, m] / noise_w
            low = min(low, a.cost[b, m] * noise_w)
            high = max(high, a.cost[b, m] * (noise_w + a.cap_w))
    need_nats = _planned_nats(a, b)
    growth = math.exp(need_nats)
    if most <= growth:
        a.full_worth[b], a.marginal[b] = math.inf, a.weight[b]
        return
    worth = a.full_worth[b] if low < a.full_worth[b] < high else math.sqrt(low * high)
    for _ in range(60):
        reached, filling = 1.0, 0
        for m in range(a.edges.shape[1]):
            level, top = worth * a.scratch[b, m], 1.0 + a.ceiling_w[b, m] / a.noise_w[b, m]
            reached *= min(max(level, 1.0), top)
            filling += 1.0 < level < top
        if abs(reached / growth - 1.0) < 1e-4 * min(need_nats, 10.0):
            break
        guess = worth * (growth / reached) ** (1.0 / filling)
        worth, low, high = bracket(worth, guess, reached > growth, low, high)
    a.full_worth[b], a.marginal[b] = worth, min(worth, a.weight[b])


@kernel
def bracket(
    x: float, guess: float, too_high: bool, low: float, high: float
) -> tuple[float, float, float]:
    """Narrow a root's bracket by x. Return the guess if it lies inside, or else the middle."""
    low, high = (low, x) if too_high else (x, high)
    return (guess if low < guess < high else math.sqrt(low * high)), low, high


@kernel
def _price_receiver(a: Allocation, r: int) -> None:
    """(8d)."""
    old = a.receiver_price[r]
    a.receiver_price[r] = _clear(a, a.marginal, a.exposure[r], a.protected[r], 1.0, old, 0.0)


@kernel
def _price_budget(a: Allocation) -> None:
    """(8b). A beam whose backlog can be met holds no more than the power that meets it."""
    for b in range(a.used):
        for m in range(a.edges.shape[1]):
            enough_w = max(a.full_worth[b] / a.cost[b, m] - a.noise_w[b, m], 0.0)
            a.ceiling_w[b, m] = min(a.ceiling_w[b, m], enough_w)
    old = a.budget_price
    least = max(a.least_price, 0.3 * old)  # the other prices need a round to follow it down
    a.budget_price = _clear(a, a.weight, a.every_beam, a.every_channel, a.budget_w, old, least)


@kernel
def _clear(
    a: Allocation,
    worth: np.ndarray,
    use: np.ndarray,
    channels: np.ndarray,
    limit: float,
    old: float,
    least: float,
) -> float:
    """Move a price from `old` to where Σ use × power over these channels meets the limit."""
    price, low, high = old, least, math.inf
    for _ in range(80):
        demand, slope = 0.0, 0.0
        for b in range(a.used):
            for m in range(len(channels)):
                if channels[m]:
                    cheapness = 1.0 / (a.cost[b, m] + (price - old) * use[b])
                    power_w = worth[b] * cheapness - a.noise_w[b, m]
                    demand += use[b] * min(max(power_w, 0.0), a.ceiling_w[b, m])
                    if 0.0 < power_w < a.ceiling_w[b, m]:
                        slope += worth[b] * (use[b] * cheapness) ** 2
        if abs(demand / limit - 1.0) < 1e-5 or (demand < limit and price <= least):
            break
        price, low, high = next_price(price, demand - limit, slope, low, high, least, a.least_price)
    _charge(a, use, channels, price - old)
    return price


@kernel
def next_price(
    price: float, excess: float, slope: float, low: float, high: float, least: float, unit: float
) -> tuple[float, float, float]:
    """A safeguarded Newton step on a price, given the excess demand and how fast it falls."""
    guess = price + excess / slope
    if excess < 0.0 and low == least and guess <= least:
        return least, np.nextafter(least, math.inf), price  # the limit may not bind at all
    if excess > 0.0 and high == math.inf:
        return (guess if slope > 0.0 else max(4.0 * price, unit)), max(price, low), high
    return bracket(price, guess, excess < 0.0, max(low, 1e-6 * min(high, price)), high)
