"""The charts of one scenario's results. Draw them inside `journal_style`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from agents.evaluation.highest_load import HighestLoads
from agents.evaluation.measures import LATENCY, MISSED, MIXED, measure_of
from agents.evaluation.results import Row, entry_of
from agents.evaluation.statistics import Interval
from agents.reporting.article22 import ARTICLE_22_MASKS
from agents.reporting.curves import NEAR_CAP
from agents.reporting.loads import in_best_unit, load_text
from agents.reporting.style import (
    Chart,
    Styles,
    add_legend,
    mark_cap,
    new_axes,
    plain_log,
    styles_of,
    wrapped,
)
from agents.reporting.table import with_interval
from leo_env import Scenario
from leo_env.fast import LEAST_SINR_DB

Episodes = Mapping[str, list[Row]]  # of each entry
_Curves = Mapping[str, tuple[np.ndarray, np.ndarray]]  # each entry's x and y
_MARGIN_BIN_DB = 0.25  # of the metric dish_margin_histogram
_MASK_BANDWIDTH_MHZ = 0.04
_NAME_CHARACTERS, _ROW_IN = 24, 0.17


def cap_ms(scenario: Scenario) -> float:
    """The time to live or, with classes, the longest deadline."""
    return 1e3 * scenario.slot_s * max(scenario.deadline_slots)


def _rows_of(names: Sequence[str], label: str, height: float = 1) -> Any:
    """Axes with a row for each name."""
    labels = [wrapped(name, _NAME_CHARACTERS) for name in names]
    lines = max(height, *(0.85 * (1 + name.count("\n")) for name in labels))
    axes = new_axes(0.6 + _ROW_IN * lines * len(names), xlabel=label, ylim=(len(names) - 0.4, -0.6))
    axes.set_yticks(range(len(names)), labels, fontsize=8)
    return axes


def _dot(axes: Any, point: Interval, row: float, style: dict[str, Any]) -> Any:
    ends = point[1:] if np.isfinite(point[1:]).all() else (point.value, point.value)
    axes.hlines(row, *ends, style["color"], lw=1)
    return axes.plot(point.value, row, **style | {"linestyle": "none", "markersize": 4.5})[0]


def ranking_chart(summary: list[Row], scenario: Scenario, styles: Styles) -> Chart:
    measure = measure_of(summary)
    points = {entry_of(row): Interval(*measure.interval_in(row)) for row in summary}
    axes = _rows_of(list(points), measure.label)
    for row, (name, point) in enumerate(points.items()):
        _dot(axes, point, row, styles[name])
        text = with_interval(point.value, np.nan, np.nan, 2)
        beside = axes.get_yaxis_transform()
        axes.annotate(text, (1, row), (4, 0), beside, "offset points", va="center", fontsize=8)
    known = [point.value for point in points.values() if not np.isnan(point.value)] or [0]
    least, most = min(known), max(known)
    if measure.unit == "ms" and most > NEAR_CAP * cap_ms(scenario):
        mark_cap(axes, cap_ms(scenario), "time to live", upright=True)
        most = max(most, cap_ms(scenario))
    if 0 < 8 * least < most:
        axes.set(xscale="log", xlim=(least / 1.5, 1.5 * most))
        plain_log(axes.xaxis, least, most)
    else:
        axes.set_xlim(0, 1.08 * axes.get_xlim()[1])
    data = [
        {"entry": name, measure.label: p.value, "low": p.low, "high": p.high}
        for name, p in points.items()
    ]
    return Chart("ranking", f"{measure.label.capitalize()}, with 95% intervals", axes.figure, data)


def highest_load_chart(loads: HighestLoads, styles: Styles) -> Chart:
    label, points = in_best_unit(loads)
    axes = _rows_of(list(points), label)
    beside = axes.get_yaxis_transform()
    for row, (name, point) in enumerate(points.items()):
        _dot(axes, point, row, styles[name])
        text = load_text(point._replace(high=np.nan))
        axes.annotate(text, (1, row), (4, 0), beside, "offset points", va="center", fontsize=8)
    axes.set_xlim(0, 1.08 * axes.get_xlim()[1])
    data = [
        {"entry": name, label: p.value, "low": p.low, "high": p.high} for name, p in points.items()
    ]
    caption = f"The highest load with {loads.limits}, with 95% intervals"
    return Chart("highest_load", caption, axes.figure, data)


def score_chart(scores: list[Row], styles: Styles) -> Chart:
    tasks = sorted(dict.fromkeys(row["task"] for row in scores), key=lambda task: task != "overall")
    entries, lines = list(dict.fromkeys(row["entry"] for row in scores)), {}
    axes = _rows_of(tasks, "score [95%]; the reference has 100", 0.9 + 0.3 * len(entries))
    axes.axvline(100, color="#555555", lw=0.7)
    for row in scores:
        offset = (entries.index(row["entry"]) + 0.5) / len(entries) - 0.5
        place = tasks.index(row["task"]) + 0.7 * offset
        point = Interval(row["score"], row["score_low"], row["score_high"])
        lines[row["entry"]] = _dot(axes, point, place, styles[row["entry"]])
    # Runs that disagree have an interval so wide that it would squeeze every score to one side.
    best = max([100, *(row["score"] for row in scores if np.isfinite(row["score"]))])
    axes.set_xlim(0, min(axes.get_xlim()[1], 1.5 * best))
    add_legend(axes.figure, lines)
    return Chart("scores", "Scores, with 95% intervals", axes.figure, scores)


def _share_beyond(episodes: list[Row], histogram: str) -> np.ndarray:
    """For each bin, the share of all counts in it or a later one."""
    counts = np.sum([episode[histogram] for episode in episodes], axis=0)
    return counts[::-1].cumsum()[::-1] / max(counts.sum(), 1)


def _having(policies: Episodes, histogram: str) -> Episodes:
    """The bound has no radio, and older results lack newer metrics."""
    return {
        name: rows
        for name, rows in policies.items()
        if all(histogram in row for row in rows) and any(any(row[histogram]) for row in rows)
    }


def _distributions(stem: str, caption: str, axes: Any, curves: _Curves, styles: Styles) -> Chart:
    """Each curve has its markers at places of its own."""
    lines, data = {}, []
    for index, (name, (x, y)) in enumerate(curves.items()):
        (lines[name],) = axes.plot(x, y, markevery=(0.2 * index / len(curves), 0.2), **styles[name])
        data += [
            {"entry": name, axes.get_xlabel(): a, axes.get_ylabel(): b}
            for a, b in zip(x.tolist(), y.tolist(), strict=True)
        ]
    add_legend(axes.figure, lines)
    return Chart(stem, caption, axes.figure, data)


def latency_chart(policies: Episodes, scenario: Scenario, styles: Styles) -> Chart:
    slot_ms, curves = 1e3 * scenario.slot_s, {}
    for name, episodes in policies.items():
        share = _share_beyond(episodes, "latency_histogram")[1:]
        curves[name] = slot_ms * (1 + np.flatnonzero(share)), 100 * share[share > 0]
    axes = new_axes(
        xlabel="latency, ms", ylabel="bursts at or above, %", xscale="log", yscale="log"
    )
    axes.set(xlim=(slot_ms, 1.4 * cap_ms(scenario)), ylim=(0.01, 130))
    plain_log(axes.xaxis, slot_ms, cap_ms(scenario))
    plain_log(axes.yaxis, 0.01, 100)
    cap_name = "longest deadline" if scenario.traffic.classes else "time to live"
    mark_cap(axes, cap_ms(scenario), cap_name, upright=True)
    return _distributions("latency", "The latency of all bursts", axes, curves, styles)


def sinr_chart(policies: Episodes, styles: Styles) -> Chart | None:
    curves = {}
    for name, episodes in _having(policies, "sinr_histogram").items():
        below = 100 * (1 - _share_beyond(episodes, "sinr_histogram"))[1:]
        curves[name] = LEAST_SINR_DB + 1.0 + np.arange(len(below)), below
    if not curves:
        return None
    axes = new_axes(xlabel="SINR, dB", ylabel="channels in use at or below, %", ylim=(-2, 102))
    rising = np.concatenate([x[(y > 0.2) & (y < 99.8)] for x, y in curves.values()])
    if len(rising):
        axes.set_xlim(rising.min() - 2, rising.max() + 2)
    return _distributions("sinr", "The SINR of every beam's channels in use", axes, curves, styles)


def epfd_chart(policies: Episodes, scenario: Scenario, styles: Styles) -> Chart | None:
    """The distribution of EPFD at the dishes, against the mask; None if there is no dish."""
    dishes, curves = scenario.dishes, {}
    bandwidth_ratio = _MASK_BANDWIDTH_MHZ / dishes.reference_bandwidth_mhz
    limit_db = dishes.limit_dbw_m2 + 10 * np.log10(bandwidth_ratio)
    for name, episodes in _having(policies, "dish_margin_histogram").items():
        above = 100 * (1 - _share_beyond(episodes, "dish_margin_histogram"))
        curves[name] = limit_db - _MARGIN_BIN_DB * np.arange(len(above)), above
    if not curves:
        return None
    if dishes.diameter_m in ARTICLE_22_MASKS:
        level_db, percent = np.transpose(ARTICLE_22_MASKS[dishes.diameter_m])
        mask = f"Article 22 mask, {dishes.diameter_m} m"
        curves[mask] = level_db, 100 - percent
        styles = {**styles, mask: {"color": "#555555", "lw": 2}}
    axes = new_axes(
        xlabel="EPFD, dB(W/m²) in 40 kHz", ylabel="time above, %", yscale="log", ylim=(5e-4, 130)
    )
    plain_log(axes.yaxis, 5e-4, 100)
    caption = "EPFD at the geostationary dishes: an engineering estimate, not a compliance finding"
    return _distributions("epfd", caption, axes, curves, styles)


def losses_chart(summary: list[Row]) -> Chart | None:
    if not (rows := [row for row in summary if "waiting_share" in row]):
        return None
    axes, bars = _rows_of([entry_of(row) for row in rows], "bursts, %"), {}
    dropped = np.array([100 * row["drop_rate"] for row in rows])
    waiting = np.array([100 * row["waiting_share"] for row in rows])
    places = range(len(rows))
    bars["dropped"] = axes.barh(places, dropped, 0.7, color="#333333")
    bars["still waiting at the end"] = axes.barh(places, waiting, 0.7, dropped, color="#b5b5b5")
    add_legend(axes.figure, bars)
    data = [
        {"entry": entry_of(row), "dropped, %": a, "still waiting, %": b}
        for row, a, b in zip(rows, dropped, waiting, strict=True)
    ]
    return Chart("losses", "Bursts that were not delivered", axes.figure, data)


def learning_chart(
    runs: Mapping[str, list[list[float]]],
    baselines: Mapping[str, float],
    unit: str = "ms",
    styles: Styles | None = None,
) -> Chart:
    """Training runs' validations, as (iteration, measure), over baselines on the same seeds."""
    measure = next(each for each in (LATENCY, MISSED, MIXED) if each.unit == unit)
    label = f"validation {measure.word}, {unit}"
    styles = {**styles_of([*runs, *baselines]), **(styles or {})}
    last = max(curve[-1][0] for curve in runs.values()) or 1
    curves = {**runs, **{name: [[0, value], [last, value]] for name, value in baselines.items()}}
    axes = new_axes(xlabel="iteration", ylabel=label)
    lines, data = {}, []
    for name, curve in curves.items():
        lines[name] = axes.plot(*np.transpose(curve), **styles[name])[0]
        data += [{"entry": name, "iteration": x, label: y} for x, y in curve]
    values = [y for curve in curves.values() for _, y in curve]
    if 0 < 3 * min(values) < max(values):
        axes.set_yscale("log")
        plain_log(axes.yaxis, min(values), max(values))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    add_legend(axes.figure, lines)
    return Chart("learning", f"How {', '.join(runs)} learned", axes.figure, data)
