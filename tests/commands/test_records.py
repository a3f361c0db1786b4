"""One record for an entry: across tasks, whenever it reads, and built-in policies too."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import agents
import leo_env
from agents.evaluation import entries
from agents.evaluation.results import Results
from agents.suite.tasks import tasks_of
from experiments import leaderboard
from tests.commands.test_suite import rows_of

LAZY = """
import os
from pathlib import Path
import numpy as np
{on_import}

class Lazy:
    def reset(self, seed, scenario):
        {on_reset}

    def schedule(self, slot):
        rows = np.argsort(slot.backlog_bits)[: max(1, int(self.share * slot.beams))]
        return rows, np.full((len(rows), slot.channels), slot.cap_w)
"""
READ = 'self.share = float(Path("weights.txt").read_text())'
TINY = "scenario=tiny", "scenario.slots=10"


@pytest.fixture
def lazy(command, monkeypatch):
    def write(on_reset=READ, on_import=""):
        monkeypatch.delitem(sys.modules, "lazy", raising=False)
        Path("lazy.py").write_text(LAZY.format(on_reset=on_reset, on_import=on_import))
        Path("weights.txt").write_text("1.0")

    yield write
    sys.modules.pop("lazy", None)


@pytest.fixture(autouse=True)
def short_tasks(monkeypatch):
    """Four seeds of each task are enough here."""
    from agents.suite import tasks

    listed = tasks._read("v1", "tasks.yaml")["scheduling"]
    for name in ("cells_19", "cells_37"):
        monkeypatch.setitem(listed[name], "episodes", 4)


def suite(command, task, *settings, policy="lazy.Lazy"):
    command("evaluate", "suite=v1", f"policies={policy}", f"tasks=[{task}]", *settings)


def fingerprint(folder):
    (entry,) = json.loads(Path(folder, "scores.json").read_text())["entries"].values()
    return entry["fingerprint"]


def test_a_file_that_is_read_while_playing_counts_across_tasks(command, lazy):
    lazy()
    suite(command, "cells_19", "output=out/a")
    Path("weights.txt").write_text("0.25")
    suite(command, "cells_37", "output=out/b")
    assert fingerprint("out/a") != fingerprint("out/b")
    with pytest.raises(SystemExit, match=r"different versions of weights\.txt"):
        command("evaluate", "merge=out", "output=merged")
    with pytest.raises(SystemExit, match=r"weights\.txt has changed"):
        command("evaluate", "resume=out/a", "tasks=[cells_37]")
    assert not Path("merged").exists()


def test_it_counts_in_a_copy_of_the_folder_too(command, lazy, tmp_path_factory, monkeypatch):
    lazy()
    command("evaluate", *TINY, "episodes=1", "policies=lazy.Lazy", "output=run")
    copy = tmp_path_factory.mktemp("copy")
    shutil.copytree(".", copy, dirs_exist_ok=True)
    monkeypatch.chdir(copy)
    Path("weights.txt").write_text("0.25")
    with pytest.raises(SystemExit, match=r"weights\.txt has changed"):
        command("evaluate", "resume=run", "episodes=2")


def test_namesakes_for_different_tasks_are_no_conflict(command, lazy):
    lazy('self.share = float(Path(str(scenario.beams), "weights.txt").read_text())')
    for task, share in zip(
        tasks_of("v1", "scheduling", ["cells_19", "cells_37"]), "12", strict=True
    ):
        Path(str(task.scenario.beams)).mkdir()
        Path(str(task.scenario.beams), "weights.txt").write_text(f"0.{share}")
        suite(command, task.name, f"output=out/{task.name}")
    command("evaluate", "merge=out", "output=merged")
    assert len(rows_of("merged/scores.csv")) == 2


def test_a_file_that_changes_during_a_run_stops_that_entry(command, lazy):
    lazy(f'seed == 2 and os.replace("next.txt", "weights.txt"); {READ}')
    Path("next.txt").write_text("0.25")
    with pytest.raises(SystemExit, match=r"weights\.txt has changed since this entry first read"):
        command("evaluate", *TINY, "episodes=4", "policies=[lazy.Lazy,greedy]", "output=run")
    played = [(row["policy"], row["seed"]) for row in rows_of("run/episodes.csv")]
    assert played == [("lazy.Lazy", "0"), ("lazy.Lazy", "1"), *(("greedy", s) for s in "0123")]


def test_saving_a_scheduler_while_it_is_scored_changes_nothing(command, lazy, monkeypatch):
    lazy("self.share = SHARE", "SHARE = 1.0")
    suite(command, "cells_19,cells_37", "output=calm", "workers=1")
    source, real = Path("lazy.py").read_text(), agents.jobs.evaluate.run

    def saving_first(*given, **options):
        Path("lazy.py").write_text(source.replace("1.0", "0.25"))
        return real(*given, **options)

    monkeypatch.setattr("agents.jobs.evaluate.run", saving_first)
    suite(command, "cells_19,cells_37", "output=saved", "workers=2")
    assert rows_of("saved/scores.csv") == rows_of("calm/scores.csv")
    assert fingerprint("saved") == fingerprint("calm")


def test_what_a_module_reads_on_import_counts_for_each_of_its_entries(command, lazy):
    lazy("self.share = SHARE", 'SHARE = float(Path("weights.txt").read_text())')
    policies = "policies=[lazy.Lazy,{_target_:lazy.Lazy,_name_:second}]"
    command("evaluate", *TINY, "episodes=1", policies, "output=run")
    records = Results.load(Path("run/episodes.json")).records
    assert str(Path("weights.txt").resolve()) in records["tiny", "second"].files


@pytest.mark.draws
def test_a_resumed_suite_keeps_the_scores_of_other_tasks_and_entries(command):
    suite(command, "cells_19", "output=run", policy="full_reuse")
    command("evaluate", "resume=run", "tasks=[cells_37]")
    command("evaluate", "resume=run", "policies=all_edges")
    assert {(row["entry"], row["task"]) for row in rows_of("run/scores.csv")} == {
        ("full_reuse", "cells_19"),
        ("full_reuse", "cells_37"),
        ("all_edges", "cells_37"),
    }
    assert "Raise" not in Path("run/report.html").read_text(encoding="utf-8")


@pytest.fixture
def edit_longest_queue(monkeypatch):
    def edited(*paths, real=entries.hash_of_code):
        return "edited" if paths[0].name == "longest_queue.py" else real(*paths)

    return lambda: monkeypatch.setattr(entries, "hash_of_code", edited)


def test_a_changed_built_in_is_refused_within_a_release_and_warned_of_across_them(
    command, edit_longest_queue, monkeypatch
):
    command("evaluate", *TINY, "episodes=1", "policies=[longest_queue,greedy]", "output=run")
    edit_longest_queue()
    with pytest.raises(SystemExit, match=r"baselines/longest_queue\.py has changed"):
        command("evaluate", "resume=run", "episodes=2")
    command("evaluate", "resume=run", "episodes=2", "policies=greedy")
    monkeypatch.setattr(leo_env, "__version__", "99.0.0")
    with pytest.warns(UserWarning, match="built-in policies may differ"):
        command("evaluate", "resume=run", "episodes=2", "policies=longest_queue")


def test_the_leaderboard_plays_an_edited_entry_again_and_no_other(tmp_path, edit_longest_queue):
    def times_us():
        tasks = tasks_of("v1", "scheduling", ["cells_19"])
        played = (leaderboard.played(name, tasks, tmp_path) for name in ("longest_queue", "greedy"))
        return [[row["decision_us"] for row in each.groups().popitem()[1]] for each in played]

    before = times_us()
    edit_longest_queue()
    assert [now == then for now, then in zip(times_us(), before, strict=True)] == [False, True]


def test_two_objects_of_one_class_have_different_fingerprints(command, lazy):
    lazy("pass")
    for name, share in ("a", 1.0), ("b", 0.25), ("c", 1.0):
        agent = agents.load_agent("lazy.Lazy")
        agent.share = share
        agents.score(agent, tasks=["cells_37" if name == "b" else "cells_19"], output=f"out/{name}")
    assert fingerprint("out/a") == fingerprint("out/c") != fingerprint("out/b")
    with pytest.warns(UserWarning, match="objects whose attributes or code differ"):
        command("evaluate", "merge=out", "output=merged")


def test_an_entry_whose_failed_run_is_replaced_starts_again(command):
    Path("faulty.py").write_text("class Run:\n    def schedule(self, slot):\n        1 / 0\n")
    entry = "policies={_name_:mine,_runs_:[full_reuse,full_reuse_even,%s]}"
    with (
        pytest.warns(UserWarning, match="8 of the 12 episodes"),
        pytest.raises(SystemExit, match=r"while playing mine \(run 3\)"),
    ):
        command("evaluate", "suite=v1", "tasks=[cells_19]", entry % "faulty.Run", "output=run")
    command("evaluate", "resume=run", entry % "four_colour")
    assert [row["runs"] for row in rows_of("run/scores.csv")] == ["3"]
    assert rows_of("run/episodes.csv")[-1]["run_policy"] == "four_colour"
