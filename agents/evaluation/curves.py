"""Curves with intervals, drawn so that none hides another: for sweeps, and the paper's figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import LogLocator, NullFormatter

from agents.evaluation.statistics import Interval

Curve = Sequence[tuple[float, Interval]]
_MARKERS, _DASHES = "osD^v<>PXh", ("-", "--", "-.", ":")
_WIDE_RANGE = 8  # values that span more get a logarithmic axis, if they may


def draw_curves(axes: Any, curves: Mapping[str, Curve], may_be_log: bool = False) -> list[Any]:
    """Draw each curve in a style set by its place, and return their lines for a legend.

    Curves that coincide stay apart to the eye: each has its own dashes, and hollow markers that
    are smaller than those of the curves before it.
    """
    lines = []
    for index, curve in enumerate(curves.values()):
        x, points = zip(*sorted(curve), strict=True) if curve else ((), ())
        value, low, high = np.reshape(points, (-1, 3)).T
        colour, size = colormaps["tab10"](index % 10), 10 - 6 * index / max(len(curves) - 1, 1)
        style = {"linestyle": _DASHES[index % 4], "marker": _MARKERS[index % 10], "ms": size}
        lines += axes.plot(x, value, color=colour, mfc="none", lw=1.4, **style)
        axes.fill_between(x, low, high, color=colour, alpha=0.13, lw=0)
    values = [point.value for curve in curves.values() for _, point in curve]
    if may_be_log and values and 0 < _WIDE_RANGE * min(values) < max(values):
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return lines
