"""The paper's figures 3 to 5, and its claims as measured: `python -m experiments.paper_figures`.

With `--kept`, it plays nothing, and draws figures 4 and 5 again from their CSV files.
"""

import argparse
import csv
import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agents.evaluation.statistics import Interval, mean_interval, ratio_interval
from agents.reporting.charts import cap_ms
from agents.reporting.curves import draw_curves, rate_unit
from agents.reporting.style import Chart, add_legend, journal_style, mark_cap, plain_log
from agents.reporting.table import with_interval
from agents.runs.files import write_csv
from experiments.measure import metric, play_together
from experiments.publish import FIGURES, PAGE_IN, publish
from leo_env import Scenario, load_scenario

_SCENARIOS, _EPISODES, _MANY_EPISODES = ("paper", "paper_low_snr"), 8, 128
_POLICIES = ("graph_paper", "full_reuse_even", "full_reuse", "single_channel")
_LOOKS = (
    ("#0072b2", "-", "o"),
    ("#d55e00", "--", "s"),
    ("#000000", ":", "^"),
    ("#009e73", "-.", "D"),
)
_STYLES = {
    policy: {"color": colour, "linestyle": dashes, "marker": marker, "markersize": 3}
    for policy, (colour, dashes, marker) in zip(_POLICIES, _LOOKS, strict=True)
}
_AXES = {"beams": "spot beams", "terminals": "terminals"}
_SETTINGS: dict[str, dict[float, str]] = {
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


def measure(number: int, policies: tuple[str, ...], **axes: tuple[float, ...]) -> None:
    """Play every point of a figure, and keep them in its CSV file."""
    (x_name, xs), (other_name, values) = axes.items()
    make: Any = loaded if number == 5 else full_buffers
    grid = itertools.product(_SCENARIOS, xs, values)
    play_together(
        "graph_paper", [make(n, **{x_name: x, other_name: v}) for n, x, v in grid], _EPISODES
    )
    data = []
    for name, value, policy, x in itertools.product(_SCENARIOS, values, policies, xs):
        label, point = _point(number, name, policy, settings := {x_name: x, other_name: value})
        rounded = dict(zip(point._fields, np.round(point, 4), strict=True))
        data.append({"scenario": name, "policy": policy, **settings, "measure": label, **rounded})
    write_csv(FIGURES / f"figure_{number}.csv", data)


def draw(number: int, x_name: str, other_name: str) -> None:
    """From the figure's CSV file: a row of panels for each scenario, a column for each setting."""
    text = (FIGURES / f"figure_{number}.csv").read_text(encoding="utf-8")
    data: list[dict[str, Any]] = list(csv.DictReader(text.splitlines()))
    figure = Figure(figsize=(PAGE_IN, 4.2), layout="constrained")
    # Latency has one scale. The two scenarios' throughputs are too far apart for that.
    panels = figure.subplots(2, 2, sharex=True, sharey=True if number == 5 else "row")
    cases = itertools.product(_SCENARIOS, _SETTINGS[other_name].items())
    for letter, panel, (name, (value, setting)) in zip("abcd", panels.flat, cases, strict=True):
        rows = [row for row in data if (row["scenario"], float(row[other_name])) == (name, value)]
        curves: dict[str, list[Any]] = {}
        for row in rows:
            point = Interval(*(float(row[key]) for key in Interval._fields))
            curves.setdefault(row["policy"], []).append((float(row[x_name]), point))
        lines = draw_curves(panel, curves, _STYLES)
        panel.set(
            title=f"({letter}) {name}, {setting}",
            xlabel=_AXES[x_name],
            ylabel=rows[0]["measure"],
            xticks=sorted({float(row[x_name]) for row in rows}),
        )
        panel.label_outer()
    for name, pair in zip(_SCENARIOS, panels, strict=True):
        if number == 5 and (cap := cap_ms(load_scenario(name))):
            pair[0].set(ylim=(1.8, 1.7 * cap), yscale="log")
            plain_log(pair[0].yaxis, 1.8, cap)
            for panel in pair:
                mark_cap(panel, cap, "time to live", upright=False)
        else:
            most = max(float(row["high"]) for row in data if row["scenario"] == name)
            pair[0].set_ylim(0, 1.05 * most)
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


def publish_claims() -> None:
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


@journal_style()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kept", action="store_true", help="draw from the CSV files")
    if not parser.parse_args().kept:
        # Figure 3's curves are flat, so only its data is kept.
        measure(3, _POLICIES[:2], neighbours=(2, 5, 10, 20), telescopes=(0, 1))
        measure(4, _POLICIES, beams=(4, 8, 16, 32), power=(1, 2))
        measure(5, _POLICIES, terminals=(25, 50, 75, 100, 125, 150), rate=(1, 0.5))
        publish_claims()
    draw(4, "beams", "power")
    draw(5, "terminals", "rate")


if __name__ == "__main__":
    main()
