"""The leaderboards, and the suite's tables: `python -m experiments.leaderboard [ENTRY ...]`.

Each entry is played as its command would play it, into outputs/leaderboard. Finished episodes are
kept, until the code behind an entry changes. Their times are published too, so leave the machine
idle. Naming entries plays only those, and writes no table.
"""

import csv
import json
import shutil
import statistics
import sys
import warnings
from pathlib import Path
from typing import Any

from agents import load_agent
from agents.evaluation.entries import Part
from agents.evaluation.results import STORE, Results, Row
from agents.evaluation.run import run
from agents.evaluation.statistics import summarise
from agents.reporting.charts import score_chart
from agents.reporting.style import journal_style, styles_of
from agents.reporting.table import with_interval
from agents.runs.files import write_csv
from agents.suite.entries import parts_of
from agents.suite.scores import OVERALL, scores_of, suite_episodes
from agents.suite.tasks import ATTACHMENT, KINDS, SCHEDULING, SUITES, Task, folder_of, tasks_of
from experiments.publish import FIGURES, ROOT, TABLES, publish
from leo_env.fast import BatchAgent

SUITE = SUITES[-1]
_NOTHING, _SCRIPT = "nothing", "a scripted start"
# What each entry learned from. To add one, give it a row.
ENTRIES = {
    SCHEDULING: {
        "graph_joint": _SCRIPT,
        "graph": _SCRIPT,
        "graph_paper": "latency alone",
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
    "Learn from random weights on measured latency alone": (OVERALL, "graph_paper"),
    "Beat the best scheduler": (OVERALL, "graph_joint"),
    "Learn to schedule phones as well as a search does": ("handhelds", "local_search_tuned"),
    "Hand dishes over better than a script": ("starlink_handover", "balanced_tuned"),
}
_CHARTED = "graph_joint", "local_search_tuned", "wmmse_tuned", "graph_paper"
# From public measurements at three dishes: aliahan/SatInView, at f06d03f.
_MEASURED = ["Starlink, as measured", "2.4 to 3.4", "–", "50 to 61"]
Episodes = dict[str, dict[Task, list[Row]]]


def played(entry: str, tasks: list[Task], below: Path = ROOT / "outputs/leaderboard") -> Results:
    folder, parts = below / tasks[0].kind / entry, parts_of({entry: entry}, tasks)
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


def _time_to_decide(entry: str, episodes: dict[Task, list[Row]]) -> str:
    """What summary.csv has for the task where that is longest."""
    key = "round_s" if next(iter(episodes)).kind == ATTACHMENT else "decision_us"
    times = {task: statistics.fmean(row[key] for row in rows) for task, rows in episodes.items()}
    task, longest = max(times.items(), key=lambda item: item[1])
    if task.kind == ATTACHMENT:
        return f"{1e3 * longest:.0f} ms"
    # In a flight, each satellite decides alone.
    is_shared = isinstance(load_agent(entry, task.name), BatchAgent) and not task.partner
    share = f"{longest / 1e6 / task.scenario.slot_s:.0%}"
    return f"{longest / 1e3:.2f} ms, {share}, {'share of a batch' if is_shared else 'alone'}"


def _publish(kind: str, scores: list[Row], episodes: Episodes) -> None:
    tasks = tasks_of(SUITE, kind)
    key, time = (
        ("attachments", "a round takes")
        if kind == ATTACHMENT
        else ("policies", "time to decide, % of the 2 ms slot")
    )
    board = [
        [
            f"`{row['entry']}`",
            with_interval(row["score"], row["score_low"], row["score_high"], 1),
            _time_to_decide(row["entry"], episodes[row["entry"]]),
            ENTRIES[kind][row["entry"]],
            f"`leo-evaluate suite={SUITE} {key}={row['entry']}`",
        ]
        for row in scores
        if row["task"] == OVERALL
    ]
    publish(
        f"{kind} leaderboard", [["entry", "score [95%]", time, "learned from", "command"], *board]
    )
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


@journal_style()
def main(only: list[str]) -> None:
    sys.path.append(str(ROOT / "examples"))
    warnings.filterwarnings("ignore", "balanced spreads")
    if unknown := set(only) - {entry for own in ENTRIES.values() for entry in own}:
        raise SystemExit(f"{min(unknown)} is not among ENTRIES")
    all_scores: list[Row] = []
    for kind in KINDS:
        tasks, episodes, summary = tasks_of(SUITE, kind), Episodes(), []
        if not only:
            store_references(tasks)
        for entry in (entry for entry in ENTRIES[kind] if entry in (only or [entry])):
            results = played(entry, tasks)
            episodes |= suite_episodes(results)
            summary += summarise(results)
        if only:
            continue
        _publish(kind, scores := scores_of(episodes), episodes)
        all_scores += scores
        own = [
            {
                k: float(f"{v:.5g}") if isinstance(v, float) else v
                for k, v in row.items()
                if not any(part in k for part in ("ratio", "reference", "decision_us", "round_s"))
            }
            for row in summary
        ]
        write_csv(TABLES / f"{kind}_summary.csv", own)
        if kind == ATTACHMENT:
            _publish_handovers(episodes)
            _publish_tasks()
            _publish_open_problems(all_scores)
        else:
            score_chart(
                [row for row in scores if row["entry"] in _CHARTED], styles_of(_CHARTED)
            ).save(FIGURES, ("png", "pdf"))


if __name__ == "__main__":
    main(sys.argv[1:])
