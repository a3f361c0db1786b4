"""Suite v2, beside v1."""

import hashlib
import json
from pathlib import Path

import pytest
import yaml

import agents
from agents.suite.entries import policies_by_task
from agents.suite.tasks import folder_of, shipped, shipped_file, tasks_of
from tests.commands.test_suite import TASKS as TASKS_OF_V1
from tests.commands.test_suite import replay, rows_of

TASKS = tasks_of("v2", "scheduling")
FADED = "suite=v2", "tasks=[faded]"


def test_version_2_never_changes():
    files = [
        *sorted(path for path in folder_of("v2").rglob("*") if path.is_file()),
        shipped_file("v2", "validation"),
    ]
    content = "".join(path.read_text(encoding="utf-8") for path in files)
    assert hashlib.sha256(content.encode()).hexdigest()[:16] == "79907c1c255f9f2a"


def test_its_seeds_are_its_own_and_its_attachment_tasks_are_v1_s():
    seeds = [seed for task in (*TASKS, *TASKS_OF_V1) for seed in task.seeds]
    assert len(set(seeds)) == len(seeds) and max(seeds) < 100_000
    for split in "test", "validation":
        pairs = zip(
            *(tasks_of(suite, "attachment", split=split) for suite in ("v1", "v2")), strict=True
        )
        for old, new in pairs:
            assert (old.scenario, old.reference_values) == (new.scenario, new.reference_values)


def test_deadlines_judges_every_burst():
    (task,) = tasks_of("v2", "scheduling", ["deadlines"])
    assert replay(task, "full_reuse", 1)[0]["waiting_share"] == 0


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_a_task_has_the_stored_worlds(task):
    (stored,) = (
        row
        for row in rows_of(folder_of("v2") / "references.csv")
        if int(row["seed"]) == task.seeds[0]
    )
    assert replay(task, "full_reuse", 1)[0]["bursts"] == int(stored["bursts"])
    (other,) = tasks_of("v2", "scheduling", [task.name], "validation")
    assert (
        replay(other, "full_reuse", 1)[0]["bursts"]
        == shipped("v2", "validation")["scheduling"][task.name]["bursts"][0]
    )


@pytest.mark.parametrize("task", TASKS[4:], ids=lambda task: task.name)
def test_a_reference_of_a_new_kind_of_task_replays_its_stored_episode(task):
    (row,) = replay(task, policies_by_task("reference", "v2", task.kind)[task.name], 1)
    assert row[task.measure] == pytest.approx(task.reference_values[0], rel=0.05)


def test_results_know_their_suite_and_never_merge_with_another_s(command):
    command(
        "evaluate",
        *FADED,
        "policies=shortest_first_tuned",
        "against=shortest_first_tuned",
        "output=both/v2",
    )
    assert json.loads(Path("both/v2/scores.json").read_bytes())["suite"] == "v2"
    assert float(rows_of("both/v2/comparisons.csv")[0]["ratio"]) == pytest.approx(1, abs=0.01)
    agents.score("full_reuse", tasks=["cells_19"], output="both/v1")
    with pytest.raises(SystemExit, match="suites v1 and v2"):
        command("evaluate", "merge=both")
    with pytest.raises(SystemExit, match="suite cannot change on resume"):
        command("evaluate", "resume=both/v2", "suite=v1")


def test_training_on_it_counts_every_burst_and_validates_on_its_tasks(command, monkeypatch):
    scenario = agents.make_task("deadlines", suite="v2").scenario
    assert scenario.counted_slots == range(scenario.slots)
    monkeypatch.setattr("agents.training.validation.outlasting", lambda slots, _: slots)
    small = "agent.hidden=8", "agent.rounds=3", "agent.worlds=2", "agent.slots=3", "iterations=1"
    command(
        "train",
        "agent=graph_slot",
        "mix=suite_v2",
        *small,
        "validation.episodes=1",
        "validation.slots=2",
        "output=r",
    )
    rows = json.loads(Path("r/episodes.json").read_bytes())["episodes"]
    assert {row["scenario"] for row in rows} == {task.scenario.name for task in TASKS}
    assert yaml.safe_load(Path("r/config.yaml").read_text())["mix"] == "suite_v2"
