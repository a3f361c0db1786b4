"""Results over a range of some scenario key: its columns, and its charts."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from agents.evaluation.charts import add_legend, as_text
from agents.evaluation.curves import draw_curves
from agents.evaluation.results import Results, Row, entry_of
from agents.evaluation.statistics import mean_interval, ranked_by

# The metric, its axis, its factor, and whether the axis may be logarithmic.
_PANELS = (
    ("mean_latency_ms", "mean latency, ms", 1, True),
    ("p99_latency_ms", "99th percentile of latency, ms", 1, True),
    ("throughput_gbps", "throughput, Gbit/s", 1, False),
    ("drop_rate", "bursts dropped, %", 100, False),
)
_RANKED = {
    "delay_ms": ("delay_ms", "delay, ms", 1, True),
    "weighted_miss_rate": ("weighted_miss_rate", "weighted miss rate, %", 100, True),
}
_UNITS = {
    "gbps": "Gbit/s",
    "mbit": "Mbit",
    "gbit": "Gbit",
    "mhz": "MHz",
    "ghz": "GHz",
    "deg": "degrees",
}
_UNITS |= {"db": "dB", "dbi": "dBi", "w": "W", "km": "km", "s": "s", "m": "m", "k": "K"}
_AXES = {"traffic.load_gbps": "offered load, Gbit/s", "eirp_dbw_mhz": "EIRP density, dBW/MHz"}


class SweepChart(NamedTuple):
    stem: str  # of its files
    title: str
    figure: Figure


def _axis_label(key: str) -> str:
    words, _, unit = key.rpartition("_")
    plain = f"{words}, {_UNITS[unit]}" if unit in _UNITS else key
    return _AXES.get(key, re.sub("[._]", " ", plain))


def sweep_charts(results: Results, summary: list[Row]) -> list[SweepChart]:
    """A chart for the swept number with the most values, for each setting of the other keys."""
    swept, charts = results.swept(), []
    keys = sorted(
        {key for own in swept.values() for key, value in own.items() if _is_number(value)}
    )
    if not keys:
        return []
    x_key = max(
        keys, key=lambda key: (len({str(own.get(key)) for own in swept.values()}), "load" in key)
    )
    families: dict[str, list[Row]] = defaultdict(list)
    for row in summary:
        others = (f"{key}={value}" for key, value in swept[row["scenario"]].items() if key != x_key)
        families[" ".join([results.scenarios[row["scenario"]]["name"], *others])].append(row)
    for number, (title, rows) in enumerate(families.items(), 1):
        stem = f"sweep_{x_key.replace('.', '_')}" + f"_{number}" * (len(families) > 1)
        charts.append(SweepChart(stem, title, _draw(results, rows, x_key, title)))
    return charts


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, list) else value


def _draw(results: Results, rows: list[Row], x_key: str, title: str) -> Figure:
    figure, groups = Figure(figsize=(10, 6.6), layout="constrained"), results.groups()
    seeds = {row["scenario"]: results.common_seeds(row["scenario"]) for row in rows}
    panels = (_RANKED.get(ranked_by(rows), _PANELS[0]), *_PANELS[1:])
    # A value that is no number, such as null, has no place on a scale: all are then spaced evenly.
    swept = sorted(
        {_plain(row.get(x_key)) for row in rows},
        key=lambda x: (0, x) if _is_number(x) else (1, str(x)),
    )
    to_scale = all(map(_is_number, swept))
    x_of = {value: value if to_scale else place for place, value in enumerate(swept)}
    for axes, (metric, label, factor, may_be_log) in zip(
        figure.subplots(2, 2).flat, panels, strict=True
    ):
        curves: dict[str, list[Any]] = {entry_of(row): [] for row in rows}
        growing = []
        for row in (row for row in rows if metric in row):
            played = groups[row["scenario"], entry_of(row)]
            values = [each[metric] for each in played if each["seed"] in seeds[row["scenario"]]]
            curves[entry_of(row)].append(
                (x_of[_plain(row.get(x_key))], mean_interval(factor * np.array(values)))
            )
            growing += [(x_of[_plain(row.get(x_key))], factor * row[metric])] * bool(
                row.get("queues_growing")
            )
        lines, names = draw_curves(axes, curves, may_be_log), list(curves)
        if growing and may_be_log:
            mark = axes.plot(*np.transpose(growing), "k+", ms=6)
            figure.legend(
                mark, ["queues still growing"], loc="outside right lower", frameon=False, fontsize=9
            )
        if not to_scale:
            axes.set_xticks(
                range(len(swept)), ["null" if x is None else as_text(str(x)) for x in swept]
            )
        axes.set(xlabel=_axis_label(x_key), ylabel=label)
    add_legend(figure, lines, names)
    figure.suptitle(as_text(f"{title}: means over seeds, with 95% intervals"), fontsize=11)
    return figure
