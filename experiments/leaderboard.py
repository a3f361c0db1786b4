"""The leaderboards, and the suite's tables: `python -m experiments.leaderboard [ENTRY ...]`.

Each entry is played as its command would play it, into outputs/leaderboard. Finished episodes are
kept, until the code behind an entry changes. Their times are published too, so leave the machine
idle. Naming entries plays only those, and `--kept` plays none. The others are then published from
their kept episodes, whatever has changed since.
"""

import argparse
import csv
import json
import shutil
import statistics
import sys
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from agents import load_agent
from agents.evaluation.entries import Part
from agents.evaluation.results import STORE, Results, Row
from agents.evaluation.run import run
from agents.evaluation.statistics import summarise
from agents.reporting.charts import score_chart
from agents.reporting.style import journal_style, styles_of
from agents.reporting.table import with_interval
from agents.runs.files import write_atomically, write_csv
from agents.suite.entries import parts_of
from agents.suite.leaderboard import LEADERBOARD
from agents.suite.scores import OVERALL, Episodes, scores_of, suite_episodes, values_of
from agents.suite.tasks import (
    ATTACHMENT,
    KINDS,
    SCHEDULING,
    SUITES,
    Task,
    folder_of,
    shipped_file,
    tasks_of,
)
from experiments.publish import FIGURES, ROOT, TABLES, publish
from experiments.whole_slots import SHORT_RUNS
from leo_env import BatchScheduler
from leo_env.fast import BatchAgent


class Listed(NamedTuple):
    """A row of the leaderboard. Without `runs`, its name is the policy that is played."""

    learned_from: str
    runs: tuple[Any, ...] = ()  # the policies of several training runs


SUITE = SUITES[-1]
FORMAT_VERSION = 1  # of the shipped episodes
KEPT = ROOT / "outputs/leaderboard"
_NOTHING, _SCRIPT = Listed("nothing"), Listed("a scripted start")
# To add an entry, give it a row.
ENTRIES = {
    SCHEDULING: {
        "graph_slot": Listed("latency alone"),
        "graph_slot_short": Listed("latency alone", SHORT_RUNS),
        "graph_joint": _SCRIPT,
        "graph": _SCRIPT,
        "graph_paper": Listed("latency alone"),
        "local_search_tuned": _NOTHING,
        "graph_joint_untrained": _NOTHING,
        "wmmse_tuned": _NOTHING,
        "shortest_first_tuned": _NOTHING,
        "m_lwdf_tuned": _NOTHING,
        "max_weight_tuned": _NOTHING,
        "greedy_tuned": _NOTHING,
        "my_scheduler.ShortestApart": _NOTHING,
        "all_edges": _NOTHING,
        "full_reuse": _NOTHING,
    },
    ATTACHMENT: {
        "graph_handover": _SCRIPT,
        "graph_attach": _SCRIPT,
        "balanced_tuned": _NOTHING,
        "clustered_tuned": _NOTHING,
        "hysteresis_tuned": _NOTHING,
        "longest": _NOTHING,
    },
}
# Each problem, with the task and the entry that set its mark.
_OPEN = {
    "Beat the best scheduler": (OVERALL, "graph_slot"),
    "Learn as well from only 500 updates on each task": (OVERALL, "graph_slot_short"),
    "Learn from scratch with no gradient through the rate equations": (OVERALL, "graph_paper"),
    "Learn from scratch to serve crowded towns as well as a search does": ("metro", "graph_slot"),
    "Choose satellites for Starlink terminals better than a hand-written rule": (
        "starlink_handover",
        "balanced_tuned",
    ),
}
_CHARTED = "graph_slot", "graph_joint", "local_search_tuned", "graph_paper"
# From public measurements at three dishes: aliahan/SatInView, at f06d03f.
_MEASURED = ["Starlink, as measured", "2.4 to 3.4", "–", "50 to 61"]


def _runs_of(entry: str, kind: str) -> tuple[Any, ...]:
    return ENTRIES[kind].get(entry, _NOTHING).runs


def played(entry: str, tasks: list[Task], below: Path = KEPT) -> Results:
    runs = _runs_of(entry, tasks[0].kind)
    parts = parts_of({entry: {"_runs_": runs} if runs else entry}, tasks)
    folder = below / tasks[0].kind / entry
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
    path = folder_of(SUITE) / "references.csv"
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []
    for task in tasks:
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


