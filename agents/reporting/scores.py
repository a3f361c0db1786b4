"""A suite's scores: in the terminal, in scores.csv and scores.json, and for the report."""

import json
from pathlib import Path

from agents.evaluation.measures import MEASURES
from agents.evaluation.results import VERSION, Results
from agents.reporting.table import Scores, with_interval
from agents.runs.files import write_atomically, write_csv
from agents.suite.scores import OVERALL, scores_of, suite_episodes, suite_records
from agents.suite.tasks import tasks_of

FORMAT_VERSION = 1


def publish_scores(results: Results, folder: Path) -> Scores | None:
    """Write the scores, if a suite played any of these episodes."""
    if not (episodes := suite_episodes(results)):
        return None
    rows, first = scores_of(episodes), next(task for own in episodes.values() for task in own)
    measures = {task.name: MEASURES[task.measure] for task in tasks_of(first.suite, first.kind)}
    tables, notes, entries, records = {}, [], {}, suite_records(results, episodes)
    for entry in dict.fromkeys(row["entry"] for row in rows):
        cells = tables[entry] = [["task", "score [95%]", "measure", "entry", "reference"]]
        for row in (row for row in rows if row["entry"] == entry):
            score = with_interval(row["score"], row["score_low"], row["score_high"], 1)
            if measure := measures.get(row["task"]):
                values = (f"{measure.factor * row[key]:.2f}" for key in ("value", "reference"))
                cells.append([row["task"], score, measure.label, *values])
            else:
                cells.append([row["task"], score, "", "", ""])
        played = [row for own in episodes[entry].values() for row in own]
        versions, fingerprint = sorted({row[VERSION] for row in played}), records[entry].fingerprint
        entries[entry] = {"fingerprint": fingerprint, "leo_env_versions": versions}
        outcome = (
            f"scores {cells[-1][1]} on leo-env {first.suite} {first.kind}"
            if cells[-1][0] == OVERALL
            else f"has no overall score: it played {len(cells) - 1} of the {len(measures)} tasks"
        )
        notes.append(f"{entry} {outcome} (leo-env {' and '.join(versions)}, {fingerprint}).")
    write_csv(folder / "scores.csv", rows)
    record = {
        "format_version": FORMAT_VERSION,
        "suite": first.suite,
        "kind": first.kind,
        "entries": entries,
    }
    write_atomically(folder / "scores.json", json.dumps(record, indent=1))
    return Scores(rows, tables, notes)
