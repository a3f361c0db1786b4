"""The choice of satellite: `python -m experiments.attachment [SECTION ...]`.

`shortest_first` is on board throughout. The section `unseen` needs STARLINK_FILE.
"""

import sys
from typing import Any

import numpy as np

from agents.evaluation.fly import fly
from agents.evaluation.statistics import mean_interval, ratio_interval
from agents.evaluation.table import with_interval
from agents.policies import load_agent
from experiments.measure import catalogue, flights, with_many_skies
from experiments.publish import publish, run_sections
from leo_env import Scenario, load_scenario

_PEAKS = tuple(map(with_many_skies, ("starlink_peak", "oneweb_peak")))
_HEADINGS = [f"`{scenario.name}`" for scenario in _PEAKS]
_RULES, _SEEDS = ("graph_attach", "balanced", "least_loaded", "random", "longest", "highest"), 8


def _ratio(rule: str, against: str, scenario: Scenario) -> str:
    return with_interval(*ratio_interval(*(flights(r, scenario, _SEEDS) for r in (rule, against))))


def rules() -> None:
    rows = [
        [f"`{rule}`", *(with_interval(*mean_interval(flights(rule, s, _SEEDS)), 2) for s in _PEAKS)]
        for rule in _RULES
    ]
    pairs = ("balanced", "longest"), ("graph_attach", "balanced")
    rows += [[f"`{a}` ÷ `{b}`", *(_ratio(a, b, s) for s in _PEAKS)] for a, b in pairs]
    publish("busy hour rules", [["delay, ms [95%]", *_HEADINGS], *rows])


def unseen() -> None:
    south_asia = {"south_deg": 8, "north_deg": 32, "west_deg": 68, "east_deg": 90}
    worlds = {
        "South Asia under `starlink_peak`, 1,500 terminals and 450 Gbit/s": with_many_skies(
            "starlink_peak",
            {"region": south_asia, "terminals.count": 1500, "traffic.load_gbps": 450},
        ),
        "`starlink_peak` under the real catalogue": with_many_skies(
            "starlink_peak", {"constellation.file": catalogue()}
        ),
    }
    rows = [
        [
            label,
            f"{flights('balanced', s, _SEEDS).mean():.2f}",
            _ratio("graph_attach", "balanced", s),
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
            delay_ms, epfd_db = flights("balanced", scenario, _SEEDS), _unlisted_epfd_db(scenario)
            cost = with_interval(*ratio_interval(delay_ms, flights("balanced", peak, _SEEDS)))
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
    run_sections([rules, arc, unseen], sys.argv[1:])
