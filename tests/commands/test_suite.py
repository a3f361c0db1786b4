"""The benchmark: its frozen files, its scores, and the command that plays it."""

import csv
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import agents
import leo_env
from agents.evaluation.statistics import geometric_interval
from agents.suite.entries import as_played, policies_by_task
from agents.suite.scores import score_rows
from agents.suite.tasks import KINDS, folder_of, tasks_of
from leo_env import InputError

ROOT = Path(__file__).parents[2]
TASKS = [task for kind in KINDS for task in tasks_of("v1", kind)]
CELLS = "suite=v1", "tasks=[cells_19]"
OWN = """
import numpy as np

class Four:
    def schedule(self, slot):
        if slot.beams != 4:
            raise ValueError("made for four beams")
        rows = np.argsort(-slot.backlog_bits)[:4]
        return rows, np.full((len(rows), 1), slot.cap_w)
"""


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def replay(task, policy, episodes):
    schedulers, rules = as_played(task, {"entry": policy})
    return agents.evaluate(
        schedulers, task.scenario, episodes, task.seeds[0], None, bool(rules), rules or "longest"
    )


def test_version_1_never_changes():
    files = sorted(path for path in folder_of("v1").rglob("*") if path.is_file())
    content = "".join(path.read_text(encoding="utf-8") for path in files)
    assert hashlib.sha256(content.encode()).hexdigest()[:16] == "279d0ffcae61585e"


def test_no_two_tasks_share_a_seed_and_none_is_for_training():
    seeds = [seed for task in TASKS for seed in task.seeds]
    assert len(set(seeds)) == len(seeds)
    assert max(seeds) < 1_000_000


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.scenario.name)
def test_a_reference_replays_its_stored_episode(task):
    stored = [
        row
        for row in rows_of(folder_of("v1") / "references.csv")
        if int(row["seed"]) == task.seeds[0]
    ]
    (row,) = replay(task, policies_by_task("reference", "v1", task.kind)[task.name], 1)
    assert row["bursts"] == int(stored[0]["bursts"])
    # Rounding can tip a search, and the queues then take another course. Misses are few.
    tolerance = 0.2 if task.measure == "weighted_miss_rate" else 0.05
    assert row[task.measure] == pytest.approx(task.reference_values[0], rel=tolerance)


@pytest.mark.parametrize(
    ("name", "throughput_gbps", "latency_ms"),
    [
        ("paper", 62.8016, 5.13151),
        ("hotspots", 30.2456, 52.1389),
        ("metro", 16.8034, 107.65),
        ("starlink", 11.4899, 64.6948),
        ("cells_19", 4.82122, 26.0262),
        ("cells_37", 9.91373, 17.8369),
        ("handhelds", 1.41827, 100.421),
        ("deadlines", 34.2572, 49.2304),
    ],
)
def test_a_plain_policy_shows_a_drift_too_small_for_the_references(
    name, throughput_gbps, latency_ms
):
    (row,) = replay(tasks_of("v1", "scheduling", [name])[0], "random_hopping", 1)
    assert (row["throughput_gbps"], row["mean_latency_ms"]) == pytest.approx(
        (throughput_gbps, latency_ms), rel=1e-4
    )


def test_a_score_is_the_ratio_of_means_and_the_overall_one_their_geometric_mean():
    tasks = tasks_of("v1", "attachment")
    values = {
        task: [k * each for each in task.reference_values]
        for task, k in zip(tasks, (1, 2, 4), strict=True)
    }
    rows = score_rows("mine", values)
    assert [row["task"] for row in rows] == [*(task.name for task in tasks), "overall"]
    for key in ("score", "score_low", "score_high"):
        assert [row[key] for row in rows] == pytest.approx([100, 50, 25, 50])
    del values[tasks[0]]
    assert "overall" not in [row["task"] for row in score_rows("mine", values)]


def test_the_overall_interval_covers_the_true_score():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        worlds = [rng.lognormal(0, 0.5, count) for count in (16, 24, 48)]
        pairs = [(each, each * rng.normal(1.25, 0.1, len(each))) for each in worlds]
        interval = geometric_interval(pairs)
        covered += interval.low < 0.8 < interval.high
    assert 930 <= covered <= 970


