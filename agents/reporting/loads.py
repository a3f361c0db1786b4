"""The highest loads as a table and a note."""

import math

from agents.evaluation.highest_load import HighestLoads
from agents.evaluation.statistics import Interval
from agents.reporting.table import Cells, rate_unit, with_interval


def in_best_unit(loads: HighestLoads) -> tuple[str, dict[str, Interval]]:
    """The label of the loads, and each entry's in that label's unit."""
    points = {name: each.load_gbps for name, each in loads.found.items()}
    known = [x for point in points.values() for x in point[:2] if math.isfinite(x)]
    unit, factor = rate_unit(max(known, default=1))
    scaled = {name: Interval(*(factor * x for x in point)) for name, point in points.items()}
    return f"highest load, {unit}", scaled


def load_text(point: Interval) -> str:
    if math.isnan(point.value) and point.low > 0:
        return f"over {point.low:.2f}"
    return with_interval(*point, digits=2 if point.value >= 1 else 4)


def load_table(loads: HighestLoads) -> Cells:
    label, points = in_best_unit(loads)
    names = "policy / attachment" if "attachment" in loads.rows[0] else "policy"
    rows = [[name, load_text(points[name]), each.limited_by] for name, each in loads.found.items()]
    return [[names, f"{label} [95%]", "limited by"], *rows]


def load_note(loads: HighestLoads) -> str:
    return f"Each is the highest load with {loads.limits}, in episodes of this length."
