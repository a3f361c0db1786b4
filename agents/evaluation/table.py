"""The ranked table as text cells, for the terminal, the report and the docs."""

import math

from agents.evaluation.results import Row

# Key, heading, factor and format.
_COLUMNS = (
    ("p50_latency_ms", "p50", 1, ".1f"),
    ("p95_latency_ms", "p95", 1, ".1f"),
    ("p99_latency_ms", "p99", 1, ".1f"),
    ("throughput_gbps", "Gbit/s", 1, ".4g"),
    ("drop_rate", "drops %", 100, ".2f"),
    ("fairness", "Jain", 1, ".3f"),
    ("power_w", "W", 1, ".2f"),
    ("epfd_margin_db", "EPFD margin dB", 1, ".1f"),
    ("decision_us", "µs a slot", 1, ".0f"),
)
_CONSTELLATION_COLUMNS = (
    ("propagation_ms", "propagation ms", 1, ".2f"),
    ("handovers", "handovers", 1, ".0f"),
    ("outage", "outage %", 100, ".2f"),
)


def with_interval(value: float, low: float, high: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    bounds = "" if math.isnan(low) else f" [{low:.{digits}f}, {high:.{digits}f}]"
    return f"{value:.{digits}f}{bounds}"


def table_cells(summary: list[Row]) -> list[list[str]]:
    """One scenario's summary, with the headings as the first row."""
    columns = _COLUMNS + (_CONSTELLATION_COLUMNS if any("outage" in row for row in summary) else ())
    cells = [["policy", "mean latency ms [95%]", f"÷ {summary[0]['reference']} [95%]"]]
    cells[0] += [heading for _, heading, _, _ in columns]
    for row in summary:
        latency = with_interval(
            row["mean_latency_ms"], row["latency_low_ms"], row["latency_high_ms"], 2
        )
        cells.append(
            [
                row["policy"],
                latency,
                with_interval(row["ratio"], row["ratio_low"], row["ratio_high"]),
            ]
        )
        cells[-1] += [
            f"{row[key] * k:{spec}}" if key in row else "–" for key, _, k, spec in columns
        ]
    return cells


def by_scenario(summary: list[Row]) -> dict[str, list[Row]]:
    labels = dict.fromkeys(row["scenario"] for row in summary)
    return {label: [row for row in summary if row["scenario"] == label] for label in labels}
