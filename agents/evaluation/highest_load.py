"""The highest load at which a policy stays within a latency and a drop rate, and queues settle.

Every load is played on the same seeds. Three searches share those episodes: one judges the means,
and two judge the ends of the means' 95% intervals, which gives the load's own interval.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from agents.evaluation.entries import Entry, Part
from agents.evaluation.results import Row
from agents.evaluation.run import Run, run
from agents.evaluation.statistics import (
    FEW_SEEDS,
    MOST_GROWTH,
    Interval,
    are_growing,
    mean_interval,
    queue_growth,
)
from agents.runs.console import OpenTask, progress_bar
from leo_env import InputError, Scenario, load_scenario

_RESOLUTION = 1.02  # the most between a load that passes and the next that fails
_LEAST_SCALE, _MOST_SCALE = 2.0**-14, 2.0**6  # of the scenario's own load
_WIDE = 1.25  # an interval's upper end ÷ its lower, past which its middle means little
_LEAST_BURSTS = 100  # over all seeds. With fewer, a load could pass by luck.
_USUAL_LOADS = 12  # a guess, for the progress bar
_GROWING = "growing queues"
MEAN, STRICT, LENIENT = range(3)
# For each of those three judgements, the limits that a load breaks. None if it has too few bursts.
Verdict = tuple[list[str], list[str], list[str]] | None


class Limits(NamedTuple):
    latency_ms: float | None
    drop_rate: float

    def __str__(self) -> str:
        latency = f"a mean latency within {self.latency_ms:g} ms, " if self.latency_ms else ""
        return f"{latency}drops within {100 * self.drop_rate:g}% and queues that settle"


class Found(NamedTuple):
    """If no load failed, the value is NaN and the interval has only a lower end."""

    load_gbps: Interval
    limited_by: str = ""


class HighestLoads(NamedTuple):
    limits: Limits
    found: dict[str, Found]  # by entry, with the highest first
    rows: list[Row]  # of highest_load.csv


_UNKNOWN = Found(Interval(math.nan, math.nan, math.nan))


def scaled(scenario: Scenario, scale: float) -> Scenario:
    """With this many times its load. Classes keep their shares."""
    loads_gbps = {"traffic.load_gbps": scenario.traffic.load_gbps}
    if classes := scenario.traffic.classes:
        loads_gbps = {f"traffic.classes.{k}.load_gbps": v.load_gbps for k, v in classes.items()}
    return load_scenario(scenario, {key: scale * gbps for key, gbps in loads_gbps.items()})


def judge(episodes: list[Row], limits: Limits) -> Verdict:
    if sum(row["bursts"] for row in episodes) < _LEAST_BURSTS:
        return None
    counted = [row for row in episodes if row["bursts"]]

    def column(key: str) -> np.ndarray:
        return np.array([row[key] for row in counted], float)

    broken: dict[str, tuple[bool, bool, bool]] = {}
    for name, key, most in (
        ("latency", "mean_latency_ms", limits.latency_ms or math.inf),
        ("drops", "drop_rate", limits.drop_rate),
    ):
        value, low, high = mean_interval(column(key))
        if math.isnan(low):
            low = high = value
        broken[name] = value > most, high > most, low > most
    late, early = column("queued_late"), column("queued_early")
    growth, grows = queue_growth(late, early), are_growing(late, early)
    broken[_GROWING] = grows, growth.value > MOST_GROWTH, growth.low > MOST_GROWTH
    mean, strict, lenient = ([name for name in broken if broken[name][k]] for k in range(3))
    return mean, strict, lenient if len(counted) >= FEW_SEEDS else mean


def _bracket(verdicts: Mapping[float, Verdict], way: int) -> tuple[float, float]:
    """The highest scale that passes, or 0, and the next that fails, or infinity."""
    failed = {scale: bool(each[way]) for scale, each in verdicts.items() if each is not None}
    passing = max((scale for scale in failed if not failed[scale]), default=0.0)
    return passing, min((scale for scale in failed if scale > passing), default=math.inf)


def _next_scale(verdicts: Mapping[float, Verdict], way: int) -> float | None:
    passing, failing = _bracket(verdicts, way)
    if math.isinf(failing):
        scale = 2 * max(verdicts)
    elif not passing:
        scale = failing / 2
    elif failing > _RESOLUTION * passing:
        scale = math.sqrt(passing * failing)
    else:
        return None
    return scale if _LEAST_SCALE <= scale <= _MOST_SCALE and scale not in verdicts else None


def search(
    name: str, verdict_at: Callable[[float], Verdict], load_gbps: float, with_interval: bool
) -> Found:
    """`verdict_at` plays a multiple of `load_gbps`."""
    verdicts, ways = {1.0: verdict_at(1.0)}, (MEAN, STRICT, LENIENT) if with_interval else (MEAN,)
    while scale := next(filter(None, (_next_scale(verdicts, way) for way in ways)), None):
        verdicts[scale] = verdict_at(scale)
    passing, failing = _bracket(verdicts, MEAN)
    if not passing and math.isinf(failing):
        _warn(name, f"even at {max(verdicts) * load_gbps:.4g} Gbit/s, too few bursts were counted")
        return _UNKNOWN
    low_gbps, high_gbps = math.nan, math.nan
    if with_interval:
        low_gbps = load_gbps * _bracket(verdicts, STRICT)[0]
        high_gbps = load_gbps * _bracket(verdicts, LENIENT)[1]
    if math.isinf(failing):
        _warn(
            name,
            f"it still met the limits at {passing * load_gbps:.4g} Gbit/s, the most that was "
            "tried. Start from a higher load, or tighten the limits",
        )
        return Found(
            Interval(math.nan, low_gbps if with_interval else passing * load_gbps, math.inf)
        )
    verdict = verdicts[failing]
    assert verdict is not None
    cause = " and ".join(verdict[MEAN])
    if not passing:
        least = f"{failing * load_gbps:.4g} Gbit/s, the least that could be judged"
        _warn(name, f"it failed on {cause} at every load down to {least}")
        return _UNKNOWN._replace(limited_by=cause)
    if high_gbps > _WIDE * low_gbps:
        warnings.warn(
            f"the seeds place the highest load of {name} only between {low_gbps:.3g} and "
            f"{high_gbps:.3g} Gbit/s, because their worlds differ so much: play more episodes",
            stacklevel=1,
        )
    return Found(Interval(load_gbps * passing, low_gbps, high_gbps), cause)


def _warn(name: str, cause: str) -> None:
    warnings.warn(f"{name} has no highest load: {cause}", stacklevel=1)


def highest_loads(
    part: Part, done: Run, limits: Limits, workers: int | None, show_progress: bool
) -> HighestLoads:
    """Of each entry that finished `done`, which holds its episodes at the scenario's own load."""
    label, groups = part.scenario.name, done.results.only(done.finished).groups()
    entries = {entry.name: entry for entry in part.entries if (label, entry.name) in groups}
    load_gbps, with_interval = part.scenario.traffic.load_gbps, len(part.seeds) >= FEW_SEEDS

    def verdict_at(entry: Entry, task: OpenTask, scale: float) -> Verdict:
        episodes = groups[label, entry.name]
        if scale != 1:
            episodes = _play(part._replace(entries=[entry]), scale, workers)
        task.advance()
        return judge(episodes, limits)

    found = dict.fromkeys(entries, _UNKNOWN)
    with progress_bar(show_progress) as bar:
        for name, entry in entries.items():
            if entry.agent is None:
                _warn(name, "it is a bound on latency, with no drops or queues")
                continue
            task = OpenTask(bar, f"loads of {name}", _USUAL_LOADS)
            try:
                found[name] = search(
                    name, partial(verdict_at, entry, task), load_gbps, with_interval
                )
            except InputError as error:
                _warn(name, str(error))
            task.finish()
    if not part.scenario.warm_up_slots and any(_GROWING in f.limited_by for f in found.values()):
        warnings.warn(
            "growing queues limit a highest load, but with no warm-up they may only be filling: "
            "raise scenario.slots and set scenario.warm_up_slots",
            stacklevel=1,
        )
    found = dict(sorted(found.items(), key=lambda item: -_rank(item[1].load_gbps)))
    return HighestLoads(limits, found, [_row(entries[name], each) for name, each in found.items()])


def _play(part: Part, scale: float, workers: int | None) -> list[Row]:
    where = f"at {scale * part.scenario.traffic.load_gbps:.4g} Gbit/s"
    try:
        done = run([part._replace(scenario=scaled(part.scenario, scale))], workers=workers)
    except InputError as error:
        raise InputError(f"{where}, {error}") from None
    if done.failures:
        raise InputError(f"it failed {where}: {done.failures[0].failure}")
    (episodes,) = done.results.groups().values()
    return episodes


def _rank(load_gbps: Interval) -> float:
    """A lower bound stands in for a value that was not found."""
    return next((each for each in load_gbps if not math.isnan(each)), -1.0)


def _row(entry: Entry, found: Found) -> Row:
    row: Row = {"policy": entry.policy}
    if entry.attachment:
        row["attachment"] = entry.attachment
    return row | dict(zip(("load_gbps", "load_low", "load_high"), found.load_gbps, strict=True))
