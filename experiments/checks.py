"""Checks of the model's assumptions: `python -m experiments.checks [SECTION ...]`."""

import sys
import time
from typing import Any

import numpy as np

from agents.evaluation.fly import fly
from agents.evaluation.statistics import ratio_interval
from agents.policies import load_agent
from agents.reporting.table import with_interval
from experiments.measure import flight, flights, metric, with_many_skies
from experiments.publish import publish, run_sections
from leo_env import Scenario, load_scenario

_ARC_SEEDS = 8


def interference() -> None:
    """O / σ² at the served terminals: the single-satellite mean, against actual beams."""
    rows, agent = [], load_agent("full_reuse_even")
    for name, terminals in {"paper": 20_000, "starlink": 2000, "oneweb": 2000}.items():
        predicted = metric(
            "full_reuse_even", load_scenario(name, {"slots": 50}), "neighbour_inr", 256
        )
        row = [
            f"`{name}`, {terminals:,} terminals",
            f"{predicted.mean():.2g}",
            f"{np.median(predicted):.2g}",
        ]
        for gbps_a_terminal in (0.03, 1.0):
            load = {
                "terminals.count": terminals,
                "traffic.load_gbps": gbps_a_terminal * terminals,
                "slots": 50,
            }
            flights = [fly(agent, with_many_skies(name, load), seed).metrics for seed in range(8)]
            row.append(f"{np.mean([flight['neighbour_inr'] for flight in flights]):.2g}")
        rows.append(row)
    headings = [
        "interference ÷ noise",
        "predicted, mean",
        "predicted, median episode",
        "actual, light load",
        "actual, full buffers",
    ]
    publish("interference", [headings, *rows])


def _lapsed(base: str, rule: str, orbit_s: int, lapse: int) -> tuple[Any, ...]:
    changes = {
        "constellation.time_lapse": lapse,
        "slots": 500 * orbit_s // lapse,
        "warm_up_slots": 0,
    }
    world: Scenario = load_scenario(base, changes)
    start_s = time.process_time()
    delay_ms, rate = (
        flights(rule, world, 4, name) for name in ("delay_ms", "handovers_per_minute")
    )
    return delay_ms, rate, time.process_time() - start_s


def time_lapse() -> None:
    rows = []
    for base, rule, orbit_s, lapse in (
        ("starlink_handover", "balanced", 120, 50),
        ("handhelds", "clustered", 10, 10),
    ):
        flight(rule, load_scenario(base, {"slots": 200}), 0)  # so that the kernels are loaded
        real, quick = (_lapsed(base, rule, orbit_s, each) for each in (1, lapse))
        ratios = [with_interval(*ratio_interval(quick[k], real[k])) for k in (0, 1)]
        rows.append(
            [f"`{base}`, `{rule}`, {orbit_s} s", lapse, *ratios, f"1/{real[2] / quick[2]:.0f}"]
        )
    headings = ["÷ real time [95%]", "lapse", "delay", "handovers a minute", "processor time"]
    publish("time lapse", [headings, *rows])


def _unlisted_epfd_db(scenario: Scenario) -> np.ndarray:
    """At dishes whose limit is so high that nothing heeds them, on one channel."""
    dishes = {"count": 200, "channels": [3], "limit_dbw_m2": -50}
    scenario, agent = (
        load_scenario(scenario, {"dishes": dishes, "slots": 50}),
        load_agent("shortest_first"),
    )
    traces: Any = (
        fly(agent, scenario, seed, attachment="balanced", trace=True).trace for seed in range(4)
    )
    return np.concatenate(
        [trace["epfd_dbw_m2"][:, trace["protected_is_dish"]] for trace in traces], 1
    )


def arc() -> None:
    rows = []
    for peak in map(with_many_skies, ("starlink_peak", "oneweb_peak")):
        for degrees in (0, 18):
            scenario = load_scenario(peak, {"constellation.arc_avoidance_deg": degrees})
            delay_ms, epfd_db = (
                flights("balanced", scenario, _ARC_SEEDS),
                _unlisted_epfd_db(scenario),
            )
            cost = with_interval(*ratio_interval(delay_ms, flights("balanced", peak, _ARC_SEEDS)))
            above = f"{100 * (epfd_db > peak.dishes.limit_dbw_m2).mean():.2f}"
            rows.append(
                [
                    f"`{peak.name}`, {degrees}°",
                    f"{delay_ms.mean():.2f}",
                    cost,
                    f"{epfd_db.max():.1f}",
                    above,
                ]
            )
    headings = [
        "delay, ms",
        "÷ that at 0° [95%]",
        "highest EPFD, unlisted",
        "% of the time over −175.4",
    ]
    publish("arc", [["`balanced`, avoiding", *headings], *rows])


if __name__ == "__main__":
    run_sections([interference, time_lapse, arc], sys.argv[1:])
