"""A suite's scores as tables and notes, and the files that hold them."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from agents.evaluation.measures import MEASURES
from agents.evaluation.results import VERSION, Results, Row
from agents.reporting.latex import booktabs
from agents.reporting.table import OF_LEADERBOARD, Cells, Scores, with_interval
from agents.runs.files import write_atomically, write_csv
from agents.suite.leaderboard import comparison_rows, leaderboard_values
from agents.suite.scores import (
    NOT_TO_QUOTE,
    OVERALL,
    Episodes,
    score_rows,
    scores_of,
    suite_records,
    values_of,
    warn_of_ruled_scores,
)
from agents.suite.tasks import VALIDATION, Task, tasks_of

FORMAT_VERSION = 2


def tabulate(results: Results, episodes: Episodes, against: Sequence[str] = ()) -> Scores | None:
    """All that is reported of these episodes of a suite, if there are any. It writes nothing."""
    if not episodes:
        return None
    rows, first = scores_of(episodes), next(task for own in episodes.values() for task in own)
    records, others = suite_records(results, episodes), leaderboard_values(against, first)
    tables, notes, entries, comparisons = {}, [], {}, []
    for entry in dict.fromkeys(row["entry"] for row in rows):
        own, values = [row for row in rows if row["entry"] == entry], values_of(episodes[entry])
        warn_of_ruled_scores(entry, values)
        compared = comparison_rows(entry, values, others)
        comparisons += compared
        tables[entry] = _table(own, values, compared)
        versions = sorted({row[VERSION] for each in episodes[entry].values() for row in each})
        fingerprint = records[entry].fingerprint
        runs = own[0]["runs"]
        entries[entry] = {"fingerprint": fingerprint, "leo_env_versions": versions, "runs": runs}
        played_by = f"leo-env {' and '.join(versions)}, {fingerprint}"
        notes.append(f"{entry} {_outcome(own, first)} ({played_by}).")
    if comparisons:
        notes.append("A ratio over 1 favours the entry, and one under 1 the leaderboard's.")
    record = {
        "format_version": FORMAT_VERSION,
        "suite": first.suite,
        "kind": first.kind,
        "split": first.split,
        "entries": entries,
    }
    caveat = NOT_TO_QUOTE if first.split == VALIDATION else ""
    if caveat:
        record["note"] = caveat
        notes.append(caveat)
    listed = (score_rows(name + OF_LEADERBOARD, values) for name, values in others.items())
    played = {row["task"] for row in rows}
    shown = [row for each in listed for row in each if row["task"] in played]
    return Scores(rows, shown, comparisons, record, tables, notes, caveat)


def _cell(row: Row, key: str = "score", digits: int = 1) -> str:
    return with_interval(row[key], row[f"{key}_low"], row[f"{key}_high"], digits)


def _outcome(rows: list[Row], task: Task) -> str:
    """In words. Those for validation are not the ones with which a score is reported."""
    last = rows[-1]
    if last["task"] != OVERALL:
        count = len(tasks_of(task.suite, task.kind))
        return f"has no overall score: it played {len(rows)} of the {count} tasks"
    runs = f" over {last['runs']} runs" if last["runs"] > 1 else ""
    if task.split == VALIDATION:
        return f"reaches {_cell(last)}{runs} in validation for {task.suite} {task.kind}"
    return f"scores {_cell(last)}{runs} on leo-env {task.suite} {task.kind}"


def _table(rows: list[Row], values: dict[Task, np.ndarray], comparisons: list[Row]) -> Cells:
    """One entry's. What matters most is on the left, because a narrow terminal splits it."""
    columns = {"task": [row["task"] for row in rows], "score [95%]": list(map(_cell, rows))}
    for row in comparisons:
        columns.setdefault(f"÷ {row['against']} [95%]", []).append(_cell(row, "ratio", 3))
    if (count := rows[0]["runs"]) > 1:
        alone = ({task: runs[index] for task, runs in values.items()} for index in range(count))
        scores = np.array([[row["score"] for row in score_rows("", run)] for run in alone])
        columns[f"its {count} runs"] = [f"{min(each):.1f} to {max(each):.1f}" for each in scores.T]
    measures = {task.name: MEASURES[task.measure] for task in values}
    cells = [[*columns, "measure", "entry", "reference"]]
    for row, *first in zip(rows, *columns.values(), strict=True):
        if measure := measures.get(row["task"]):
            means = (f"{measure.factor * row[key]:.2f}" for key in ("value", "reference"))
            cells.append([*first, measure.label, *means])
        else:
            cells.append([*first, "", "", ""])
    return cells


def _side_by_side(scores: Scores) -> Cells:
    """A row for each task, and a column for each entry."""
    rows = scores.rows + scores.others
    runs = {row["entry"]: row["runs"] for row in rows}
    known = {(row["entry"], row["task"]): _cell(row) for row in rows}
    tasks = [task.name for task in tasks_of(scores.record["suite"], scores.record["kind"])]
    cells = [["task", *runs]]
    for task in (*tasks, OVERALL):
        if any((entry, task) in known for entry in runs):
            cells.append([task, *(known.get((entry, task), "–") for entry in runs)])
    if max(runs.values()) > 1:
        cells.append(["training runs", *map(str, runs.values())])
    return cells


def write_scores(scores: Scores, folder: Path) -> None:
    write_csv(folder / "scores.csv", scores.rows)
    write_atomically(folder / "scores.json", json.dumps(scores.record, indent=1))
    cells = _side_by_side(scores)
    write_atomically(folder / "scores.tex", booktabs({"": cells}, len(cells[0]), scores.caveat))
    if scores.comparisons:
        write_csv(folder / "comparisons.csv", scores.comparisons)
    else:  # that of a run which is now resumed without `against`
        (folder / "comparisons.csv").unlink(missing_ok=True)
