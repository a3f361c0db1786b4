"""The report's charts, each a Matplotlib figure."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from agents.evaluation.article22 import ARTICLE_22_MASKS
from agents.evaluation.results import Row, entry_of

_MARGIN_BIN_DB = 0.25  # of the metric dish_margin_histogram
_MASK_BANDWIDTH_MHZ = 0.04


def _style(index: int) -> dict[str, Any]:
    return {"color": colormaps["tab10"](index % 10), "linestyle": ("-", "--", ":")[index // 10 % 3]}


def as_text(name: str) -> str:
    """Matplotlib would read dollars as mathematics."""
    return name.replace("$", r"\$")


def add_legend(figure: Figure, lines: list[Any], names: list[str]) -> None:
    figure.legend(lines, map(as_text, names), loc="outside right upper", frameon=False, fontsize=9)


def _share_beyond(episodes: list[Row], histogram: str) -> np.ndarray:
    """For each bin, the share of all counts in it or a later one."""
    counts = np.sum([episode[histogram] for episode in episodes], axis=0)
    return counts[::-1].cumsum()[::-1] / max(counts.sum(), 1)


def latency_chart(policies: dict[str, list[Row]], slot_s: float) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    axes, lines = figure.add_subplot(), []
    for index, episodes in enumerate(policies.values()):
        share = _share_beyond(episodes, "latency_histogram")[1:]
        lines += axes.plot(
            1e3 * slot_s * np.arange(1, len(share) + 1),
            np.where(share > 0, share, np.nan),
            **_style(index),
        )
    axes.set(xlim=(1e3 * slot_s, 1e3 * slot_s * max(len(share), 2)), ylim=(1e-4, 1.2))
    axes.set(xscale="log", yscale="log", xlabel="latency, ms", ylabel="share of bursts at or above")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25)
    add_legend(figure, lines, list(policies))
    return figure


def learning_chart(
    curve: list[list[float]], baselines_ms: dict[str, float], unit: str = "ms"
) -> Figure:
    """A training run's validations, as (iteration, ms), over the baselines on the same seeds."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    axes = figure.add_subplot()
    lines: list[Any] = axes.plot(*np.transpose(curve), "o-", color="black")
    for index, latency_ms in enumerate(baselines_ms.values()):
        lines.append(axes.axhline(latency_ms, color=_style(index)["color"], linestyle="--"))
    axes.set(
        yscale="log",
        xlabel="iteration",
        ylabel="validation latency, ms" if unit == "ms" else "validation misses, %",
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25)
    add_legend(figure, lines, ["the policy", *baselines_ms])
    return figure


def side_effects_chart(summary: list[Row]) -> Figure:
    rows = [row for row in summary if "drop_rate" in row]
    figure = Figure(figsize=(10, 1 + 0.28 * len(rows)), layout="constrained")
    panels = {
        "bursts dropped, %": ("drop_rate", 100),
        "bursts still waiting at the end, %": ("waiting_share", 100),
        "Jain's fairness": ("fairness", 1),
    }
    for axes, (label, (key, factor)) in zip(
        figure.subplots(1, 3, sharey=True), panels.items(), strict=True
    ):
        values = np.array([row.get(key, np.nan) * factor for row in rows])
        bars = axes.barh(range(len(rows)), np.nan_to_num(values), color="#0072b2")
        axes.bar_label(
            bars,
            [f"{value:.3f}" if key == "fairness" else f"{value:.2f}" for value in values],
            padding=3,
            fontsize=8,
        )
        axes.set(xlabel=label, xlim=(0, 1.2 * max(np.nan_to_num(values).max(), 1)))
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_xticks([0, 0.25, 0.5, 0.75, 1])  # the room past 1 is for the labels
    axes.spines["bottom"].set_bounds(0, 1)
    axes.set_yticks(range(len(rows)), [as_text(entry_of(row)) for row in rows])
    axes.invert_yaxis()
    return figure


def epfd_chart(policies: dict[str, list[Row]], dishes: dict[str, Any]) -> Figure | None:
    """The distribution of EPFD at the dishes, against the mask; None if there is no dish."""
    with_dishes = {
        name: rows
        for name, rows in policies.items()
        if any(rows[0].get("dish_margin_histogram", ()))
    }
    if not with_dishes:
        return None
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    axes, lines, names = figure.add_subplot(), [], list(with_dishes)
    limit_db = dishes["limit_dbw_m2"] + 10 * np.log10(
        _MASK_BANDWIDTH_MHZ / dishes["reference_bandwidth_mhz"]
    )
    for index, episodes in enumerate(with_dishes.values()):
        above = 100 * (1 - _share_beyond(episodes, "dish_margin_histogram"))
        level_db = limit_db - _MARGIN_BIN_DB * np.arange(len(above))
        lines += axes.plot(level_db, np.maximum(above, 1e-6), **_style(index))
    if dishes["diameter_m"] in ARTICLE_22_MASKS:
        level_db, percent = np.transpose(ARTICLE_22_MASKS[dishes["diameter_m"]])
        lines += axes.plot(level_db, np.maximum(100 - percent, 1e-6), color="black", lw=2)
        names.append(f"Article 22 mask, {dishes['diameter_m']} m")
    axes.set(
        yscale="log", ylim=(5e-4, 130), xlabel="EPFD, dB(W/m²) in 40 kHz", ylabel="% of time above"
    )
    axes.grid(alpha=0.25)
    add_legend(figure, lines, names)
    return figure
