"""The choice of satellite: `python -m experiments.attachment [SECTION ...]`.

`shortest_first` is on board throughout. The section `unseen` needs STARLINK_FILE.
"""

import math
import sys
from typing import Any

import numpy as np

from agents.evaluation.fly import fly
from agents.evaluation.results import Results
from agents.evaluation.statistics import ratio_interval, summarise
from agents.evaluation.table import table_cells, with_interval
from agents.policies import ATTACHMENT_RULES, load_agent
from experiments.measure import catalogue, flight
from experiments.publish import publish, run_sections
from leo_env import Scenario, load_scenario

_PEAKS = tuple(map(load_scenario, ("starlink_peak", "oneweb_peak")))
_HEADINGS = [f"`{scenario.name}`" for scenario in _PEAKS]
_RULES, _SEEDS, _P99_MS = (*ATTACHMENT_RULES, "graph_attach"), 16, 50


def _metric(
    rule: str, scenario: Scenario, name: str = "delay_ms", seeds: int = _SEEDS
) -> np.ndarray:
    return np.array([flight(rule, scenario, seed)[name] for seed in range(seeds)])


def _ratio(rule: str, against: str, scenario: Scenario, seeds: int = _SEEDS) -> str:
    return with_interval(
        *ratio_interval(*(_metric(r, scenario, seeds=seeds) for r in (rule, against)))
    )


def rules() -> None:
    for scenario in _PEAKS:
        results = Results()
        for rule in _RULES:
            for seed in range(_SEEDS):
                results.add(
                    scenario,
                    "shortest_first",
                    seed,
                    {"attachment": rule} | flight(rule, scenario, seed),
                )
        headings, *rows = table_cells(summarise(results, "longest"))
        for row in [headings, *rows]:
            row[:] = [
                cell.replace("shortest_first / ", "").removeprefix("policy / ") for cell in row
            ]
        publish(scenario.name, [headings, *rows])
    shown = sorted(_RULES, key=lambda rule: _metric(rule, _PEAKS[0]).mean())
    rows = [[f"`{rule}`", *(f"{_metric(rule, s).mean():.2f}" for s in _PEAKS)] for rule in shown]
    publish("attachment headline", [["delay, ms", *_HEADINGS], *rows])
    pairs = (
        ("balanced", "longest"),
        ("graph_attach", "balanced"),
        ("graph_attach", "graph_attach_untrained"),
    )
    rows = [[f"`{a}` ÷ `{b}`", *(_ratio(a, b, s) for s in _PEAKS)] for a, b in pairs]
    publish("attachment ratios", [["ratio of delay [95%]", *_HEADINGS], *rows])


def unseen() -> None:
    south_asia = {"south_deg": 8, "north_deg": 32, "west_deg": 68, "east_deg": 90}
    worlds = {
        "South Asia under `starlink_peak`, 1,500 terminals and 450 Gbit/s": load_scenario(
            "starlink_peak",
            {"region": south_asia, "terminals.count": 1500, "traffic.load_gbps": 450},
        ),
        "`starlink_peak` under the real catalogue": load_scenario(
            "starlink_peak", {"constellation.file": catalogue()}
        ),
    }
    rows = [
        [
            label,
            f"{_metric('balanced', s, seeds=8).mean():.2f}",
            _ratio("graph_attach", "balanced", s, 8),
        ]
        for label, s in worlds.items()
    ]
    publish("unseen", [["8 seeds", "`balanced`, ms", "`graph_attach` ÷ `balanced` [95%]"], *rows])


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
    for peak in _PEAKS:
        for degrees in (0, 18):
            scenario = load_scenario(peak, {"constellation.arc_avoidance_deg": degrees})
            delay_ms, epfd_db = _metric("balanced", scenario, seeds=8), _unlisted_epfd_db(scenario)
            cost = with_interval(*ratio_interval(delay_ms, _metric("balanced", peak, seeds=8)))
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


def minute() -> None:
    rows = []
    for peak in _PEAKS:
        for rule in ("longest", "graph_attach"):
            flown = flight(rule, load_scenario(peak, {"slots": 30_000}), 0)
            rows.append(
                [
                    f"`{peak.name}`, `{rule}`",
                    f"{flown['delay_ms']:.2f}",
                    f"{flown['p99_latency_ms']:.0f}",
                    f"{100 * flown['drop_rate']:.2f}",
                    f"{flown['handovers'] / peak.terminals.count:.2f}",
                    f"{flown['epfd_margin_db']:.1f}",
                ]
            )
    headings = ["delay, ms", "p99, ms", "drops %", "handovers a terminal-minute", "EPFD margin, dB"]
    publish("minute", [["60 s, seed 0", *headings], *rows])


def _carried_gbps(rule: str, peak: Scenario) -> str:
    """Double or halve the load until p99 has passed the mark, bisect twice, and interpolate."""

    def excess(doublings: float) -> float:
        scenario = load_scenario(peak, {"traffic.load_gbps": peak.traffic.load_gbps * 2**doublings})
        return math.log(_metric(rule, scenario, "p99_latency_ms", 1).mean() / _P99_MS)

    low = high = 0.0
    while excess(low) > 0:
        low, high = low - 1, low
        if low < -6:
            return f"under {peak.traffic.load_gbps * 2**high:.0f}"
    while excess(high) <= 0:
        low, high = high, high + 1
    for _ in range(2):
        middle = (low + high) / 2
        low, high = (low, middle) if excess(middle) > 0 else (middle, high)
    doublings = np.interp(0, [excess(low), excess(high)], [low, high])
    return f"{float(f'{peak.traffic.load_gbps * 2**doublings:.2g}'):,.0f}"


def capacity() -> None:
    rows = [[f"`{rule}`", *(_carried_gbps(rule, peak) for peak in _PEAKS)] for rule in _RULES]
    publish("capacity", [[f"Gbit/s at a p99 of {_P99_MS} ms", *_HEADINGS], *rows])


if __name__ == "__main__":
    run_sections([rules, arc, minute, capacity, unseen], sys.argv[1:])
