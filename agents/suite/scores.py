"""From episodes to scores: 100 × the reference's measure ÷ the entry's, on the same seeds."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from agents.evaluation.merge import add_record
from agents.evaluation.results import SUITE, Results, Row, entry_of
from agents.evaluation.statistics import Interval, ratio_interval
from agents.runs.record import Record
from agents.suite.tasks import ATTACHMENT, KINDS, Task, tasks_of
from leo_env import InputError

OVERALL = "overall"
Values = Mapping[Task, Sequence[float]]  # an entry's measure on each seed of each task


def score_rows(entry: str, values: Values) -> list[Row]:
    """A row for each task and, if these are all the tasks of their kind, an overall one."""
    pairs = {task: (np.array(task.reference_values), np.array(own)) for task, own in values.items()}
    rows = [
        _row(entry, task.name, own.mean(), reference.mean(), ratio_interval(reference, own))
        for task, (reference, own) in pairs.items()
    ]
    if any(len(pairs) == len(tasks_of(task.suite, task.kind)) for task in pairs):
        value, reference = (
            math.prod(row[key] for row in rows) ** (1 / len(rows)) for key in ("value", "reference")
        )
        rows.append(
            _row(entry, OVERALL, value, reference, geometric_interval(list(pairs.values())))
        )
    return rows


def _row(entry: str, task: str, value: float, reference: float, ratio: Interval) -> Row:
    scores = zip(("score", "score_low", "score_high"), (100 * each for each in ratio), strict=True)
    return {
        "entry": entry,
        "task": task,
        "value": float(value),
        "reference": float(reference),
        **dict(scores),
    }


def geometric_interval(pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> Interval:
    """The geometric mean of independent ratios of paired means.

    The variance of each logarithm is by the delta method, and the degrees of freedom are Welch's.
    """
    from scipy.special import stdtrit  # slow to import

    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = float(np.exp(np.mean([np.log(a.mean() / b.mean()) for a, b in pairs])))
        variance = np.array(
            [np.var(a / a.mean() - b / b.mean(), ddof=1) / len(a) for a, b in pairs]
        )
    if not variance.any():
        return Interval(ratio, ratio, ratio)
    freedom = variance.sum() ** 2 / (variance**2 / [len(a) - 1 for a, _ in pairs]).sum()
    factor = float(np.exp(stdtrit(freedom, 0.975) * np.sqrt(variance.sum()) / len(pairs)))
    return Interval(ratio, ratio / factor, ratio * factor)


def suite_episodes(results: Results) -> dict[str, dict[Task, list[Row]]]:
    """Each entry's episodes of the tasks that it played whole, exactly as their suite has them."""
    found: dict[str, dict[Task, list[Row]]] = defaultdict(dict)
    groups = {key: [row for row in rows if SUITE in row] for key, rows in results.groups().items()}
    suites = sorted({row[SUITE] for rows in groups.values() for row in rows})
    for task in (task for suite in suites for kind in KINDS for task in tasks_of(suite, kind)):
        settings = task.scenario.model_dump(mode="json")
        for rows in (
            rows
            for (label, _), rows in groups.items()
            if rows and results.scenarios[label] == settings
        ):
            entry = rows[0]["attachment" if task.kind == ATTACHMENT else "policy"]
            if [row["seed"] for row in rows] == list(task.seeds):
                found[entry][task] = rows
            else:
                warnings.warn(
                    f"{entry} has played {len(rows)} of the {len(task.seeds)} episodes of "
                    f"{task.name}, so it has no score there: resume its run",
                    stacklevel=1,
                )
    if len({(task.suite, task.kind) for own in found.values() for task in own}) > 1:
        raise InputError(
            "these results are of several suites or kinds of task: merge each by itself"
        )
    return found


def suite_records(
    results: Results, episodes: Mapping[str, Mapping[Task, list[Row]]]
) -> dict[str, Record]:
    """Each entry's record over all of its tasks. It refuses two versions of one."""
    records: dict[str, Record] = {}
    for entry, own in episodes.items():
        for first, *_ in own.values():
            add_record(records, entry, results.records[first["scenario"], entry_of(first)], entry)
    return records


def scores_of(episodes: Mapping[str, Mapping[Task, list[Row]]]) -> list[Row]:
    """The rows of scores.csv, with the best entry first."""
    each = [
        score_rows(entry, {task: [row[task.measure] for row in rows] for task, rows in own.items()})
        for entry, own in episodes.items()
    ]
    each.sort(key=lambda rows: -rows[-1]["score"] * (rows[-1]["task"] == OVERALL))
    return [row for rows in each for row in rows]
