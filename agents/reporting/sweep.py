"""Results over a range of some scenario key: its columns, and its charts."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.path import Path

from agents.evaluation.measures import measure_of
from agents.evaluation.results import Results, Row, entry_of
from agents.evaluation.statistics import mean_interval
from agents.reporting.charts import cap_ms
from agents.reporting.curves import draw_curves, rate_unit
from agents.reporting.style import Chart, Styles, add_legend, new_axes
from leo_env import load_scenario

_SYMBOLS = "Mbit", "Gbit", "MHz", "GHz", "dB", "dBi", "W", "km", "s", "m", "K"
_UNITS = {symbol.lower(): symbol for symbol in _SYMBOLS} | {"gbps": "Gbit/s", "deg": "degrees"}
_AXES = {"traffic.load_gbps": "offered load, Gbit/s", "eirp_dbw_mhz": "EIRP density, dBW/MHz"}
# An ↑ that stands above its point, so that it hides no policy's own marker.
_ARROW = Path(
    [(0, 0.35), (0, 1), (-0.2, 0.75), (0, 1), (0.2, 0.75)],
    [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO],
)


def _axis_label(key: str) -> str:
    words, _, unit = key.rpartition("_")
    plain = f"{words}, {_UNITS[unit]}" if unit in _UNITS else key
    return _AXES.get(key, re.sub("[._]", " ", plain))


def sweep_charts(results: Results, summary: list[Row], styles: Styles) -> list[Chart]:
    """Charts along the swept number with the most values, for each setting of the other keys."""
    swept, charts = results.swept(), []
    keys = {key for own in swept.values() for key, value in own.items() if _is_number(value)}
    if not keys:
        return []
    counts = {key: len({str(own.get(key)) for own in swept.values()}) for key in sorted(keys)}
    x_key = max(counts, key=lambda key: (counts[key], "load" in key))
    families: dict[str, list[Row]] = defaultdict(list)
    for row in summary:
        others = (f"{key}={value}" for key, value in swept[row["scenario"]].items() if key != x_key)
        families[" ".join([results.scenarios[row["scenario"]]["name"], *others])].append(row)
    for number, (title, rows) in enumerate(families.items(), 1):
        stem = f"sweep_{x_key.replace('.', '_')}"
        if len(families) > 1:
            stem += f"_{number}"
        measure = measure_of(rows)
        unit, factor = rate_unit(max(row.get("throughput_gbps", 0) for row in rows))
        for ending, panel in {
            "": (measure.key, measure.label, measure.factor),
            "_p99": ("p99_latency_ms", "99th percentile of latency, ms", 1),
            "_throughput": ("throughput_gbps", f"throughput, {unit}", factor),
            "_drops": ("drop_rate", "bursts dropped, %", 100),
        }.items():
            if having := [row for row in rows if panel[0] in row]:
                caption = f"{title}: {panel[1]}. Means over seeds, with 95% intervals"
                figure, data = _draw(results, having, x_key, styles, panel)
                charts.append(Chart(stem + ending, caption, figure, data))
    return charts


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, list) else value


def _draw(
    results: Results, rows: list[Row], x_key: str, styles: Styles, panel: tuple[str, str, float]
) -> tuple[Any, list[Row]]:
    """The figure, and its data. A panel is a metric, its label, and the factor to that unit."""
    metric, label, factor = panel
    # A value that is no number, such as null, has no place on a scale: all are then spaced evenly.
    distinct = {_plain(row.get(x_key)) for row in rows}
    swept = sorted(distinct, key=lambda x: (0, x) if _is_number(x) else (1, str(x)))
    to_scale, x_label, x_factor = all(map(_is_number, swept)), _axis_label(x_key), 1.0
    if to_scale and x_key.endswith("_gbps"):
        unit, x_factor = rate_unit(swept[-1])
        x_label = x_label.replace("Gbit/s", unit)
    x_of = {value: x_factor * value if to_scale else place for place, value in enumerate(swept)}
    groups, curves, overloaded, data = results.groups(), defaultdict(list), [], []
    for row in rows:
        seeds, x = results.common_seeds(row["scenario"]), x_of[_plain(row.get(x_key))]
        played = groups[row["scenario"], entry_of(row)]
        values = np.array([each[metric] for each in played if each["seed"] in seeds])
        point = mean_interval(factor * values)
        curves[entry_of(row)].append((x, point))
        if row.get("overloaded"):
            overloaded.append((x, point.value))
        place = {"entry": entry_of(row), x_key: row.get(x_key)}
        data.append(place | {label: point.value, "low": point.low, "high": point.high})
    caps_ms = {cap_ms(load_scenario(results.scenarios[row["scenario"]])) for row in rows}
    is_time, axes = metric.endswith("_ms"), new_axes(xlabel=x_label, ylabel=label)
    shared_cap_ms = caps_ms.pop() if is_time and len(caps_ms) == 1 else None
    lines = draw_curves(axes, curves, styles, is_time or "miss" in metric, shared_cap_ms)
    if overloaded:
        mark = {"color": "black", "linestyle": "none", "marker": _ARROW, "markersize": 16}
        (lines["overloaded"],) = axes.plot(*np.transpose(overloaded), clip_on=False, **mark)
    if not to_scale:
        axes.set_xticks(range(len(swept)), ["null" if x is None else str(x) for x in swept])
    add_legend(axes.figure, lines)
    return axes.figure, data
