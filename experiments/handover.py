"""Minutes of handover, and phones: `python -m experiments.handover [SECTION ...]`.

`shortest_first` is on board throughout. The section `tune` finds the settings of `_TUNED`.
"""

import sys
import time
import warnings
from typing import Any

import numpy as np

from agents.evaluation.statistics import ratio_interval
from agents.evaluation.table import with_interval
from agents.policies import policy_name
from experiments.measure import flight, flights
from experiments.publish import publish, run_sections
from leo_env import Scenario, load_scenario

_EAST_CHINA = {"south_deg": 28, "north_deg": 40, "west_deg": 105, "east_deg": 122}
_WORLDS = {
    "`handhelds`": load_scenario("handhelds"),
    "`handhelds` over east China": load_scenario("handhelds", {"region": _EAST_CHINA}),
    "`starlink_handover`": load_scenario("starlink_handover"),
}
_SEEDS = dict(zip(_WORLDS, (32, 32, 12), strict=True))
_TUNING_SEEDS = dict(zip(_WORLDS, (32, 32, 6), strict=True))
_FIRST_TUNING_SEED = 1_500_000
_SETTING = {"balanced": "move_ms", "hysteresis": "margin_db", "clustered": "bonus_deg"}
# A phone's episode has one round, so `move_ms` and `margin_db` have little to act on.
_PHONE_GRIDS = {"balanced": (0, 1000), "hysteresis": (0, 6), "clustered": (3, 6, 10, 15, 20, 30)}
_DISH_GRIDS = {
    "balanced": (0, 0.1, 0.2, 0.4, 1),
    "hysteresis": (0, 1, 3),
    "clustered": (-2, -3, -5, -10),
}
_TUNED: dict[str, dict[str, float]] = {
    "`handhelds`": {"balanced": 1000, "hysteresis": 0, "clustered": 15},
    "`handhelds` over east China": {"balanced": 1000, "hysteresis": 0, "clustered": 15},
    "`starlink_handover`": {"balanced": 0.1, "hysteresis": 0, "clustered": -5},
}
# From public measurements at three dishes: aliahan/SatInView, at f06d03f.
_MEASURED = ["Starlink, as measured", "–", "2.4 to 3.4", "–", "50 to 61"]


def _with(rule: str, value: float) -> dict[str, Any]:
    return {"_target_": rule, _SETTING[rule]: value}


def tune() -> None:
    for label, world in _WORLDS.items():
        seeds = range(_FIRST_TUNING_SEED, _FIRST_TUNING_SEED + _TUNING_SEEDS[label])
        for rule, grid in (_PHONE_GRIDS if "handhelds" in label else _DISH_GRIDS).items():
            delay_ms = {
                value: round(
                    float(
                        np.mean([flight(_with(rule, value), world, s)["delay_ms"] for s in seeds])
                    ),
                    2,
                )
                for value in grid
            }
            print(f"{label}, {rule}, delay in ms by {_SETTING[rule]}: {delay_ms}", flush=True)


def _scripts(label: str) -> dict[str, Any]:
    tuned = {rule: _with(rule, value) for rule, value in _TUNED[label].items()}
    return {"longest": "longest", "highest": "highest", **tuned}


def rules() -> None:
    columns = []
    for label, world in _WORLDS.items():
        delay_ms = {
            name: flights(rule, world, _SEEDS[label])
            for name, rule in (_scripts(label) | {"graph_handover": "graph_handover"}).items()
        }
        cells = [
            f"{each.mean():.2f}" + (f", at {_TUNED[label][name]:g}" if name in _SETTING else "")
            for name, each in delay_ms.items()
        ]
        best_ms = min((delay_ms[name] for name in _scripts(label)), key=np.mean)
        ratio = with_interval(*ratio_interval(delay_ms["graph_handover"], best_ms))
        columns.append([label, *cells, ratio])
    names = [
        f"`{name}`" + (f", by `{_SETTING[name]}`" if name in _SETTING else "") for name in delay_ms
    ]
    headings = ["delay, ms", *names, "`graph_handover` ÷ the best script [95%]"]
    publish("handover", list(zip(headings, *columns, strict=True)))

    label, rows = "`starlink_handover`", []
    for rule in (*_scripts(label).values(), "graph_handover"):
        mean_ms, rate, ping_pong, elevation_deg = (
            flights(rule, _WORLDS[label], _SEEDS[label], name).mean()
            for name in (
                "delay_ms",
                "handovers_per_minute",
                "ping_pong_share",
                "serving_elevation_deg",
            )
        )
        cells = [f"{mean_ms:.2f}", f"{rate:.2f}", f"{100 * ping_pong:.1f}", f"{elevation_deg:.0f}"]
        rows.append([f"`{policy_name(rule)}`", *cells])
    headings = ["rule", "delay, ms", "handovers a minute", "ping-pong %", "median elevation, °"]
    publish("real starlink", [headings, *rows, _MEASURED])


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


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "balanced spreads")
    run_sections([rules, time_lapse, tune], sys.argv[1:] or ["rules", "time_lapse"])
