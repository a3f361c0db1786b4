"""The charts of the manual's page on the link: `python -m experiments.link`."""

from typing import Any

from agents.evaluation.statistics import mean_interval
from agents.reporting.curves import draw_curves
from agents.reporting.style import Chart, add_legend, journal_style, new_axes, styles_of
from experiments.measure import metric
from experiments.publish import FIGURES
from leo_env import load_scenario

_EPISODES = 16
_MARGINS_DB = 0, 0.5, 1, 1.5, 2, 3, 4, 5, 6
_LOADS_GBPS = 6, 8, 10, 12, 14, 16, 18, 20


def _chart(stem: str, base: str, key: str, label: str, values: Any, lines: dict[str, Any]) -> None:
    """`lines` has each curve's policy and overrides."""
    curves, data = {name: list[Any]() for name in lines}, []
    for name, (policy, overrides) in lines.items():
        for value in values:
            scenario = load_scenario(base, overrides | {key: value})
            point = mean_interval(metric(policy, scenario, count=_EPISODES))
            curves[name].append((value, point))
            data.append({"curve": name, key: value, **point.columns("mean_latency_ms")})
    axes = new_axes(xlabel=label, ylabel="mean latency, ms")
    add_legend(axes.figure, draw_curves(axes, curves, styles_of(lines), may_be_log=True))
    Chart(stem, "", axes.figure, data).save(FIGURES, ("png",))


@journal_style()
def main() -> None:
    delays = {
        f"reports {delay_ms} ms late": ("shortest_first", {"reports.delay_ms": delay_ms})
        for delay_ms in (2, 6, 20)
    }
    _chart("link_margin", "cells_faded", "margin_db", "margin, dB", _MARGINS_DB, delays)
    precoders = {name: ("full_reuse_even", {"precoding": name}) for name in ("none", "zf", "mmse")}
    load = "traffic.load_gbps", "offered load, Gbit/s", _LOADS_GBPS
    _chart("link_precoding", "cells_37", *load, precoders)


if __name__ == "__main__":
    main()
