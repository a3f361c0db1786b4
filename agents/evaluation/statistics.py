"""Means over seeds with 95% intervals, by Student's t. Ratios are paired by seed."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.evaluation.measures import MEASURES, measure_of
from agents.evaluation.overload import is_overloaded
from agents.evaluation.results import LINK, RUN_COLUMNS, SPLIT, SUITE, VERSION, Results, Row
from leo_env import InputError

FEW_SEEDS = 4  # under which no interval is given
MOST_GROWTH = 1.1  # of queues that settle
_NAMES = "scenario", "policy", "attachment", LINK
_NOT_AVERAGED = (*_NAMES, "seed", SUITE, SPLIT, *RUN_COLUMNS, VERSION)


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def columns(self, key: str, factor: float = 1) -> Row:
        """As a row has it: under `key`, `key_low` and `key_high`."""
        return {key + end: factor * x for end, x in zip(("", "_low", "_high"), self, strict=True)}


def mean_interval(values: np.ndarray) -> Interval:
    return ratio_interval(values, np.ones(len(values)))


def ratio_interval(numerator: np.ndarray, denominator: np.ndarray) -> Interval:
    """The ratio of two paired means, with Fieller's interval, which is exact for normal data.

    It holds each r for which the mean of numerator − r × denominator could be zero. Where no
    value is negative, neither is the interval.
    """
    from scipy.special import stdtrit  # slow to import

    known = ~np.isnan(numerator) & ~np.isnan(denominator)  # a class may be absent from an episode
    if not known.any():
        return Interval(np.nan, np.nan, np.nan)
    numerator, denominator = numerator[known], denominator[known]
    count, scale = len(numerator), np.mean(denominator)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = float(np.mean(numerator) / scale)
    if count < FEW_SEEDS or not np.isfinite(ratio):
        return Interval(ratio, np.nan, np.nan)
    spread = np.cov(numerator - ratio * denominator, denominator) / (count * scale**2)
    (residual, shared), (_, doubt) = stdtrit(count - 1, 0.975) ** 2 * spread
    least = 0.0 if min(numerator.min(), denominator.min()) >= 0 else -np.inf
    if doubt >= 1:  # the denominator's mean could be zero
        return Interval(ratio, least, np.inf)
    half = np.sqrt(shared**2 + (1 - doubt) * residual)
    low, high = (ratio + (-shared + side * half) / (1 - doubt) for side in (-1, 1))
    return Interval(ratio, max(float(low), least), float(high))


def geometric_interval(pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> Interval:
    """The geometric mean of ratios of paired means, over tasks that share no seed.

    Either side of a pair is (seeds,), or (runs, seeds) for training runs, of which the geometric
    mean is taken too. The seeds' margin and those of the runs add as squares, each with its own
    t (Banerjee's interval). Pooled degrees of freedom would be too bold when three runs agree by
    chance.
    """
    tops, bottoms = ([np.atleast_2d(each) for each in side] for side in zip(*pairs, strict=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        # A run is the same run on every task, so its luck does not average out over them.
        top = np.mean([np.log(each.mean(axis=1)) for each in tops], axis=0)
        bottom = np.mean([np.log(each.mean(axis=1)) for each in bottoms], axis=0)
        differences = [residuals_of(a, b) for a, b in zip(tops, bottoms, strict=True)]
        margins = _margin([top]), _margin([bottom]), _margin(differences)
        ratio, factor = np.exp([top.mean() - bottom.mean(), np.linalg.norm(margins)])
        return Interval(float(ratio), float(ratio / factor), float(ratio * factor))


def residuals_of(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """What each seed does to a ratio, as a share of it. Both sides are (runs, seeds)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return _relative(top) - _relative(bottom)


def _relative(runs: np.ndarray) -> np.ndarray:
    """What each seed does to the mean of the runs' logarithms, by the delta method."""
    return (runs / runs.mean(axis=1, keepdims=True)).mean(axis=0)


def _margin(samples: Sequence[np.ndarray]) -> float:
    """Half of the 95% interval of the mean of these samples' means, by Welch's t."""
    from scipy.special import stdtrit  # slow to import

    counts = np.array([len(each) for each in samples])
    if counts.min() < 2:
        return 0.0
    variance = np.array([np.var(each, ddof=1) for each in samples]) / counts
    if not variance.any():
        return 0.0
    freedom = variance.sum() ** 2 / (variance**2 / (counts - 1)).sum()
    return float(stdtrit(freedom, 0.975) * np.sqrt(variance.sum()) / len(samples))


def summarise(results: Results, reference: str | None = None) -> list[Row]:
    """A row for each scenario and policy, ranked by mean latency within a scenario.

    Ratios are against `reference`, or else `full_reuse`, or else the first policy. Where
    attachments differ, so does propagation, and the ranking is by delay. With classes it is
    by the weighted miss rate.
    """
    groups, swept, summary = results.groups(), results.swept(), []
    for scenario in results.scenarios:
        played = {policy: rows for (label, policy), rows in groups.items() if label == scenario}
        played = _on_common_seeds(scenario, played)
        versions = {row.get(VERSION, "0.1.0") for rows in played.values() for row in rows}
        if len(versions) > 1:
            mixed = f"leo-env {' and '.join(sorted(versions))} played these episodes"
            warnings.warn(f"{scenario}: {mixed}, and built-in policies may differ", stacklevel=1)
        against = next(
            rows
            for name in (reference, "full_reuse", *played)
            for entry, rows in played.items()
            if name and name in (entry, rows[0]["policy"], rows[0].get("attachment"))
        )
        shared = {"scenario": scenario} | swept[scenario]
        settings = results.scenarios[scenario]
        rows = [shared | _summarise(rows, against, settings) for rows in played.values()]
        for row in (row for row in rows if "attachment" in row):
            spread_s = settings["constellation"]["start_spread_s"]
            row["skies"] = row["episodes"] if spread_s else 1
        keys = measure_of(rows).key, "mean_latency_ms"
        summary += sorted(rows, key=lambda row: [np.nan_to_num(row[k], nan=np.inf) for k in keys])
    return summary


def warn_of_cuts(results: Results) -> None:
    """A policy that asks for the impossible is judged on what enforcement made of that."""
    for (_, name), rows in results.groups().items():
        cut_w = np.mean([row.get("mean_cut_w", 0) for row in rows])
        sent_w = np.mean([row.get("power_w", 0) for row in rows])
        if cut_w > sent_w:
            warnings.warn(
                f"{name} asked for {cut_w + sent_w:.4g} W a slot, and enforcement cut "
                f"{cut_w / (cut_w + sent_w):.1%} of that. Powers are in watts, and must fit the "
                "cap, the budget, the beams, max_channels_per_beam and the EPFD limits",
                stacklevel=1,
            )


def _on_common_seeds(scenario: str, played: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """Seeds differ far more than policies do, so means over different seeds cannot be ranked."""
    seeds = [{row["seed"] for row in rows} for rows in played.values()]
    common = set.intersection(*seeds)
    if not common:
        raise InputError(f"{scenario}: the policies have no seed in common, so none can be ranked")
    empty = {row["seed"] for rows in played.values() for row in rows if row.get("bursts") == 0}
    if common <= empty:
        raise InputError(
            f"{scenario}: no burst was counted in any episode, so nothing can be ranked. Check the "
            "load or the recording, and warm_up_slots"
        )
    if any(own != common for own in seeds):
        ranked = f"ranking on the {len(common)} seeds that all played"
        warnings.warn(f"{scenario}: {ranked}", stacklevel=2)
    if common & empty:
        left_out = f"{len(common & empty)} of {len(common)} seeds counted no burst"
        warnings.warn(f"{scenario}: {left_out}, and are left out", stacklevel=2)
    common -= empty
    return {name: [row for row in rows if row["seed"] in common] for name, rows in played.items()}


def queue_growth(late: np.ndarray, early: np.ndarray) -> Interval:
    return ratio_interval(late + 1, early + 1)  # the 1 keeps nearly empty queues from counting


def are_growing(late: np.ndarray, early: np.ndarray) -> bool:
    """Whether a tenth more bursts wait in the last quarter than in the second, beyond chance."""
    growth = queue_growth(late, early)
    if len(late) < FEW_SEEDS:
        return growth.value > 1.5
    return growth.value > MOST_GROWTH and growth.low > 1


def _mean(values: np.ndarray) -> float:
    """Over the episodes that have a value."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _summarise(episodes: list[Row], reference: list[Row], scenario: dict[str, Any]) -> Row:
    first = episodes[0]
    columns = {
        name: np.array([episode[name] for episode in episodes], float)
        for name, value in first.items()
        if name not in _NOT_AVERAGED
        and not isinstance(value, list)
        and all(name in episode for episode in episodes)  # older results lack newer metrics
    }
    row: Row = {key: first[key] for key in _NAMES if key in first}
    row["episodes"] = len(episodes)
    for measure in (each for each in MEASURES.values() if each.key in columns):
        values = columns[measure.key]
        row |= zip((measure.key, measure.low, measure.high), mean_interval(values), strict=True)
        row.setdefault("reference", reference[0]["policy"])
        ratio = ratio_interval(values, np.array([each[measure.key] for each in reference]))
        row |= ratio.columns(measure.ratio)
    if "attachment" in first:
        row["reference_attachment"] = reference[0]["attachment"]
    if "queued_late" in columns:
        row["queues_growing"] = are_growing(columns["queued_late"], columns["queued_early"])
    for name, values in columns.items():
        row[name] = float(values.min()) if name == "epfd_margin_db" else _mean(values)
    if "queues_growing" in row:
        row["overloaded"] = is_overloaded(row, scenario)
    return row
