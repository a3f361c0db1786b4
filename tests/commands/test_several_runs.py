"""Several training runs as one entry of the suite."""

import json
import shutil
import statistics
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
from agents.evaluation.statistics import geometric_interval
from agents.suite.scores import score_rows
from agents.suite.tasks import tasks_of
from leo_env import InputError
from tests.commands.test_suite import CELLS, OWN, ROOT, rows_of

RUNS = "full_reuse", "full_reuse_even", "four_colour"
MINE = f"policies=[{{_name_: mine, _runs_: [{', '.join(RUNS)}]}}]"
QUICK = {"tasks": ["cells_19"], "split": "validation"}


def coverage(runs, spread, seeds, other_runs=1, trials=500):
    """How often the interval holds the true ratio, 0.8, of a method whose runs differ by chance.

    Each run has its luck, on all tasks and on each. Each world suits the method more or less,
    and each episode has noise of its own.
    """
    rng, covered = np.random.default_rng(0), 0

    def method(count, worlds, level):
        luck = rng.normal(0, spread * (count > 1), (count, 1))
        return [
            level
            * np.exp(luck + rng.normal(0, spread * (count > 1) / 2, (count, 1)))
            * each
            * rng.normal(1, 0.1, len(each))
            * rng.normal(1, 0.03, (count, len(each)))
            for each in worlds
        ]

    for _ in range(trials):
        worlds = [rng.lognormal(0, 0.3, count) for count in seeds]
        pairs = zip(method(other_runs, worlds, 1), method(runs, worlds, 1.25), strict=True)
        interval = geometric_interval(list(pairs))
        covered += interval.low < 0.8 < interval.high
    return covered / trials


@pytest.mark.parametrize("seeds", [(24,), (16, 24, 48)], ids=["a task", "overall"])
@pytest.mark.parametrize("spread", [0, 0.05, 0.5])
@pytest.mark.parametrize("runs", [3, 5, 10])
def test_the_interval_covers_the_true_score_from_three_runs_up(runs, spread, seeds):
    assert 0.93 <= coverage(runs, spread, seeds, trials=1000) <= 0.99


@pytest.mark.parametrize("spread", [0, 0.05, 0.5])
def test_so_does_that_of_a_comparison_of_two_such_entries(spread):
    assert coverage(3, spread, (16, 24, 48), other_runs=3) >= 0.93


def test_the_score_is_the_geometric_mean_and_tasks_do_not_average_the_runs_luck_away():
    values = {
        task: np.outer([1, 2, 4], task.reference_values) for task in tasks_of("v1", "attachment")
    }
    factor = np.exp(4.302653 * np.log(2) / np.sqrt(3))  # t for two degrees of freedom
    rows = score_rows("mine", values)
    assert rows[-1]["task"] == "overall"
    for row in rows:
        assert (row["runs"], row["value"] / row["reference"]) == pytest.approx((3, 2))
        found = row["score_low"], row["score"], row["score_high"]
        assert found == pytest.approx((50 / factor, 50, 50 * factor))


def test_a_run_may_be_a_name_an_object_or_a_mapping():
    runs = [
        RUNS[0],
        agents.load_agent(RUNS[1]),
        {task.name: RUNS[2] for task in tasks_of("v1", "scheduling")},
    ]
    (row,) = agents.score({"_name_": "mine", "_runs_": runs}, **QUICK)
    alone = [agents.score(run, **QUICK)[0]["score"] for run in RUNS]
    assert (row["entry"], row["runs"]) == ("mine", 3)
    assert row["score"] == pytest.approx(statistics.geometric_mean(alone))
    assert row["score_low"] < min(alone) < max(alone) < row["score_high"]


