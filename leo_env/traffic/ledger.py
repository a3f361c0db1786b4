"""The one account of latency: what became of every burst, and what it was charged."""

import math
from typing import Any

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Floats2, Ints, Ints2, Struct
from leo_env.scenario.schema import Scenario

WAITING, DELIVERED, EXPIRED, REFUSED, HANDED_OVER = range(5)


class Ledger(Struct):
    bursts_by_charge: Ints  # a histogram over slots of latency, so memory stays flat
    bursts_by_outcome: Ints
    bits_by_outcome: Floats  # the sent part of a burst counts as delivered, whatever comes after
    offered_bits: Floats  # for each terminal
    delivered_bits: Floats
    charge_slots: Ints
    bursts: Ints
    lit_slot: Ints  # when it was last sent anything
    revisits: int  # these three count the gaps between two such slots, since the warm-up
    revisit_slots: int
    longest_revisit_slots: int
    warm_up_bits: Floats2  # `offered_bits` and `delivered_bits` as the warm-up ended
    queued_by_quarter: Ints2  # slots, and the bursts waiting after them, since the warm-up
    class_weight: Floats
    miss_cost: Floats  # what a reward charges for a miss in each class
    own_miss_cost: Floats  # for each terminal, since that was last asked for
    class_outcomes: Ints2  # by class and outcome, without the warm-up's bursts, as are all charges
    class_charge_slots: Ints
    outcome: Ints  # for each burst, in order of arrival; kept only for a trace
    end_slot: Ints


def make_ledger(terminals: int, longest_slots: int, weights: list[float]) -> Ledger:
    return Ledger(
        class_weight=weights,
        miss_cost=weights,
        own_miss_cost=np.zeros(terminals),
        class_outcomes=np.zeros((len(weights), 5), int),
        class_charge_slots=np.zeros(len(weights), int),
        bursts_by_charge=np.zeros(longest_slots + 1, int),
        bursts_by_outcome=np.zeros(5, int),
        warm_up_bits=np.zeros((2, terminals)),
        queued_by_quarter=np.zeros((4, 2), int),
        bits_by_outcome=np.zeros(5),
        offered_bits=np.zeros(terminals),
        delivered_bits=np.zeros(terminals),
        charge_slots=np.zeros(terminals, int),
        bursts=np.zeros(terminals, int),
        lit_slot=np.full(terminals, -1),
    )


def make_room_for_outcomes(ledger: Ledger, bursts: int) -> None:
    """Keep the outcome of each of the next bursts to arrive, for a trace."""
    ledger.outcome = np.append(ledger.outcome, np.full(bursts, WAITING))
    ledger.end_slot = np.append(ledger.end_slot, np.full(bursts, -1))


@kernel
def settle(
    ledger: Ledger,
    u: int,
    serial: int,
    kind: int,
    outcome: int,
    slot: int,
    charge: int,
    bits: float,
) -> None:
    """Record the end of a burst, with the bits that it had left. A warm-up's has no charge."""
    if charge:
        ledger.bursts_by_charge[charge] += 1
        ledger.charge_slots[u] += charge
        ledger.bursts[u] += 1
        ledger.class_outcomes[kind, outcome] += 1
        ledger.class_charge_slots[kind] += charge
        if outcome in (EXPIRED, REFUSED):
            ledger.own_miss_cost[u] += ledger.miss_cost[kind]
    ledger.bursts_by_outcome[outcome] += 1
    ledger.bits_by_outcome[outcome] += bits
    if serial < len(ledger.outcome):
        ledger.outcome[serial] = outcome
        ledger.end_slot[serial] = -1 if outcome == WAITING else slot


@kernel
def missed_weight(ledger: Ledger) -> float:
    """The cost of the bursts missed so far. By default it is the sum of their weights."""
    total = 0.0
    for kind, weight in enumerate(ledger.miss_cost):
        total += weight * (
            ledger.class_outcomes[kind, EXPIRED] + ledger.class_outcomes[kind, REFUSED]
        )
    return total


def _weights_and_bursts_per_s(scenario: Scenario, terminals: int) -> tuple[np.ndarray, np.ndarray]:
    classes = (scenario.traffic.classes or {}).values()
    weight = np.array([each.weight for each in classes], float)
    return weight, np.array([each.mean_bursts_per_s(terminals) for each in classes], float)


def miss_costs(scenario: Scenario, terminals: int) -> np.ndarray:
    """`miss_rate_costs` ÷ that of the mean burst. A recording's classes count as equally busy."""
    weight, per_s = _weights_and_bursts_per_s(scenario, terminals)
    if scenario.traffic.file or not per_s.all():
        per_s = np.ones(len(weight))
    return weight / weight.sum() * per_s.sum() / per_s


