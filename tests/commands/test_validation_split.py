"""The validation split: its seeds, its references, and that it is never taken for a score."""

import hashlib
import json

import pytest

import agents
from agents.reporting.style import Chart
from agents.suite.entries import policies_by_task
from agents.suite.tasks import KINDS, shipped, shipped_file, tasks_of
from leo_env import InputError
from tests.commands.test_suite import CELLS, TASKS, replay, rows_of

VALIDATION = [task for kind in KINDS for task in tasks_of("v1", kind, split="validation")]
CAVEAT = "no score to quote"


def test_its_references_never_change():
    content = shipped_file("v1", "validation").read_text(encoding="utf-8")
    assert hashlib.sha256(content.encode()).hexdigest()[:16] == "f73975d8df2c8295"


def test_it_has_the_same_tasks_on_half_as_many_seeds_of_its_own():
    for own, test in zip(VALIDATION, TASKS, strict=True):
        assert own.scenario == test.scenario
        assert len(own.reference_values) == len(own.seeds) == len(test.seeds) / 2
    seeds = [seed for task in VALIDATION for seed in task.seeds]
    assert len(set(seeds)) == len(seeds)
    assert 1_000_000 <= min(seeds) < max(seeds) < 1_500_000


@pytest.mark.parametrize("task", VALIDATION, ids=lambda task: task.scenario.name)
def test_a_task_has_the_stored_world(task):
    """Every policy meets the same bursts. The test split replays each task's reference."""
    (row,) = replay(task, "random_hopping" if task.kind == "scheduling" else "longest", 1)
    stored = shipped("v1", "validation")[task.kind][task.name]
    assert (row["seed"], row["bursts"]) == (stored["first_seed"], stored["bursts"][0])


def test_a_reference_replays_its_stored_episode():
    (task,) = tasks_of("v1", "scheduling", ["cells_19"], "validation")
    (row,) = replay(task, policies_by_task("reference", "v1", task.kind)[task.name], 1)
    assert row[task.measure] == pytest.approx(task.reference_values[0], rel=0.05)


@pytest.mark.draws
def test_every_output_says_that_it_is_no_score_to_quote(command, capsys, tmp_path, monkeypatch):
    titles, save = [], Chart.save

    def noting_title(chart, *arguments):
        titles.append(chart.figure.get_suptitle())
        save(chart, *arguments)

    monkeypatch.setattr(Chart, "save", noting_title)
    command("evaluate", *CELLS, "split=validation", "policies=full_reuse", "output=run")
    assert CAVEAT in capsys.readouterr().out
    for name in (
        "scores.csv",
        "scores.json",
        "scores.tex",
        "summary.csv",
        "summary.tex",
        "report.html",
    ):
        assert CAVEAT in (tmp_path / "run" / name).read_text(encoding="utf-8"), name
    assert len(titles) == len(list(tmp_path.glob("run/figures/*.pdf"))) > 1
    assert all(CAVEAT in title for title in titles)
    seeds = [int(row["seed"]) for row in rows_of("run/episodes.csv")]
    assert seeds == list(range(1_105_000, 1_105_024))
    (row,) = agents.score("full_reuse", tasks=["cells_19"], split="validation")
    assert [{key: str(value) for key, value in row.items()}] == rows_of("run/scores.csv")


def test_the_splits_do_not_mix(command, capsys, tmp_path):
    command("evaluate", *CELLS, "policies=full_reuse", "output=both/test")
    assert CAVEAT not in capsys.readouterr().out
    agents.score("full_reuse_even", tasks=["cells_37"], split="validation", output="both/other")
    with pytest.raises(SystemExit, match="both the test and the validation split"):
        command("evaluate", "merge=both", "output=mixed")
    with pytest.raises(SystemExit, match="not of the validation split"):
        command("evaluate", "merge=both/test", "split=validation", "output=mixed")
    assert not (tmp_path / "mixed").exists()
    for folder, other in ("test", "validation"), ("other", "test"):
        with pytest.raises(SystemExit, match="split cannot change on resume"):
            command("evaluate", f"resume=both/{folder}", f"split={other}")
    command("evaluate", "resume=both/other", "tasks=[cells_19]")
    command("evaluate", "merge=both/other", "output=merged")
    assert [CAVEAT in row["note"] for row in rows_of("merged/scores.csv")] == [True, True]
    assert json.loads((tmp_path / "merged/scores.json").read_bytes())["split"] == "validation"


def test_python_refuses_an_unknown_split():
    with pytest.raises(InputError, match="test or validation"):
        agents.score("greedy", split="train")
