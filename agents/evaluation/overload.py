"""Whether a policy fails to carry its load: its queues grow, or it loses many bursts."""

from typing import Any

from agents.evaluation.measures import MISSED
from agents.evaluation.results import Row

_MOST_DROPPED = 0.05
# A policy that gives up the largest bursts drops few of them, but many bits.
_SOME_DROPPED, _LEAST_CARRIED = 0.01, 0.85
# Tight deadlines make the best policy miss some bursts, and give up more of a light class.
_MOST_MISSED, _MOST_MISSED_OF_A_CLASS = 0.1, 1 / 3


def loses_bursts(row: Row) -> bool:
    """Whether a row of the summary has more losses than chance peaks of traffic explain."""
    if MISSED.key not in row:
        drop_rate = row.get("drop_rate", 0)
        falls_short = row.get("throughput_gbps", 0) < _LEAST_CARRIED * row.get("offered_gbps", 0)
        return drop_rate > (_SOME_DROPPED if falls_short else _MOST_DROPPED)
    by_class = [value for key, value in row.items() if key.startswith("miss_rate_")]
    return row[MISSED.key] > _MOST_MISSED or any(v > _MOST_MISSED_OF_A_CLASS for v in by_class)


def is_overloaded(row: Row, scenario: dict[str, Any]) -> bool:
    if loses_bursts(row):
        return True
    return row["queues_growing"] and not _deadlines_bound_queues(scenario)


def _deadlines_bound_queues(scenario: dict[str, Any]) -> bool:
    """If all deadlines can pass before growth is first measured, overload shows as misses."""
    classes = scenario["traffic"]["classes"]
    if not classes:
        return False
    warm_up_slots = scenario["warm_up_slots"]
    first_slot = warm_up_slots + (scenario["slots"] - warm_up_slots) / 4
    longest_ms = max(each["deadline_ms"] for each in classes.values())
    return longest_ms <= 1e3 * scenario["slot_s"] * first_slot