def _times(entry: str, episodes: dict[Task, list[Row]]) -> dict[str, str]:
    """Its cells of the leaderboard: what summary.csv has for the task where that is longest."""
    key = "round_s" if next(iter(episodes)).kind == ATTACHMENT else "decision_us"
    times = {task: statistics.fmean(row[key] for row in rows) for task, rows in episodes.items()}
    task, longest = max(times.items(), key=lambda item: item[1])
    if task.kind == ATTACHMENT:
        return {"ms to place every terminal, on its slowest task": f"{1e3 * longest:.0f}"}
    agent = load_agent((_runs_of(entry, task.kind) or [entry])[0], task.name)
    # In a flight, an agent with `act_batch` decides for each satellite alone.
    is_shared = isinstance(agent, BatchScheduler) or (
        isinstance(agent, BatchAgent) and not task.partner
    )
    return {
        "ms to decide a 2 ms slot, on its slowest task": f"{longest / 1e3:.2f}",
        "timed": "per slot of a batch" if is_shared else "one slot at a time",
    }


def _learned_from(score: Row, kind: str) -> str:
    source = ENTRIES[kind][score["entry"]].learned_from
    return f"{source}, in {score['runs']} runs" if score["runs"] > 1 else source


def _publish(kind: str, scores: list[Row], episodes: Episodes) -> None:
    tasks = tasks_of(SUITE, kind)
    board = [
        {
            "entry": f"`{row['entry']}`",
            "score [95%]": with_interval(row["score"], row["score_low"], row["score_high"], 1),
            "learned from": _learned_from(row, kind),
            **_times(row["entry"], episodes[row["entry"]]),
        }
        for row in scores
        if row["task"] == OVERALL
    ]
    publish(f"{kind} leaderboard", [list(board[0]), *(list(row.values()) for row in board)])
    by_place = {(row["entry"], row["task"]): row for row in scores}
    entries = list(dict.fromkeys(row["entry"] for row in scores))
    cells = [
        [f"`{entry}`", *(f"{by_place[entry, task.name]['score']:.0f}" for task in tasks)]
        for entry in entries
    ]
    publish(f"{kind} scores", [["score", *(task.name.replace("_", " ") for task in tasks)], *cells])
    write_csv(
        TABLES / f"{kind}_scores.csv",
        [{k: round(v, 6) if isinstance(v, float) else v for k, v in row.items()} for row in scores],
    )


def _publish_open_problems(scores: list[Row]) -> None:
    marks = {(row["task"], row["entry"]): row["score"] for row in scores}
    rows = [
        [
            problem,
            task if task == OVERALL else f"`{task}`",
            f"{marks[task, entry]:.1f}",
            f"`{entry}`",
        ]
        for problem, (task, entry) in _OPEN.items()
    ]
    publish("open problems", [["problem", "task", "score to beat", "set by"], *rows])


def _as_typed(settings: dict[str, Any]) -> str:
    """In Hydra's syntax. Their values are numbers and plain names."""
    values = {k: v if isinstance(v, str) else json.dumps(v) for k, v in settings.items()}
    return "{" + ",".join(f"{key}:{value}" for key, value in values.items()) + "}"


def _publish_tasks() -> None:
    cells, lines = [], []
    for task in (task for kind in KINDS for task in tasks_of(SUITE, kind)):
        scenario, mean = task.scenario, statistics.fmean(task.reference_values)
        value = f"{100 * mean:.2f}% missed" if "miss" in task.measure else f"{mean:.2f} ms"
        length = f"{scenario.slots} ({scenario.warm_up_slots})"
        cells.append(
            [
                task.kind,
                f"`{task.name}`",
                f"{task.seeds[0]} to {task.seeds[-1]}",
                length,
                f"`{task.reference}`",
                value,
            ]
        )
        lines += [
            {
                "kind": task.kind,
                "task": task.name,
                "rank": rank,
                "line": _as_typed({"_target_": name, **settings}),
            }
            for rank, (name, settings) in enumerate(task.tuned.items(), 1)
        ]
    publish(
        "tasks", [["kind", "task", "seeds", "slots (warm-up)", "reference", "its measure"], *cells]
    )
    write_csv(TABLES / "tuned.csv", lines)