def miss_rate_costs(scenario: Scenario, terminals: int) -> np.ndarray:
    """What one miss in each class adds to `weighted_miss_rate`, at the class's mean traffic."""
    weight, per_s = _weights_and_bursts_per_s(scenario, terminals)
    bursts = per_s * scenario.slot_s * len(scenario.counted_slots)
    weight[bursts == 0] = 0
    return weight / max(weight.sum(), 1e-300) / np.maximum(bursts, 1)


def class_metrics(ledger: Ledger, names: list[str], slot_s: float) -> dict[str, Any]:
    """Bursts that still wait, or were handed over, have neither missed nor made their deadline.

    A class with no burst judged has no miss rate and no latency: they are NaN.
    """
    outcomes = ledger.class_outcomes
    missed = outcomes[:, EXPIRED] + outcomes[:, REFUSED]
    judged = missed + outcomes[:, DELIVERED]
    rate, weight = missed / np.maximum(judged, 1), ledger.class_weight * (judged > 0)
    latency_ms = 1e3 * slot_s * ledger.class_charge_slots / np.maximum(outcomes.sum(1), 1)
    weighted = float(weight @ rate / weight.sum()) if judged.any() else math.nan
    metrics = {"weighted_miss_rate": weighted}
    for prefix, values in {
        "miss_rate": np.where(judged, rate, math.nan),
        "mean_latency_ms": np.where(judged, latency_ms, math.nan),
        "judged_bursts": judged,
    }.items():
        metrics |= {f"{prefix}_{name}": v for name, v in zip(names, values.tolist(), strict=True)}
    return metrics


def latency_metrics(bursts_by_charge: np.ndarray, slot_s: float) -> dict[str, Any]:
    """The mean and percentiles of the charges; zero if there was no burst."""
    cumulative, slot_ms = bursts_by_charge.cumsum(), slot_s * 1e3
    bursts = int(cumulative[-1])
    total_slots = int(bursts_by_charge @ np.arange(len(bursts_by_charge)))
    metrics: dict[str, Any] = {"mean_latency_ms": slot_ms * total_slots / max(bursts, 1)}
    for percent in (50, 95, 99):
        slots = cumulative.searchsorted(bursts * percent / 100)
        metrics[f"p{percent}_latency_ms"] = slot_ms * float(slots)
    return metrics | {
        "total_latency_s": slot_s * total_slots,
        "bursts": bursts,
        "latency_histogram": bursts_by_charge.copy(),
    }


def traffic_metrics(ledger: Ledger, slot_s: float, slots: int) -> dict[str, Any]:
    """The metrics of an episode whose last bursts have been settled. `slots` are those counted."""
    metrics = latency_metrics(ledger.bursts_by_charge, slot_s)
    counted, bursts = ledger.class_outcomes.sum(0), max(metrics["bursts"], 1)
    offered_bits, delivered_bits = (
        ledger.offered_bits,
        ledger.delivered_bits,
    ) - ledger.warm_up_bits
    share = delivered_bits[offered_bits > 0] / offered_bits[offered_bits > 0]
    queued = ledger.queued_by_quarter[:, 1] / np.maximum(ledger.queued_by_quarter[:, 0], 1)
    share = share / share.max() if share.any() else np.ones(1)  # tiny shares' squares underflow
    return metrics | {
        "throughput_gbps": float(delivered_bits.sum()) / (slots * slot_s * 1e9),
        "offered_gbps": float(offered_bits.sum()) / (slots * slot_s * 1e9),
        "drop_rate": float((counted[EXPIRED] + counted[REFUSED]) / bursts),
        "waiting_share": float(counted[WAITING] / bursts),
        "queued_early": float(queued[1]),
        "queued_late": float(queued[3]),
        # Jain's index over the share of its offered bits that each terminal received.
        "fairness": float(share.mean() ** 2 / (share**2).mean()),
    }


def cell_metrics(ledger: Ledger, slot_s: float) -> dict[str, Any]:
    """The metrics of beam hopping. A cell that was offered nothing counts as served."""
    offered_bits, delivered_bits = (
        ledger.offered_bits,
        ledger.delivered_bits,
    ) - ledger.warm_up_bits
    served = np.divide(
        delivered_bits, offered_bits, np.ones_like(offered_bits), where=offered_bits > 0
    )
    served = np.minimum(served, 1)  # what the warm-up left is delivered later
    # With no whole gap yet, the longest unfinished one is the best that is known.
    revisit_slots = (
        ledger.revisit_slots / ledger.revisits if ledger.revisits else ledger.longest_revisit_slots
    )
    asked, slot_ms = ledger.bursts > 0, 1e3 * slot_s
    latency_ms = slot_ms * ledger.charge_slots[asked] / ledger.bursts[asked]
    return {
        "cell_served_share": served,
        "least_served_share": float(served.min()),
        "cell_latency_spread_ms": float(latency_ms.std()) if asked.any() else 0.0,
        "mean_revisit_ms": slot_ms * revisit_slots,
        "longest_revisit_ms": slot_ms * ledger.longest_revisit_slots,
    }
