"""What policies are ranked by, and chosen by in training. Less is better."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Measure(NamedTuple):
    key: str  # the metric
    name: str
    word: str  # for it in a sentence
    unit: str
    factor: float  # from the metric to that unit
    # Its columns in summary.csv.
    low: str = ""
    high: str = ""
    ratio: str = ""

    @property
    def label(self) -> str:
        return f"{self.name}, {self.unit}"

    def interval_in(self, summary: dict[str, Any]) -> tuple[float, float, float]:
        value, low, high = (self.factor * summary[key] for key in (self.key, self.low, self.high))
        return value, low, high

    def text(self, in_unit: float) -> str:
        return f"{in_unit:.3f} {self.unit}"


LATENCY = Measure(
    "mean_latency_ms", "mean latency", "latency", "ms", 1,
    "latency_low_ms", "latency_high_ms", "ratio",
)  # fmt: skip
DELAY = Measure(
    "delay_ms", "delay", "delay", "ms", 1, "delay_low_ms", "delay_high_ms", "delay_ratio"
)
MISSED = Measure(
    "weighted_miss_rate", "weighted missed", "miss rate", "%", 100,
    "weighted_miss_rate_low", "weighted_miss_rate_high", "miss_ratio",
)  # fmt: skip
MIXED = Measure("", "geometric mean", "measure", "points", 1)  # of scenarios with different ones
MEASURES = {each.key: each for each in (LATENCY, DELAY, MISSED)}


def attachments_differ(rows: Sequence[dict[str, Any]]) -> bool:
    return len({row.get("attachment") for row in rows}) > 1


def measure_of(rows: Sequence[dict[str, Any]], of_attachment: bool = False) -> Measure:
    """For one scenario's episodes, or its summary. Attachments differ in propagation too."""
    if all(MISSED.key in row for row in rows):
        return MISSED
    return DELAY if of_attachment or attachments_differ(rows) else LATENCY
