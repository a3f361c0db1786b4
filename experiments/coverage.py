"""How often the scores' 95% intervals hold: `python -m experiments.coverage [SUITE]`.

Each leaderboard entry's episodes are resampled with their references. An interval holds if it
contains the score of all the episodes. Entries that are overloaded on a task are left out there.
"""

import sys
from typing import Any

import numpy as np

from agents.evaluation.statistics import geometric_interval, ratio_interval
from agents.runs.files import write_csv
from agents.suite.leaderboard import LEADERBOARD
from agents.suite.scores import OVERALL
from agents.suite.tasks import SCHEDULING, SUITES, shipped, tasks_of
from experiments.publish import publish, read_csv, table_file

_RESAMPLES = 1000
Pair = tuple[np.ndarray, np.ndarray]  # the reference's measures, and an entry's


def coverage(pairs: list[Pair], rng: np.random.Generator) -> float:
    """Of one task's interval, or of the overall one."""
    truth, held = geometric_interval(pairs).value, 0
    for _ in range(_RESAMPLES):
        picks = (rng.integers(len(own), size=len(own)) for _, own in pairs)
        drawn = [(a[pick], b[pick]) for (a, b), pick in zip(pairs, picks, strict=True)]
        interval = ratio_interval(*drawn[0]) if len(drawn) == 1 else geometric_interval(drawn)
        held += interval.low <= truth <= interval.high
    return held / _RESAMPLES


def main(suite: str) -> None:
    rng, tasks, rows = np.random.default_rng(0), tasks_of(suite, SCHEDULING), []
    summary = read_csv(table_file(suite, SCHEDULING, "summary"))
    overloaded = {
        (row["policy"], row["scenario"])
        for row in summary
        if "True" in (row.get("overloaded"), row["queues_growing"])
    }
    for entry, values in shipped(suite, LEADERBOARD)[SCHEDULING].items():
        pairs = [
            (np.array(task.reference_values), np.array(values[task.name][0])) for task in tasks
        ]
        is_reference = [np.allclose(*pair) for pair in pairs]
        if len(values[tasks[0].name]) > 1 or all(is_reference):  # runs have a spread of their own
            continue
        row: dict[str, Any] = {"entry": entry}
        for task, pair, skips in zip(tasks, pairs, is_reference, strict=True):
            is_judged = not skips and (entry, task.scenario.name) not in overloaded
            row[task.name] = coverage([pair], rng) if is_judged else ""
        rows.append(row | {OVERALL: coverage(pairs, rng)})
    write_csv(table_file(suite, "coverage"), rows)
    names = [*(task.name for task in tasks), OVERALL]
    shares = [[row[name] for row in rows if row[name] != ""] for name in names]
    cells = [
        [label, *(f"{100 * pick(each):.0f}" if each else "–" for each in shares)]
        for label, pick in (("the median entry's", np.median), ("the worst entry's", np.min))
    ]
    headings = ["intervals that hold, %", *(name.replace("_", " ") for name in names)]
    publish(f"{suite} coverage", [headings, *cells])


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else SUITES[-1])
