"""The points of a run's curves. A learner yields one every so often within an iteration."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from leo_env import Slots
from leo_env.fast import columns as o


class Point(NamedTuple):
    slots: int  # played since the last point
    values: dict[str, float]


class Tally:
    """Averages what is added between two points."""

    def __init__(self) -> None:
        self._values: dict[str, list[float]] = defaultdict(list)
        self._sums: Counter[str] = Counter()

    def add(self, **values: float) -> None:
        for name, value in values.items():
            self._values[name].append(value)

    def add_step(
        self, seen: Mapping[str, Any], actions: np.ndarray, info: Mapping[str, Any], latency_s: Any
    ) -> None:
        """One step of worlds in the edge or the joint environment."""
        move_on = seen["beams"].shape[1]
        self._add_ends(info, np.sum(latency_s))
        self._sums["slots"] += int(seen["status"][:, o.NEW_SLOT].sum())
        self._sums["edges"] += int((actions < move_on).sum())

    def add_slots(self, slots: Slots, info: Mapping[str, Any]) -> None:
        """One step of a `ScheduleVectorEnv`. Each burst that is shown is charged that slot."""
        self._add_ends(info, slots.slot_s * slots.bursts.sum())
        self._sums["slots"] += len(info["dropped_bursts"])

    def add_flat_step(self, info: Mapping[str, Any], latency_s: Any) -> None:
        """One step of worlds in a `-v1` environment, which is a slot of each."""
        self._add_ends(info, np.sum(latency_s))
        self._sums["slots"] += len(latency_s)

    def _add_ends(self, info: Mapping[str, Any], latency_s: float) -> None:
        dropped, finished = np.sum(info["dropped_bursts"]), np.sum(info["finished_bursts"])
        self._sums.update({"latency_s": latency_s, "dropped": dropped, "ended": dropped + finished})

    def take(self) -> Point:
        """The point, after which the tally starts again."""
        values, sums = {name: fmean(each) for name, each in self._values.items()}, self._sums
        if sums["slots"] and "edges" in sums:
            values["edges_per_slot"] = sums["edges"] / sums["slots"]
        if sums["ended"]:
            # By Little's law, as these worlds play too few slots to follow each burst to its end.
            values["mean_latency_ms"] = 1e3 * sums["latency_s"] / sums["ended"]
            values["drop_rate"] = sums["dropped"] / sums["ended"]
        self._values, self._sums = defaultdict(list), Counter()
        return Point(sums["slots"], values)


def means_of(episodes: Sequence[Mapping[str, Any]], *names: str) -> dict[str, float]:
    """Of whole episodes: their latency, their drops, and these other metrics."""
    names = "mean_latency_ms", "drop_rate", *names
    return {name: fmean(episode[name] for episode in episodes) for name in names}
