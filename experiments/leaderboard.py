"""Playing the leaderboards: `python -m experiments.leaderboard [--suite v1] [ENTRY ...]`.

Each entry is played as its command would play it, into outputs/leaderboard, where finished episodes
are kept until the code behind them changes. Its measures then replace its own in the suite's
shipped file. Naming entries plays only those, and `--kept` plays none. `--times` times the entries
instead, so leave the machine idle. All the tables are written again at the end.
"""

import argparse
import json
import shutil
import sys
import warnings
from pathlib import Path
from typing import Any

from agents.evaluation.entries import Part
from agents.evaluation.results import STORE, Results, Row
from agents.evaluation.run import run
from agents.evaluation.statistics import summarise
from agents.runs.files import write_atomically, write_csv
from agents.suite.entries import parts_of
from agents.suite.leaderboard import LEADERBOARD
from agents.suite.scores import suite_episodes, values_of
from agents.suite.tasks import ATTACHMENT, SUITES, Task, folder_of, shipped_file, tasks_of
from experiments.entries import ENTRIES
from experiments.publish import ROOT, read_csv, table_file
from experiments.score_tables import publish_tables

FORMAT_VERSION = 1  # of the shipped episodes
KEPT = ROOT / "outputs/leaderboard"
_TIMED_SLOTS = 150


def played(entry: str, tasks: list[Task], below: Path = KEPT) -> Results:
    listed = ENTRIES[tasks[0].suite][tasks[0].kind].get(entry)
    parts = parts_of({entry: {"_runs_": listed.runs} if listed and listed.runs else entry}, tasks)
    folder = below / tasks[0].suite / tasks[0].kind / entry
    if (folder / STORE).exists() and _is_outdated(Results.load(folder / STORE), parts):
        shutil.rmtree(folder)
    folder.mkdir(parents=True, exist_ok=True)
    done = run(parts, folder, workers=None, show_progress=True)
    if done.failures:
        raise SystemExit("\n".join(outcome.message for outcome in done.failures))
    return done.results.only(done.finished)


def _is_outdated(results: Results, parts: list[Part]) -> bool:
    """A leaderboard is of today's code alone, so it does not even mix versions."""
    now = parts[0].entries[0].record
    assert now is not None
    return any(
        now.changed_since(kept) or (kept.version, kept.simulator) != (now.version, now.simulator)
        for (_, name), kept in results.records.items()
        if name
    )


def store_references(tasks: list[Task]) -> None:
    """Play the references that the suite's file lacks. A complete suite stays as it is."""
    for task in tasks:
        path = folder_of(task.home) / "references.csv"
        rows = read_csv(path)
        if any((row["kind"], row["task"]) == (task.kind, task.name) for row in rows):
            continue
        results = played(task.reference + "_tuned" * bool(task.tuned[task.reference]), [task])
        if summarise(results)[0]["queues_growing"]:
            raise SystemExit(f"{task.name}: the queues grow under {task.reference}")
        (episodes,) = results.groups().values()
        place = {"kind": task.kind, "task": task.name}
        rows += [
            place | {"seed": e["seed"], "bursts": e["bursts"], "value": e[task.measure]}
            for e in episodes
        ]
        write_csv(path, rows)


def _rounded(summary: Row) -> Row:
    left_out = "ratio", "reference", "decision_us", "round_s"
    return {
        key: float(f"{value:.5g}") if isinstance(value, float) else value
        for key, value in summary.items()
        if not any(part in key for part in left_out)
    }


def _is_of(entry: str, row: Row, kind: str) -> bool:
    name = row["attachment" if kind == ATTACHMENT else "policy"]
    return name == entry or name.startswith(f"{entry} (run ")


def play_entry(entry: str, tasks: list[Task], below: Path = KEPT) -> None:
    suite, kind, results = tasks[0].suite, tasks[0].kind, played(entry, tasks, below)
    own = values_of(suite_episodes(results)[entry])
    measures = {task.name: own[task].tolist() for task in tasks}
    summary = [_rounded(row) for row in summarise(results)]
    path = shipped_file(suite, LEADERBOARD)
    stored: dict[str, Any] = {"format_version": FORMAT_VERSION}
    if path.exists():
        stored = json.loads(path.read_bytes())
    known = stored.get(kind, {}) | {entry: measures}
    stored[kind] = {name: known[name] for name in ENTRIES[suite][kind] if name in known}
    write_atomically(path, json.dumps(stored) + "\n")
    table = table_file(suite, kind, "summary")
    write_csv(table, [row for row in read_csv(table) if not _is_of(entry, row, kind)] + summary)


def time_entry(entry: str, tasks: list[Task]) -> None:
    """On one world of each task, so that no batch shares the cost. The slowest task counts."""
    suite, kind, times_ms = tasks[0].suite, tasks[0].kind, []
    for part in parts_of({entry: (ENTRIES[suite][kind][entry].runs or [entry])[0]}, tasks):
        short = {"slots": _TIMED_SLOTS, "warm_up_slots": 0, "cool_down_slots": 0}
        for slots in 10, _TIMED_SLOTS:  # the first loads the kernels
            scenario = part.scenario.model_copy(update=short | {"slots": slots})
            done = run([part._replace(scenario=scenario, seeds=part.seeds[:1])], keep_going=False)
        ((row,),) = done.results.groups().values()
        times_ms.append(1e3 * row["round_s"] if kind == ATTACHMENT else row["decision_us"] / 1e3)
    table = table_file(suite, kind, "times")
    others = [row for row in read_csv(table) if row["entry"] != entry]
    write_csv(table, [*others, {"entry": entry, "ms": f"{max(times_ms):.3g}"}])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", nargs="*", help="play only these")
    parser.add_argument("--suite", choices=SUITES, default=SUITES[-1])
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--kept", action="store_true", help="play nothing")
    choice.add_argument("--times", action="store_true", help="time the entries")
    given = parser.parse_args()
    if given.kept and given.entries:
        parser.error("--kept plays nothing, so it takes no entry")
    kinds = {entry: kind for kind, own in ENTRIES[given.suite].items() for entry in own}
    if unknown := set(given.entries) - kinds.keys():
        parser.error(f"{min(unknown)} is not among the entries of {given.suite}")
    sys.path.append(str(ROOT / "examples"))
    warnings.filterwarnings("ignore", "balanced spreads|.* can expire in so short")
    for entry in [] if given.kept else given.entries or kinds:
        tasks = tasks_of(given.suite, kinds[entry])
        store_references(tasks)
        (time_entry if given.times else play_entry)(entry, tasks)
    publish_tables(given.suite)


if __name__ == "__main__":
    main()
