"""Means with their intervals, along a swept value: for sweeps, and the paper's figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.evaluation.statistics import Interval
from agents.reporting.style import Styles, mark_cap, plain_log
from agents.reporting.table import rate_unit as rate_unit

Curve = Sequence[tuple[float, Interval]]
_WIDE_RANGE = 8  # latencies that span more get a logarithmic axis
NEAR_CAP = 0.4  # of the time to live, from which it is marked


def draw_curves(
    axes: Any,
    curves: Mapping[str, Curve],
    styles: Styles,
    may_be_log: bool = False,
    cap_ms: float | None = None,
) -> dict[str, Any]:
    """Returns their lines, for a legend."""
    lines, values = {}, [point.value for curve in curves.values() for _, point in curve]
    values = [value for value in values if not np.isnan(value)]
    for name, curve in curves.items():
        x, points = zip(*sorted(curve), strict=True) if curve else ((), ())
        value, low, high = np.reshape(points, (-1, 3)).T
        (lines[name],) = axes.plot(x, value, **styles[name])
        axes.fill_between(x, low, high, color=styles[name]["color"], alpha=0.13, lw=0)
    least, most = min(values, default=0), max(values, default=0)
    if cap_ms and most > NEAR_CAP * cap_ms:
        mark_cap(axes, cap_ms, "time to live", upright=False)
        most = max(most, cap_ms)
    if may_be_log and 0 < _WIDE_RANGE * least < most:
        axes.set(yscale="log", ylim=(least / 1.4, 1.6 * most))
        plain_log(axes.yaxis, least, most)
    elif least >= 0:
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    return lines