@pytest.mark.draws
def test_the_command_and_python_give_the_published_score(command, capsys, tmp_path):
    command("evaluate", *CELLS, "policies=[max_weight_tuned]", "output=run")
    (row,) = rows_of(tmp_path / "run/scores.csv")
    assert ",".join(row) == "entry,task,value,reference,score,score_low,score_high,runs"
    (own,) = agents.score("max_weight_tuned", tasks=["cells_19"])
    assert {key: str(value) for key, value in own.items()} == row
    (published,) = (
        each
        for each in rows_of(ROOT / "docs/tables/v1_scheduling_scores.csv")
        if (each["entry"], each["task"]) == ("max_weight_tuned", "cells_19")
    )
    assert own["score"] == pytest.approx(float(published["score"]), abs=1)
    record = json.loads((tmp_path / "run/scores.json").read_text(encoding="utf-8"))
    entry = record["entries"]["max_weight_tuned"]
    assert (record["suite"], entry["leo_env_versions"]) == ("v1", [leo_env.__version__])
    assert entry["fingerprint"] in capsys.readouterr().out
    assert (tmp_path / "run/figures/scores.pdf").read_bytes().startswith(b"%PDF")


def test_an_entry_that_fails_on_a_task_keeps_its_other_scores(command, tmp_path):
    (tmp_path / "sized.py").write_text(OWN, encoding="utf-8")
    with pytest.raises(SystemExit, match=r"while playing sized\.Four on paper: .*four beams"):
        command("evaluate", "suite=v1", "tasks=paper,cells_19", "policies=sized.Four", "output=run")
    assert [row["task"] for row in rows_of(tmp_path / "run/scores.csv")] == ["cells_19"]
    with pytest.warns(UserWarning, match="no score on paper"):
        assert len(agents.score("sized.Four", tasks=["paper", "cells_19"])) == 1
    with pytest.raises(ValueError, match="four beams"):
        agents.score("sized.Four", tasks=["paper"])


def test_a_mapping_plays_its_own_tasks_and_resumes_and_merges(command, tmp_path):
    entry = "policies=[{_name_:mine,cells_19:max_weight,cells_37:full_reuse_even}]"
    command("evaluate", "suite=v1", entry, "output=whole")
    command("evaluate", *CELLS, entry, "output=parts/first")
    command("evaluate", "suite=v1", "tasks=[cells_37]", entry, "output=parts/second")
    command("evaluate", "merge=parts", "output=merged")
    shutil.copytree(tmp_path / "parts/first", tmp_path / "resumed")
    command("evaluate", "resume=resumed", "tasks=[cells_19,cells_37]")
    whole, *others = (
        rows_of(tmp_path / name / "scores.csv") for name in ("whole", "merged", "resumed")
    )
    assert [(row["entry"], row["task"]) for row in whole] == [
        ("mine", "cells_19"),
        ("mine", "cells_37"),
    ]
    assert others == [whole, whole]

    command(
        "evaluate",
        "suite=v1",
        "policies=[{_name_:mine,paper:full_reuse_even}]",
        "output=parts/other",
    )
    with pytest.raises(SystemExit, match="different versions of mine"):
        command("evaluate", "merge=parts", "output=mixed")


def test_the_task_s_file_played_outside_the_suite_gets_no_score(command, tmp_path):
    scenario = f"scenario={folder_of('v1') / 'scheduling/paper.yaml'}"
    command(
        "evaluate", scenario, "seed=1000", "episodes=16", "policies=full_reuse_even", "output=run"
    )
    assert not (tmp_path / "run/scores.csv").exists()


def test_stored_results_of_the_suite_are_scored_again(command, tmp_path):
    stored = ROOT / "tests/stored/v3/suite"
    command("evaluate", f"merge={stored}", "output=merged")
    (before,), (now,) = rows_of(stored / "scores.csv"), rows_of(tmp_path / "merged/scores.csv")
    assert float(now["score_low"]) == pytest.approx(float(before["score_low"]))
    record = json.loads((stored / "scores.json").read_bytes())
    record["entries"]["max_weight_tuned"]["runs"] = 1
    record |= {"format_version": 2, "split": "test"}
    assert json.loads((tmp_path / "merged/scores.json").read_bytes()) == record
    assert {row["split"] for row in rows_of(tmp_path / "merged/episodes.csv")} == {"test"}


