"""The paper's figures 3 to 5, and its claims as measured: `python -m experiments.paper_figures`."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agents.evaluation.charts import add_legend
from agents.evaluation.curves import draw_curves
from agents.evaluation.results import Row
from agents.evaluation.statistics import mean_interval, ratio_interval
from agents.evaluation.table import with_interval
from agents.runs.files import write_csv
from experiments.measure import metric, play_together
from experiments.publish import ROOT, publish
from leo_env import Scenario, load_scenario

_SCENARIOS, _EPISODES = ("paper", "paper_low_snr"), 8
_POLICIES = ("graph_paper", "full_reuse_even", "full_reuse", "single_channel")
_AXES = {"neighbours": "neighbouring satellites", "beams": "spot beams", "terminals": "terminals"}
_SETTINGS: dict[str, dict[float, str]] = {
    "telescopes": {0: "no telescope", 1: "with the telescope"},
    "power": {1: "the stated power", 2: "twice the power"},
    "rate": {1: "the full arrival rate", 0.5: "half the arrival rate"},
}
_FOLDER = ROOT / "docs/figures"


def full_buffers(
    name: str, neighbours: int = 2, telescopes: int = 0, beams: int = 16, power: float = 1
) -> Scenario:
    """Ten times the scenario's load. `power` scales the budget and the cap."""
    base = load_scenario(name)
    overrides = {
        "slots": 100,
        "buffer_gbit": 1000,
        "traffic.load_gbps": 10 * base.traffic.load_gbps,
        "constellation.neighbours": neighbours,
        "telescopes.count": telescopes,
        "beams": beams,
        "eirp_dbw_mhz": base.eirp_dbw_mhz + 10 * np.log10(power),
    }
    return load_scenario(base, overrides)


def loaded(name: str, terminals: int = 100, rate: float = 1) -> Scenario:
    """`rate` scales each terminal's arrival rate."""
    load_gbps = load_scenario(name).traffic.load_gbps * rate * terminals / 100
    overrides = {"slots": 200, "terminals.count": terminals, "traffic.load_gbps": load_gbps}
    return load_scenario(name, overrides)


def throughput_gbps(name: str, policy: str, count: int = _EPISODES, **settings: Any) -> np.ndarray:
    return metric(policy, full_buffers(name, **settings), "throughput_gbps", count)


def latency_ms(name: str, policy: str, terminals: int = 100, rate: float = 1) -> np.ndarray:
    return metric(policy, loaded(name, terminals, rate), count=_EPISODES)


def draw(number: int, measure: Any, label: str, **axes: tuple[float, ...]) -> None:
    """One figure: the first of `axes` runs along x, and the second has a row of panels each."""
    (x_name, xs), (row_name, settings) = axes.items()
    make: Any = loaded if measure is latency_ms else full_buffers
    grid = itertools.product(_SCENARIOS, xs, settings)
    scenarios = [make(name, **{x_name: x, row_name: setting}) for name, x, setting in grid]
    play_together("graph_paper", scenarios, _EPISODES)
    figure, rows = Figure(figsize=(10, 6.6), layout="constrained"), []
    panels = figure.subplots(2, 2).flat
    for panel, (setting, name) in zip(panels, itertools.product(settings, _SCENARIOS), strict=True):
        curves = {
            policy: [
                (x, mean_interval(measure(name, policy, **{x_name: x, row_name: setting})))
                for x in xs
            ]
            for policy in _POLICIES
        }
        for policy, curve in curves.items():
            for x, point in curve:
                row: Row = {"scenario": name, "policy": policy, x_name: x, row_name: setting}
                rows.append(
                    row
                    | dict(zip((measure.__name__, "low", "high"), np.round(point, 6), strict=True))
                )
        lines = draw_curves(panel, curves, may_be_log=measure is latency_ms)
        panel.set(
            title=f"{name}, {_SETTINGS[row_name][setting]}",
            xlabel=_AXES[x_name],
            ylabel=label,
            xticks=xs,
        )
    add_legend(figure, lines, list(_POLICIES))
    figure.savefig(_FOLDER / f"figure_{number}.png", dpi=90)
    write_csv(_FOLDER / f"figure_{number}.csv", rows)


def claims(name: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each claim as a numerator and a denominator."""
    graph, reuse = throughput_gbps(name, "graph_paper"), throughput_gbps(name, "full_reuse_even")
    few, some, many = (latency_ms(name, "graph_paper", terminals) for terminals in (50, 100, 150))
    return {
        "throughput, `graph_paper` ÷ `full_reuse_even` | over 1.09": (graph, reuse),
        "latency, `graph_paper` ÷ `full_reuse_even` | about 0.90": (
            some,
            latency_ms(name, "full_reuse_even"),
        ),
        "throughput, `single_channel` ÷ `full_reuse_even` | over 1": (
            throughput_gbps(name, "single_channel"),
            reuse,
        ),
        "throughput at twice the power | nearly 2": (
            throughput_gbps(name, "graph_paper", power=2),
            graph,
        ),
        "throughput with twice the beams | a little over 1": (
            throughput_gbps(name, "graph_paper", beams=32),
            graph,
        ),
        "throughput with 20 neighbours ÷ with 2 | under 1": (
            throughput_gbps(name, "graph_paper", neighbours=20),
            graph,
        ),
        "throughput with the telescope ÷ without, `graph_paper` | under 1": (
            throughput_gbps(name, "graph_paper", telescopes=1),
            graph,
        ),
        # A telescope seldom lies near a beam, so it takes many seeds to see its cost.
        "the same, `full_reuse_even`, 128 seeds | under 1": (
            throughput_gbps(name, "full_reuse_even", 128, telescopes=1),
            throughput_gbps(name, "full_reuse_even", 128),
        ),
        "rise of latency from 100 to 150 terminals ÷ from 50 to 100 | 1, if linear": (
            many - some,
            some - few,
        ),
    }


def main() -> None:
    _FOLDER.mkdir(exist_ok=True)
    draw(3, throughput_gbps, "throughput, Gbit/s", neighbours=(2, 5, 10, 20), telescopes=(0, 1))
    draw(4, throughput_gbps, "throughput, Gbit/s", beams=(4, 8, 16, 32), power=(1, 2))
    draw(5, latency_ms, "mean latency, ms", terminals=(25, 50, 75, 100, 125, 150), rate=(1, 0.5))
    measured = [claims(name) for name in _SCENARIOS]
    rows = [
        [claim, *(with_interval(*ratio_interval(*each[claim])) for each in measured)]
        for claim in measured[0]
    ]
    rows = [[*claim.split(" | "), *cells] for claim, *cells in rows]
    totals = [f"{throughput_gbps(name, 'full_reuse_even').mean():.4g}" for name in _SCENARIOS]
    rows.append(["throughput of `full_reuse_even`, Gbit/s", "at most 0.03", *totals])
    publish(
        "claims", [["quantity [95%]", "the paper", *(f"`{name}`" for name in _SCENARIOS)], *rows]
    )


if __name__ == "__main__":
    main()
