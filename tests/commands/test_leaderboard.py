"""The leaderboard's episodes: how they are gathered, and comparisons with them."""

import json
from pathlib import Path

import numpy as np
import pytest

import agents
from agents.suite.leaderboard import comparison_rows, leaderboard_values
from agents.suite.scores import score_rows
from agents.suite.tasks import shipped, tasks_of
from experiments import leaderboard
from experiments.entries import ENTRIES, Listed
from leo_env import InputError
from tests.commands.test_several_runs import MINE, RUNS
from tests.commands.test_suite import CELLS, ROOT, rows_of

RATIO = "ratio", "ratio_low", "ratio_high"


@pytest.mark.parametrize(("suite", "kind"), [(s, kind) for s in ENTRIES for kind in ENTRIES[s]])
def test_the_shipped_episodes_give_the_published_scores(suite, kind):
    names = list(shipped(suite, "leaderboard")[kind])
    assert names == list(ENTRIES[suite][kind])
    scores = {
        (name, row["task"]): row["score_low"]
        for name, values in leaderboard_values(names, tasks_of(suite, kind)[0]).items()
        for row in score_rows(name, values)
    }
    published = rows_of(ROOT / f"docs/tables/{suite}_{kind}_scores.csv")
    assert scores == pytest.approx(
        {(row["entry"], row["task"]): float(row["score_low"]) for row in published}, abs=1e-5
    )


def test_a_comparison_is_paired_by_seed_and_over_1_favours_the_entry():
    others = leaderboard_values(["graph"], tasks_of("v1", "scheduling")[0])
    halved = {task: np.divide(values, 2) for task, values in others["graph"].items()}
    rows = comparison_rows("mine", halved, others)
    assert [row["task"] for row in rows] == [*(task.name for task in halved), "overall"]
    assert [row[key] for row in rows for key in RATIO] == pytest.approx([2] * 27)
    runs = {task: np.outer([0.9, 1, 1 / 0.9], values) for task, values in halved.items()}
    for row in comparison_rows("mine", runs, others):
        assert row["ratio"] == pytest.approx(2)
        assert row["ratio_low"] < 1.8 < 2.2 < row["ratio_high"]


@pytest.mark.draws
def test_entries_are_compared_with_the_leaderboard_s_without_playing_those(command, capsys):
    policies = MINE[:-1] + ",full_reuse]"
    command("evaluate", *CELLS, policies, "against=graph_joint,full_reuse", "output=run")
    assert "÷ graph_joint" in capsys.readouterr().out
    assert "graph_joint" not in Path("run/episodes.csv").read_text(encoding="utf-8")
    rows = {(row["entry"], row["against"]): row for row in rows_of("run/comparisons.csv")}
    assert len(rows) == 4
    assert list(rows["mine", "full_reuse"]) == ["entry", "against", "task", *RATIO]
    itself = [float(rows["full_reuse", "full_reuse"][key]) for key in RATIO]
    assert itself == pytest.approx([1, 1, 1], abs=5e-3)  # processors round differently
    charted = {row["entry"]: float(row["score"]) for row in rows_of("run/figures/scores.csv")}
    assert float(rows["mine", "graph_joint"]["ratio"]) == pytest.approx(
        charted["mine"] / charted["graph_joint (leaderboard)"]
    )
    table = Path("run/scores.tex").read_text(encoding="utf-8").splitlines()
    assert table[1] == r"\begin{tabular}{lrrrr}"
    assert table[3].removesuffix(r" \\").split(" & ")[1:] == [
        name.replace("_", r"\_") for name in charted
    ]
    (own,) = agents.score("full_reuse", tasks=["cells_19"], against=["graph_joint"])
    for key in RATIO:
        assert str(own[f"{key}_graph_joint"]) == rows["full_reuse", "graph_joint"][key]


def test_a_resume_or_a_merge_may_ask_for_other_comparisons(command):
    agents.score("full_reuse", tasks=["cells_19"], against="graph", output="run")
    command("evaluate", "merge=run", "against=graph", "output=merged")
    assert rows_of("merged/comparisons.csv") == rows_of("run/comparisons.csv")
    command("evaluate", "resume=run", "against=wmmse_tuned")
    assert [row["against"] for row in rows_of("run/comparisons.csv")] == ["wmmse_tuned"]
    command("evaluate", "resume=run", "against=[]")
    assert not Path("run/comparisons.csv").exists()


def test_what_cannot_be_compared_is_refused(command):
    with pytest.raises(InputError, match="only the test's seeds"):
        agents.score("greedy", split="validation", against=["graph"])
    for stored, message in ("v5/suite_runs", "only the test's"), ("v4/results", "needs a suite"):
        with pytest.raises(SystemExit, match=message):
            command("evaluate", f"merge={ROOT / 'tests/stored' / stored}", "against=graph")


def test_playing_an_entry_leaves_the_others_results_as_they_are(tmp_path, monkeypatch):
    listed = {"all_edges": Listed("nothing"), "mine": Listed("luck", RUNS)}
    monkeypatch.setitem(ENTRIES["v1"], "scheduling", listed)
    monkeypatch.setattr(leaderboard, "shipped_file", lambda *_: tmp_path / "board.json")
    monkeypatch.setattr(leaderboard, "table_file", lambda *_: tmp_path / "summary.csv")
    tasks, boards = tasks_of("v1", "scheduling", ["cells_19"]), []
    for entry in "all_edges", "mine", "mine":
        leaderboard.play_entry(entry, tasks, tmp_path)
        boards.append(json.loads((tmp_path / "board.json").read_bytes())["scheduling"])
    assert boards[0]["all_edges"] == boards[2]["all_edges"]
    assert np.shape(boards[2]["mine"]["cells_19"]) == (3, len(tasks[0].seeds))
    assert len(rows_of(tmp_path / "summary.csv")) == 4
