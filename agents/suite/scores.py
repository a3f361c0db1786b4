"""From episodes to scores: 100 × the reference's measure ÷ the entry's, on the same seeds."""

import warnings
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from agents.evaluation.merge import add_record
from agents.evaluation.results import RUN, RUN_OF, RUNS, SPLIT, SUITE, Results, Row, entry_of
from agents.evaluation.ruling_seed import warn_of_ruling_seed
from agents.evaluation.statistics import Interval, geometric_interval, ratio_interval, residuals_of
from agents.runs.record import Record
from agents.suite.tasks import ATTACHMENT, KINDS, VALIDATION, Task, tasks_of
from leo_env import InputError

OVERALL = "overall"
NOT_TO_QUOTE = "Validation split: this is no score to quote."
Values = Mapping[Task, ArrayLike]  # an entry's measure on each task: (seeds,) or (runs, seeds)
Episodes = dict[str, dict[Task, list[Row]]]  # of each entry, run after run, in order of seed


def values_of(episodes: Mapping[Task, list[Row]]) -> dict[Task, np.ndarray]:
    return {
        task: np.reshape([row[task.measure] for row in rows], (-1, len(task.seeds)))
        for task, rows in episodes.items()
    }


def ratios(other: Values, own: Values) -> dict[str, Interval]:
    """The other's measure ÷ its own on each of its tasks and, if it has all of them, overall."""
    pairs = {task: (np.atleast_2d(other[task]), np.atleast_2d(own[task])) for task in own}
    found = {}
    for task, (a, b) in pairs.items():
        has_runs = len(a) > 1 or len(b) > 1
        found[task.name] = geometric_interval([(a, b)]) if has_runs else ratio_interval(a[0], b[0])
    if any(len(pairs) == len(tasks_of(task.suite, task.kind)) for task in pairs):
        found[OVERALL] = geometric_interval(list(pairs.values()))
    return found


def score_rows(entry: str, values: Values) -> list[Row]:
    """A row for each task and, if these are all the tasks of their kind, an overall one."""
    references = {task: task.reference_values for task in values}
    own, theirs, first = _means(values), _means(references), next(iter(values))
    shared: Row = {"runs": len(np.atleast_2d(values[first]))}
    if first.split == VALIDATION:
        shared["note"] = NOT_TO_QUOTE
    rows = []
    for task, ratio in ratios(references, values).items():
        row: Row = {"entry": entry, "task": task, "value": own[task], "reference": theirs[task]}
        rows.append(row | ratio.columns("score", 100) | shared)
    return rows


def warn_of_ruled_scores(entry: str, values: Values) -> None:
    for task, own in values.items():
        residuals = residuals_of(np.atleast_2d(task.reference_values), np.atleast_2d(own))
        warn_of_ruling_seed(f"{task.name}: the score of {entry}", task.seeds, residuals)


def _means(values: Values) -> dict[str, float]:
    """Plain over seeds, and geometric over runs and tasks."""
    means = {
        task.name: _geometric_mean(np.atleast_2d(own).mean(axis=1)) for task, own in values.items()
    }
    return means | {OVERALL: _geometric_mean(list(means.values()))}


def _geometric_mean(values: ArrayLike) -> float:
    return float(np.prod(np.power(values, 1 / np.size(values))))


def suite_episodes(results: Results) -> Episodes:
    """Each entry's episodes of the tasks that it played whole, exactly as their suite has them."""
    groups = [[row for row in rows if SUITE in row] for rows in results.groups().values()]
    groups = [rows for rows in groups if rows]
    played = sorted({(row[SUITE], row[SPLIT]) for rows in groups for row in rows})
    if len({split for _, split in played}) > 1:
        raise InputError(
            "these results are of both the test and the validation split: merge each by itself"
        )
    found: Episodes = defaultdict(dict)
    for suite, split in played:
        for task in (task for kind in KINDS for task in tasks_of(suite, kind, split=split)):
            settings = task.scenario.model_dump(mode="json")
            own = [rows for rows in groups if results.scenarios[rows[0]["scenario"]] == settings]
            for entry, rows in _by_entry(task, own).items():
                if _is_whole(entry, task, rows):
                    found[entry][task] = rows
    if len({(task.suite, task.kind) for own in found.values() for task in own}) > 1:
        raise InputError(
            "these results are of several suites or kinds of task: merge each by itself"
        )
    return found


def _by_entry(task: Task, groups: list[list[Row]]) -> dict[str, list[Row]]:
    key = "attachment" if task.kind == ATTACHMENT else "policy"
    found: dict[str, list[Row]] = defaultdict(list)
    for rows in groups:
        found[rows[0].get(RUN_OF) or rows[0][key]] += rows
    return {entry: sorted(rows, key=lambda row: row.get(RUN, 0)) for entry, rows in found.items()}


def _is_whole(entry: str, task: Task, rows: list[Row]) -> bool:
    """Without one of its runs, an entry would be scored on those that happened to finish."""
    counts = {row.get(RUNS) for row in rows}
    if len(counts) > 1:
        raise InputError(
            f"different versions of {entry} played these episodes, so they cannot go under one "
            "name: they have different numbers of training runs"
        )
    seeds = list(task.seeds) * (counts.pop() or 1)
    if [row["seed"] for row in rows] == seeds:
        return True
    played = f"{entry} has played {len(rows)} of the {len(seeds)} episodes of {task.name}"
    warnings.warn(f"{played}, so it has no score there: resume its run", stacklevel=1)
    return False


def suite_records(results: Results, episodes: Episodes) -> dict[str, Record]:
    """Each entry's record over all of its tasks. It refuses two versions of one."""
    records: dict[str, Record] = {}
    for entry, own in episodes.items():
        for task, rows in own.items():
            for first in rows[:: len(task.seeds)]:  # of each run
                record = results.records[first["scenario"], entry_of(first)]
                add_record(records, entry, record, entry)
    return records


def scores_of(episodes: Episodes) -> list[Row]:
    """The rows of scores.csv, with the best entry first."""
    each = [score_rows(entry, values_of(own)) for entry, own in episodes.items()]
    each.sort(key=lambda rows: -rows[-1]["score"] * (rows[-1]["task"] == OVERALL))
    return [row for rows in each for row in rows]
