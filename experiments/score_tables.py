"""A suite's tables in the README and the manual, from the files that ship."""

import json
import statistics
from typing import Any

from agents.evaluation.results import Row
from agents.reporting.charts import score_chart
from agents.reporting.style import journal_style, styles_of
from agents.reporting.table import with_interval
from agents.runs.files import write_csv
from agents.suite.leaderboard import LEADERBOARD, leaderboard_values
from agents.suite.scores import OVERALL, score_rows
from agents.suite.tasks import ATTACHMENT, KINDS, SCHEDULING, SUITES, shipped, tasks_of
from experiments.entries import ENTRIES
from experiments.publish import FIGURES, publish, read_csv, table_file

# Each problem, with the task and the entry that set its mark.
_OPEN = {
    "Beat the best scheduler": (OVERALL, "graph_slot"),
    "Learn as well from only 500 updates on each task": (OVERALL, "reinforce_short"),
    "Learn to spend a weak link's power as well as a script": ("weak_links", "graph_slot"),
    "Learn to choose channels as well as a search": ("few_channels", "graph_slot"),
    "Choose satellites for Starlink terminals better than a hand-written rule": (
        "starlink_handover",
        "balanced_tuned",
    ),
}
_CHARTED = "graph_slot", "graph_joint", "local_search_tuned", "graph_slot_gradient"
# From public measurements at three dishes: aliahan/SatInView, at f06d03f.
_MEASURED = ["Starlink, as measured", "2.4 to 3.4", "–", "50 to 61"]
_TIMES = {
    SCHEDULING: "ms to decide one 2 ms slot alone, on its slowest task",
    ATTACHMENT: "ms to place every terminal, on its slowest task",
}


def scores_on(suite: str, kind: str) -> list[Row]:
    """The rows of the entries that have been played, with the best entry first."""
    tasks = tasks_of(suite, kind)
    names = list(shipped(suite if kind in ENTRIES[suite] else tasks[0].home, LEADERBOARD)[kind])
    each = [score_rows(*item) for item in leaderboard_values(names, tasks[0]).items()]
    return [row for rows in sorted(each, key=lambda rows: -rows[-1]["score"]) for row in rows]


def _publish_scores(suite: str, kind: str, scores: list[Row]) -> None:
    times_ms = {row["entry"]: row["ms"] for row in read_csv(table_file(suite, kind, "times"))}
    board = [["entry", "score [95%]", "learned from", _TIMES[kind]]]
    by_task = [["score", *(task.name.replace("_", " ") for task in tasks_of(suite, kind))]]
    for row in (row for row in scores if row["task"] == OVERALL):
        entry, source = row["entry"], ENTRIES[suite][kind][row["entry"]].learned_from
        if row["runs"] > 1:
            source += f", in {row['runs']} runs"
        score = with_interval(row["score"], row["score_low"], row["score_high"], 1)
        board.append([f"`{entry}`", score, source, times_ms.get(entry, "–")])
        own = [each for each in scores if each["entry"] == entry and each["task"] != OVERALL]
        by_task.append([f"`{entry}`", *(f"{each['score']:.0f}" for each in own)])
    publish(f"{suite} {kind} leaderboard", board if times_ms else [row[:-1] for row in board])
    publish(f"{suite} {kind} scores", by_task)
    rounded = [
        {k: round(v, 6) if isinstance(v, float) else v for k, v in row.items()} for row in scores
    ]
    write_csv(table_file(suite, kind, "scores"), rounded)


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
        if (task, entry) in marks
    ]
    publish("open problems", [["problem", "task", "score to beat", "set by"], *rows])


def _as_typed(settings: dict[str, Any]) -> str:
    """In Hydra's syntax. Their values are numbers and plain names."""
    values = {k: v if isinstance(v, str) else json.dumps(v) for k, v in settings.items()}
    return "{" + ",".join(f"{key}:{value}" for key, value in values.items()) + "}"


def _publish_tasks(suite: str) -> None:
    cells, lines = [], []
    for task in (task for kind in KINDS for task in tasks_of(suite, kind)):
        if task.kind not in ENTRIES[suite]:
            continue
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
        f"{suite} tasks",
        [["kind", "task", "seeds", "slots (warm-up)", "reference", "its measure"], *cells],
    )
    write_csv(table_file(suite, "tuned"), lines)


def _publish_handovers(suite: str) -> None:
    columns = (
        ("handovers_per_minute", 1, ".2f"),
        ("ping_pong_share", 100, ".1f"),
        ("serving_elevation_deg", 1, ".0f"),
    )
    rows = [
        [f"`{row['attachment']}`", *(f"{k * float(row[key]):{spec}}" for key, k, spec in columns)]
        for row in read_csv(table_file(suite, ATTACHMENT, "summary"))
        if row["scenario"].endswith("starlink_handover")
    ]
    headings = ["rule", "handovers a minute", "ping-pong %", "median elevation, °"]
    publish("real starlink", [headings, *rows, _MEASURED])


@journal_style()
def publish_tables(suite: str) -> None:
    scores = {kind: scores_on(suite, kind) for kind in KINDS}
    for kind in ENTRIES[suite]:
        _publish_scores(suite, kind, scores[kind])
    _publish_tasks(suite)
    if ATTACHMENT in ENTRIES[suite]:
        _publish_handovers(suite)
    if suite == SUITES[-1]:
        _publish_open_problems(scores[SCHEDULING] + scores[ATTACHMENT])
        charted = [row for row in scores[SCHEDULING] if row["entry"] in _CHARTED]
        score_chart(charted, styles_of(_CHARTED)).save(FIGURES, ("png", "pdf"))
