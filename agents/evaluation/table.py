"""The ranked table as text cells, for the terminal, the report and LaTeX. The CSV has the rest."""

import math
from typing import NamedTuple

from agents.evaluation.results import Row, entry_name, entry_of
from agents.evaluation.statistics import attachments_differ, ranked_by

Cells = list[list[str]]  # with the headings as the first row
# Key, heading, factor and format. The first columns matter most.
_COLUMNS = (
    ("p99_latency_ms", "p99 ms", 1, ".1f"),
    ("drop_rate", "drops %", 100, ".2f"),
    ("decision_us", "µs a slot", 1, ".0f"),
    ("throughput_gbps", "Gbit/s", 1, ".4g"),
    ("fairness", "fairness", 1, ".3f"),
    ("epfd_margin_db", "EPFD margin dB", 1, ".1f"),
)
_CONSTELLATION_COLUMNS = (
    ("propagation_ms", "propagation ms", 1, ".2f"),
    ("handovers_per_minute", "handovers a minute", 1, ".2f"),
    ("ping_pong_share", "ping-pong %", 100, ".1f"),
    ("serving_elevation_deg", "elevation °", 1, ".0f"),
    ("outage", "outage %", 100, ".2f"),
)
_CELL_COLUMNS = (
    ("least_served_share", "worst cell served %", 100, ".1f"),
    ("cell_latency_spread_ms", "cells' spread ms", 1, ".2f"),
    ("mean_revisit_ms", "revisit ms", 1, ".1f"),
    ("longest_revisit_ms", "longest revisit ms", 1, ".0f"),
)


class Scores(NamedTuple):
    """What a suite adds to its results."""

    rows: list[Row]  # of scores.csv
    tables: dict[str, Cells]  # for each entry
    notes: list[str]


class Measure(NamedTuple):
    """One that ranks, with the keys of its interval and its ratio."""

    label: str
    factor: float
    low: str
    high: str
    ratio: str


MEASURES = {
    "mean_latency_ms": Measure("mean latency, ms", 1, "latency_low_ms", "latency_high_ms", "ratio"),
    "delay_ms": Measure("delay, ms", 1, "delay_low_ms", "delay_high_ms", "delay_ratio"),
    "weighted_miss_rate": Measure(
        "weighted missed, %", 100, "weighted_miss_rate_low", "weighted_miss_rate_high", "miss_ratio"
    ),
}
_GROWING = " ↑"


def with_interval(value: float, low: float, high: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    bounds = "" if not math.isfinite(low) else f" [{low:.{digits}f}, {high:.{digits}f}]"
    return f"{value:.{digits}f}{bounds}"


def _has(row: Row, key: str) -> bool:
    """Whether it says anything. One satellite's handovers do not, nor a margin with no receiver."""
    if key in (column[0] for column in _CONSTELLATION_COLUMNS):
        return "outage" in row and key in row
    return key in row and not (key == "epfd_margin_db" and math.isinf(row[key]))


def tables_of(summary: list[Row]) -> list[Cells]:
    """One scenario's ranking and, where it has them, its classes, handovers and cells."""
    first, by_rule, key = summary[0], attachments_differ(summary), ranked_by(summary)
    label, factor, low, high, ratio = MEASURES[key]
    against = entry_name(first["reference"], first["reference_attachment"] if by_rule else None)
    names = [
        "policy" + " / attachment" * by_rule,
        *(entry_of(row) if by_rule else row["policy"] for row in summary),
    ]
    ranking = [
        [
            f"{label} [95%]",
            *(
                with_interval(factor * row[key], factor * row[low], factor * row[high], 2)
                + _GROWING * bool(row.get("queues_growing"))
                for row in summary
            ),
        ],
        [
            f"÷ {against} [95%]",
            *(
                with_interval(row[ratio], row[f"{ratio}_low"], row[f"{ratio}_high"])
                for row in summary
            ),
        ],
    ]
    classes = [key.removeprefix("miss_rate_") for key in first if key.startswith("miss_rate_")]
    by_class = [
        *((f"miss_rate_{name}", f"{name} missed %", 100, ".2f") for name in classes),
        *((f"mean_latency_ms_{name}", f"{name} ms", 1, ".2f") for name in classes),
    ]
    groups = [
        [
            [heading, *(f"{row[key] * k:{spec}}" if key in row else "–" for row in summary)]
            for key, heading, k, spec in columns
            if any(_has(row, key) for row in summary)
        ]
        for columns in (_COLUMNS, by_class, _CONSTELLATION_COLUMNS, _CELL_COLUMNS)
    ]
    groups[0] = ranking + groups[0]
    return [list(map(list, zip(names, *columns, strict=True))) for columns in groups if columns]


def table_notes(summary: list[Row]) -> list[str]:
    """What a reader needs to be told about this table."""
    notes = []
    if any(row.get("queues_growing") for row in summary):
        notes.append(
            "↑ Queues were still growing at the end, so this latency depends on the episode's "
            "length. Raise slots and set warm_up_slots, or lower the load."
        )
    if any(row.get("skies") == 1 < row["episodes"] for row in summary):
        notes.append(
            "Every seed flew under the same sky, so the intervals are for that one sky. Set "
            "scenario.constellation.start_spread_s=86400 for a sky each."
        )
    return notes


def by_scenario(summary: list[Row]) -> dict[str, list[Row]]:
    labels = dict.fromkeys(row["scenario"] for row in summary)
    return {label: [row for row in summary if row["scenario"] == label] for label in labels}
