"""The references of the suite's validation split: `python -m experiments.validation`.

It plays the tasks that the shipped file lacks, so a complete file stays as it is.
"""

import json
import warnings
from typing import Any

from agents.evaluation.run import run
from agents.runs.files import write_atomically
from agents.suite.entries import parts_of
from agents.suite.tasks import KINDS, SUITES, VALIDATION, shipped, shipped_file, tasks_of

SUITE = SUITES[-1]
FORMAT_VERSION = 1


def main() -> None:
    warnings.filterwarnings("ignore", "balanced spreads")
    path = shipped_file(SUITE, VALIDATION)
    stored: dict[str, Any] = {"format_version": FORMAT_VERSION}
    if path.exists():
        stored = shipped(SUITE, VALIDATION)
    for kind in KINDS:
        for task in tasks_of(SUITE, kind, split=VALIDATION):
            if task.home != SUITE or task.name in stored.setdefault(kind, {}):
                continue
            parts = parts_of({"reference": "reference"}, [task])
            (rows,) = run(parts, keep_going=False, show_progress=True).results.groups().values()
            stored[kind][task.name] = {
                "first_seed": task.seeds[0],
                "bursts": [row["bursts"] for row in rows],
                "values": [row[task.measure] for row in rows],
            }
            write_atomically(path, json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
