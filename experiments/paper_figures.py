"""The paper's figures 3 to 5, and its claims as measured: `python -m experiments.paper_figures`."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agents.evaluation.statistics import Interval, mean_interval, ratio_interval
from agents.reporting.charts import cap_ms
from agents.reporting.curves import draw_curves, rate_unit
from agents.reporting.style import PAGE_IN, Chart, add_legend, journal_style, styles_of
from agents.reporting.table import with_interval
from experiments.measure import metric, play_together
from experiments.publish import FIGURES, publish
from leo_env import Scenario, load_scenario

_SCENARIOS, _EPISODES, _MANY_EPISODES = ("paper", "paper_low_snr"), 8, 128
_POLICIES = ("graph_paper", "full_reuse_even", "full_reuse", "single_channel")
_AXES = {"neighbours": "neighbouring satellites", "beams": "spot beams", "terminals": "terminals"}
_SETTINGS: dict[str, dict[float, str]] = {
    "telescopes": {0: "no telescope", 1: "with the telescope"},
    "power": {1: "the stated power", 2: "twice the power"},
    "rate": {1: "the full arrival rate", 0.5: "half the arrival rate"},
}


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


def loss_percent(name: str, policy: str, **settings: Any) -> Interval:
    """Throughput lost against two neighbours and no telescope, paired by seed."""
    # A telescope seldom lies near a beam, so a quick policy gets more seeds.
    count = _EPISODES if policy == "graph_paper" else _MANY_EPISODES
    ratio, low, high = ratio_interval(
        throughput_gbps(name, policy, count, **settings), throughput_gbps(name, policy, count)
    )
    return Interval(100 * (1 - ratio), 100 * (1 - high), 100 * (1 - low))


def _point(number: int, name: str, policy: str, settings: dict[str, Any]) -> tuple[str, Interval]:
    """The axis, and the value."""
    if number == 3:
        return "throughput lost, %", loss_percent(name, policy, **settings)
    if number == 5:
        return "mean latency, ms", mean_interval(latency_ms(name, policy, **settings))
    unit, factor = rate_unit(load_scenario(name).traffic.load_gbps)
    return f"throughput, {unit}", mean_interval(factor * throughput_gbps(name, policy, **settings))


def draw(number: int, policies: tuple[str, ...], **axes: tuple[float, ...]) -> None:
    """The first of `axes` runs along x. Each scenario has a panel for each value of the second."""
    (x_name, xs), (other_name, values) = axes.items()
    make: Any = loaded if number == 5 else full_buffers
    grid = itertools.product(_SCENARIOS, xs, values)
    play_together(
        "graph_paper", [make(n, **{x_name: x, other_name: v}) for n, x, v in grid], _EPISODES
    )
    figure, data = Figure(figsize=(PAGE_IN, 4.2), layout="constrained"), []
    panels = figure.subplots(2, 2)
    for letter, panel, (name, value) in zip(
        "abcd", panels.flat, itertools.product(_SCENARIOS, values), strict=True
    ):
        curves: dict[str, list[Any]] = {policy: [] for policy in policies}
        for policy, x in itertools.product(policies, xs):
            label, point = _point(number, name, policy, settings := {x_name: x, other_name: value})
            curves[policy].append((x, point))
            data.append(
                {
                    "scenario": name,
                    "policy": policy,
                    **settings,
                    "measure": label,
                    **dict(zip(point._fields, np.round(point, 4), strict=True)),
                }
            )
        cap = cap_ms(load_scenario(name)) if number == 5 else None
        lines = draw_curves(panel, curves, styles_of(_POLICIES), number == 5, cap)
        panel.set(
            xlabel=f"{_AXES[x_name]}\n({letter}) {name}, {_SETTINGS[other_name][value]}",
            ylabel=label,
            xticks=xs,
        )
    for row in panels if number != 5 else ():  # a scenario's two panels share their scale
        limits = [panel.get_ylim() for panel in row]
        for panel in row:
            panel.set_ylim(np.min(limits), np.max(limits))
    add_legend(figure, lines)
    Chart(f"figure_{number}", "", figure, data).save(FIGURES, ("png", "pdf"))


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
        "the same, `full_reuse_even`, 128 seeds | under 1": (
            throughput_gbps(name, "full_reuse_even", _MANY_EPISODES, telescopes=1),
            throughput_gbps(name, "full_reuse_even", _MANY_EPISODES),
        ),
        "rise of latency from 100 to 150 terminals ÷ from 50 to 100 | 1, if linear": (
            many - some,
            some - few,
        ),
    }


@journal_style()
def main() -> None:
    draw(3, _POLICIES[:2], neighbours=(2, 5, 10, 20), telescopes=(0, 1))
    draw(4, _POLICIES, beams=(4, 8, 16, 32), power=(1, 2))
    draw(5, _POLICIES, terminals=(25, 50, 75, 100, 125, 150), rate=(1, 0.5))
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