def _publish_handovers(episodes: Episodes) -> None:
    (task,) = tasks_of(SUITE, ATTACHMENT, ["starlink_handover"])
    columns = (
        ("handovers_per_minute", 1, ".2f"),
        ("ping_pong_share", 100, ".1f"),
        ("serving_elevation_deg", 1, ".0f"),
    )
    rows = [
        [
            f"`{entry}`",
            *(
                f"{factor * statistics.fmean(row[key] for row in own[task]):{spec}}"
                for key, factor, spec in columns
            ),
        ]
        for entry, own in episodes.items()
    ]
    publish(
        "real starlink",
        [["rule", "handovers a minute", "ping-pong %", "median elevation, °"], *rows, _MEASURED],
    )


def _publish_summary(kind: str, summary: list[Row]) -> None:
    rows = [
        {
            k: float(f"{v:.5g}") if isinstance(v, float) else v
            for k, v in row.items()
            if not any(part in k for part in ("ratio", "reference", "decision_us", "round_s"))
        }
        for row in summary
    ]
    write_csv(TABLES / f"{kind}_summary.csv", rows)


def gathered(tasks: list[Task], to_play: Collection[str], below: Path = KEPT) -> dict[str, Results]:
    """The episodes of each entry of that kind. Those not to be played are taken as they are."""
    found = {}
    for entry in ENTRIES[tasks[0].kind]:
        path = below / tasks[0].kind / entry / STORE
        if entry in to_play:
            found[entry] = played(entry, tasks, below)
        elif path.exists():
            found[entry] = Results.load(path)
    return found


def whole_episodes(results: dict[str, Results], tasks: list[Task]) -> Episodes:
    """It stops unless every entry has every task, so that no table loses a row unnoticed."""
    kind, episodes = tasks[0].kind, Episodes()
    for own in results.values():
        episodes |= suite_episodes(own)
    if lacking := [entry for entry in ENTRIES[kind] if list(episodes.get(entry, ())) != tasks]:
        raise SystemExit(
            f"No table is written, because these lack episodes: {' '.join(lacking)}. Name them too."
        )
    return episodes


def store_leaderboard(suite: str, episodes: Mapping[str, Episodes]) -> None:
    """For each kind, entry and task, the measure of each run on each seed."""
    kinds = {
        kind: {
            entry: {task.name: runs.tolist() for task, runs in values_of(own).items()}
            for entry, own in entries.items()
        }
        for kind, entries in episodes.items()
    }
    content = json.dumps({"format_version": FORMAT_VERSION, **kinds})
    write_atomically(shipped_file(suite, LEADERBOARD), content + "\n")


@journal_style()
def main(only: list[str], plays: bool = True) -> None:
    sys.path.append(str(ROOT / "examples"))
    warnings.filterwarnings("ignore", "balanced spreads")
    every = [entry for own in ENTRIES.values() for entry in own]
    if unknown := set(only) - set(every):
        raise SystemExit(f"{min(unknown)} is not among ENTRIES")
    to_play = (only or every) if plays else []
    tasks = {kind: tasks_of(SUITE, kind) for kind in KINDS}
    if to_play == every:
        store_references([task for own in tasks.values() for task in own])
    results = {kind: gathered(tasks[kind], to_play) for kind in KINDS}
    episodes = {kind: whole_episodes(results[kind], tasks[kind]) for kind in KINDS}
    if kept := [entry for entry in every if entry not in to_play]:
        print(f"From kept episodes, which today's code has not played again: {' '.join(kept)}")
    store_leaderboard(SUITE, episodes)
    scores = {kind: scores_of(episodes[kind]) for kind in KINDS}
    for kind in KINDS:
        _publish(kind, scores[kind], episodes[kind])
        _publish_summary(kind, [row for own in results[kind].values() for row in summarise(own)])
    _publish_handovers(episodes[ATTACHMENT])
    _publish_tasks()
    _publish_open_problems(scores[SCHEDULING] + scores[ATTACHMENT])
    charted = [row for row in scores[SCHEDULING] if row["entry"] in _CHARTED]
    score_chart(charted, styles_of(_CHARTED)).save(FIGURES, ("png", "pdf"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", nargs="*", help="play only these")
    parser.add_argument("--kept", action="store_true", help="play nothing")
    given = parser.parse_args()
    if given.kept and given.entries:
        parser.error("--kept plays nothing, so it takes no entry")
    main(given.entries, plays=not given.kept)