def test_stored_runs_on_the_validation_split_are_scored_again(command, tmp_path):
    stored = ROOT / "tests/stored/v5/suite_runs"
    command("evaluate", f"merge={stored}", "output=merged")
    (before,), (now,) = rows_of(stored / "scores.csv"), rows_of(tmp_path / "merged/scores.csv")
    assert float(now["score_low"]) == pytest.approx(float(before["score_low"]))
    assert (now["runs"], now["note"]) == (before["runs"], before["note"])
    assert json.loads((tmp_path / "merged/scores.json").read_bytes()) == json.loads(
        (stored / "scores.json").read_bytes()
    )


def test_a_job_warns_once_of_a_task_that_is_not_finished(command, tmp_path):
    command("evaluate", *CELLS, "policies=[full_reuse,full_reuse_even]", "output=run")
    store = json.loads((tmp_path / "run/episodes.json").read_bytes())
    del store["episodes"][0]
    (tmp_path / "run/episodes.json").write_text(json.dumps(store), encoding="utf-8")
    for settings in (["merge=run", "output=merged"], ["resume=run", "policies=full_reuse_even"]):
        with pytest.warns(UserWarning) as caught:
            command("evaluate", *settings)
        assert sum("47 of the 48 episodes" in str(each.message) for each in caught) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("suite=v1 episodes=4", "fixes episodes"),
        ("suite=v1 seed=0", "fixes seed"),
        ("suite=v1 scenario=paper", "fixes scenario"),
        ("suite=v1 scenario.slots=10", "fixes scenario"),
        ("suite=v1 policies=greedy attachments=highest", "either policies or attachments"),
        ("suite=v0", "unknown suite 'v0'"),
        ("suite=v1 tasks=[pepper]", "unknown scheduling task 'pepper'"),
        ("suite=v1 attachments=highest tasks=[paper]", "unknown attachment task 'paper'"),
        ("suite=v1 policies=[{pepper:greedy}]", "unknown scheduling task 'pepper'"),
        ("suite=v1 policies=[{paper:greedy}] tasks=[metro]", "none of these tasks"),
        ("suite=v1 policies=bound", "no score"),
        ("suite=v1 policies=full_reuse_tuned", "no settings in v1, which has .*wmmse_tuned"),
        ("tasks=[paper]", "need suite=v1"),
        ("split=validation", "needs suite=v1"),
        ("suite=v1 split=train", "split.*'test' or 'validation'"),
        ("against=greedy_tuned", "needs suite=v1"),
        ("suite=v1 against=greedy", "not on the scheduling leaderboard.*greedy_tuned"),
        ("suite=v1 attachments=longest against=graph", "not on the attachment leaderboard"),
        ("suite=v1 split=validation against=graph", "played only the test's seeds"),
        ("policies=[{_runs_:[greedy,wmmse]}]", "needs suite=v1"),
        ("suite=v1 policies=[{_runs_:[]}]", "one or more runs"),
        ("suite=v1 policies=[{_name_:a,_runs_:greedy}]", "must be a list"),
        ("suite=v1 policies=[{_runs_:[greedy],headroom:2}]", "not 'headroom'"),
        ("suite=v1 policies=[{paper:{_runs_:[greedy]}}]", "cannot stand inside"),
        ("suite=v1 policies=[{_runs_:[{_runs_:[greedy]}]}]", "cannot stand inside"),
        ("suite=v1 policies=[{_runs_:[greedy,{paper:wmmse}]}]", "must cover the same tasks"),
        ("policies=wmmse_tuned", "add suite=v1"),
        ("policies=[{paper:greedy}]", "Only a suite"),
    ],
)
def test_what_is_not_the_suite_s_is_refused(command, tmp_path, settings, message):
    with pytest.raises(SystemExit, match=message):
        command("evaluate", *settings.split(), "output=run")
    assert not (tmp_path / "run").exists()


def test_python_refuses_an_unknown_kind():
    with pytest.raises(InputError, match="scheduling or attachment"):
        agents.score("greedy", kind="handover")


@pytest.mark.parametrize("script", ["train", "evaluate"])
def test_the_version_is_the_package_s_everywhere(command, capsys, script):
    command(script, "--version")
    assert capsys.readouterr().out == f"leo-env {leo_env.__version__}\n"
    assert f"version: {leo_env.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"Version {leo_env.__version__}," in (ROOT / "docs/benchmark.md").read_text("utf-8")