def test_runs_resume_and_merge_but_not_with_other_runs(command, tmp_path):
    given = "suite=v1", "split=validation"
    command("evaluate", *given, MINE, "tasks=[cells_19]", "output=parts/first")
    command("evaluate", *given, MINE, "tasks=[cells_37]", "output=parts/second")
    command("evaluate", "merge=parts", "output=merged")
    shutil.copytree("parts/first", "resumed")
    store = json.loads(Path("resumed/episodes.json").read_bytes())
    del store["episodes"][48:]  # as if it had stopped before the third run
    Path("resumed/episodes.json").write_text(json.dumps(store), encoding="utf-8")
    with pytest.warns(UserWarning, match="mine has played 48 of the 72 episodes"):
        command("evaluate", "merge=resumed", "output=early")
    assert not (tmp_path / "early/scores.csv").exists()
    command("evaluate", "resume=resumed", "tasks=[cells_19,cells_37]")
    merged = rows_of("merged/scores.csv")
    assert [(row["entry"], row["runs"]) for row in merged] == [("mine", "3")] * 2
    assert rows_of("resumed/scores.csv") == merged

    for other in (
        MINE.replace("four_colour", "single_channel"),
        "policies={_name_:mine,cells_19:greedy}",
    ):
        with pytest.raises(SystemExit, match=r"mine: .* has changed"):
            command("evaluate", "resume=resumed", other)
    plain = "policies={_name_:mine,cells_19:full_reuse}"
    command("evaluate", *given, plain, "output=parts/plain")
    with pytest.raises(SystemExit, match="different versions of mine"):
        command("evaluate", "merge=parts", "output=mixed")
    shutil.rmtree("parts/first")  # they now share no task
    with pytest.raises(SystemExit, match="different versions of mine"):
        command("evaluate", "merge=parts", "output=mixed")


def test_too_few_runs_and_equal_runs_are_warned_of(command):
    with pytest.warns(UserWarning) as caught:
        agents.score({"_name_": "mine", "_runs_": ["full_reuse"] * 2}, output="run", **QUICK)
    few, equal = (str(each.message) for each in caught)
    assert "mine has 2 of the 3 training runs" in few
    assert "some runs of mine are the same" in equal
    with pytest.warns(UserWarning, match="mine has 2 of the 3"):
        command("evaluate", "merge=run", "output=merged")


def test_a_task_on_which_one_run_fails_has_no_score(command, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "sized", raising=False)
    (tmp_path / "sized.py").write_text(OWN, encoding="utf-8")
    entry = {"_name_": "mine", "_runs_": [*RUNS[:2], "sized.Four"]}
    with pytest.warns(UserWarning, match="mine has no score on paper: .*four beams"):
        rows = agents.score(entry, tasks=["paper", "cells_19"], split="validation")
    del sys.modules["sized"]
    assert [(row["task"], row["runs"]) for row in rows] == [("cells_19", 3)]


@pytest.mark.draws
def test_the_report_draws_the_runs_curves_on_one_chart(command):
    folders = ["1.10", "é", "my run"]  # Hydra alone would misread each
    for folder in folders:
        shutil.copytree(ROOT / "tests/stored/v3/graph_joint", folder)
    entry = f"policies=[{{_name_: '<b>', _runs_: [{', '.join(folders)}]}}]"
    with pytest.warns(UserWarning, match="are the same"):
        command("evaluate", *CELLS, "split=validation", entry, "output=run")
    (chart,) = Path("run/figures").glob("learning_*.csv")
    assert {row["entry"] for row in rows_of(chart)} >= set(folders)
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "How the runs of &lt;b&gt; learned" in page
    assert "<b>" not in page


def test_an_entry_cannot_take_a_run_s_name(command):
    with pytest.raises(SystemExit, match=r"both named 'mine \(run 1\)'"):
        command("evaluate", *CELLS, MINE[:-1] + ",{_target_:greedy,_name_:'mine (run 1)'}]")


@pytest.mark.parametrize(
    "use", [agents.evaluate, agents.load_agent, lambda x: agents.evaluate({"a": x})]
)
def test_outside_a_suite_runs_are_refused(use):
    with pytest.raises(InputError, match=r"needs suite=v1 or agents\.score"):
        use({"_name_": "mine", "_runs_": list(RUNS)})
