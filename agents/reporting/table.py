"""The ranked table as text cells, for the terminal, the report and LaTeX. The CSV has the rest."""

import math
from typing import Any, NamedTuple

from agents.evaluation.measures import attachments_differ, measure_of
from agents.evaluation.results import LINK, Row, entry_name, entry_of

Cells = list[list[str]]  # with the headings as the first row
# Key, heading, factor and format. The first columns matter most.
_COLUMNS = (
    ("p99_latency_ms", "p99 ms", 1, ".1f"),
    ("drop_rate", "drops %", 100, ".2f"),
    ("block_loss_rate", "blocks lost %", 100, ".2f"),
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
    others: list[Row]  # the same of the leaderboard's entries that these are compared against
    comparisons: list[Row]
    record: dict[str, Any]  # scores.json
    tables: dict[str, Cells]  # for each entry
    notes: list[str]
    caveat: str  # for every table and chart, where these are no scores to quote


OF_LEADERBOARD = " (leaderboard)"  # after a name, because an entry that is played may have it too
_OVERLOADED = " ↑"
OVERLOAD_KEY = "↑ Overloaded: queues kept growing, or many bursts were lost."


def rate_unit(most_gbps: float) -> tuple[str, float]:
    """The unit that suits rates up to this, and the factor from Gbit/s."""
    if most_gbps >= 1:
        return "Gbit/s", 1
    if most_gbps >= 1e-3:
        return "Mbit/s", 1e3
    return "kbit/s", 1e6


def with_interval(value: float, low: float, high: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    is_bounded = math.isfinite(low) and math.isfinite(high)
    bounds = f" [{low:.{digits}f}, {high:.{digits}f}]" if is_bounded else ""
    return f"{value:.{digits}f}{bounds}"


def _cell(value: float, spec: str) -> str:
    return "–" if math.isnan(value) else f"{value:{spec}}"


def _has(row: Row, key: str) -> bool:
    """Whether it says anything. One satellite's handovers do not, nor a margin with no receiver."""
    if key in (column[0] for column in _CONSTELLATION_COLUMNS):
        return "attachment" in row and key in row
    return key in row and not (key == "epfd_margin_db" and math.isinf(row[key]))


def tables_of(summary: list[Row]) -> list[Cells]:
    """One scenario's ranking and, where it has them, its classes, handovers and cells."""
    first, by_rule, measure = summary[0], attachments_differ(summary), measure_of(summary)
    names = ["policy", *(row["policy"] for row in summary)]
    against = first["reference"]
    if by_rule:
        names = ["policy / attachment", *map(entry_of, summary)]
        against = entry_name(against, first["reference_attachment"])
    values, ratios = [f"{measure.label} [95%]"], [f"÷ {against} [95%]"]
    for row in summary:
        value = with_interval(*measure.interval_in(row), 2)
        values.append(value + _OVERLOADED if row.get("overloaded") else value)
        ratios.append(with_interval(*(row[measure.ratio + end] for end in ("", "_low", "_high"))))
    classes = [key.removeprefix("miss_rate_") for key in first if key.startswith("miss_rate_")]
    by_class = [
        *((f"miss_rate_{name}", f"{name} missed %", 100, ".2f") for name in classes),
        *((f"mean_latency_ms_{name}", f"{name} ms", 1, ".2f") for name in classes),
    ]
    groups = [
        [
            [heading, *(_cell(row.get(key, math.nan) * k, spec) for row in summary)]
            for key, heading, k, spec in columns
            if any(_has(row, key) for row in summary)
        ]
        for columns in (_COLUMNS, by_class, _CONSTELLATION_COLUMNS, _CELL_COLUMNS)
    ]
    groups[0] = [values, ratios, *groups[0]]
    return [list(map(list, zip(names, *columns, strict=True))) for columns in groups if columns]


def table_notes(summary: list[Row], of_suite: bool = False) -> list[str]:
    """What a reader needs to be told about this table. A suite's settings cannot be changed."""
    notes = {}
    marked = [row for row in summary if row.get("overloaded")]
    if any(row["queues_growing"] for row in marked):
        cause = "↑ Queues were still growing at the end"
        fact = f"{cause}, so this latency depends on the episode's length."
        notes[fact] = "Raise scenario.slots and set scenario.warm_up_slots, or lower the load."
    if any(not row["queues_growing"] for row in marked):
        cause = "↑ Many bursts expired or met a full buffer"
        fact = f"{cause}, so the load was not carried, and latency alone flatters the policy."
        notes[fact] = "Compare the drops, or lower the load."
    if any(row.get("skies") == 1 < row["episodes"] for row in summary):
        fact = "Every seed flew under the same sky, so the intervals are for that one sky."
        notes[fact] = "Set scenario.constellation.start_spread_s=86400 for a sky each."
    for link in dict.fromkeys(row[LINK] for row in summary if LINK in row):
        notes[f"The rates are those of the link {link}."] = "The SINRs are of the built-in one."
    return [fact if of_suite else f"{fact} {advice}" for fact, advice in notes.items()]


def by_scenario(summary: list[Row]) -> dict[str, list[Row]]:
    labels = dict.fromkeys(row["scenario"] for row in summary)
    return {label: [row for row in summary if row["scenario"] == label] for label in labels}
