import csv
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_it_writes_the_table_the_report_and_the_traces(command, tmp_path, capsys):
    shutil.copy(EXAMPLES / "my_agent.py", tmp_path)
    policies = "policies=[graph,my_agent.MyAgent,bound]"
    command(
        "evaluate", "scenario=tiny", policies, "episodes=3", "seed=7", "trace=true", "output=out"
    )
    episodes = rows(tmp_path / "out/episodes.csv")
    assert [(row["policy"], row["seed"]) for row in episodes[2:4]] == [
        ("graph", "9"),
        ("my_agent.MyAgent", "7"),
    ]
    assert all(float(row["decision_us"]) > 0 for row in episodes[:6])
    trace = np.load(tmp_path / "out/traces/my_agent.MyAgent_7.npz")
    end_slot = np.where(trace["burst_outcome"] == 0, 50, trace["burst_end_slot"])
    assert float(episodes[3]["mean_latency_ms"]) == pytest.approx(
        2 * np.mean(end_slot - trace["burst_slot"] + 1)
    )
    best = rows(tmp_path / "out/summary.csv")[0]
    assert best["policy"] == "bound"
    assert f"{float(best['mean_latency_ms']):.2f} [" in capsys.readouterr().out
    assert "episodes=3 seed=7 trace=true" in (tmp_path / "out/report.html").read_text()


def test_an_interrupted_evaluation_keeps_its_episodes_and_resumes(command, tmp_path):
    (tmp_path / "flaky.py").write_text(
        "import os, signal\n"
        "class Agent:\n"
        "    def reset(self, seed):\n"
        "        if seed == 2 and not os.path.exists('calm'):\n"
        "            signal.raise_signal(signal.SIGTERM)\n"
        "    def act(self, observation):\n"
        "        return observation['action_mask'].argmax()\n"
    )
    command("evaluate", "scenario=tiny", "policies=flaky.Agent", "episodes=4", "output=out")
    kept = rows(tmp_path / "out/episodes.csv")
    assert len(kept) == 2
    (tmp_path / "calm").touch()
    command("evaluate", "resume=out")
    resumed = rows(tmp_path / "out/episodes.csv")
    assert (resumed[:2], len(resumed)) == (kept, 4)


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_sweep_merges_into_one_report(command, process, tmp_path, launcher):
    settings = "scenario=tiny", "scenario.traffic.load_gbps=1,2", "policies=[greedy]", "episodes=2"
    running = process(
        "evaluate.py", "--multirun", f"hydra/launcher={launcher}", *settings, "output=sweep"
    )
    output = running.communicate(timeout=200)[0]
    assert running.returncode == 0, output
    command("evaluate", "merge=sweep", "output=merged")
    labels = [row["scenario"] for row in rows(tmp_path / "merged/summary.csv")]
    assert labels == ["tiny traffic.load_gbps=1.0", "tiny traffic.load_gbps=2.0"]


def test_a_scenario_file_flies_as_a_constellation(command, tmp_path):
    scenario = f"scenario={EXAMPLES / 'alps/alps.yaml'}"
    command(
        "evaluate",
        scenario,
        "scenario.slots=20",
        "constellation=true",
        "policies=greedy",
        "episodes=1",
        "output=out",
    )
    (row,) = rows(tmp_path / "out/episodes.csv")
    assert (row["scenario"], 0 <= float(row["outage"]) <= 1) == ("alps", True)


@pytest.mark.parametrize(
    ("script", "setting", "cause"),
    [
        ("evaluate", "scenario.bems=3", "did you mean 'scenario.beams'"),
        ("evaluate", "policies=[mine.py]", "mine.MyAgent"),
        ("evaluate", "+scenario.bems=3", "did you mean 'beams'"),
        ("evaluate", "scenario=nowhere", "nowhere"),
        ("evaluate", "scenario=nowhere.yaml", "nowhere.yaml"),
        ("evaluate", "scenario.beams=0", "scenario.beams is 0"),
        ("evaluate", "scenario.max_channels_per_beam=9", "more than channels"),
        ("evaluate", "scenario.traffic.load_gbps=nan", "finite"),
        ("evaluate", "scenario.constellation.file=gone.tle", "gone.tle"),
        ("evaluate", "policies=[gredy]", "unknown policy 'gredy'"),
        ("evaluate", "policies=[gone.Agent]", "No module named 'gone'"),
        ("evaluate", "policies=[gone/policy.safetensors]", "no such file"),
        ("evaluate", "episodes=0", "episodes is 0"),
        ("evaluate", "resume=gone", "cannot be read"),
        ("train", "scenario.traffic.load_gbps=-1", "load_gbps is -1"),
        ("train", "agent.attempts=1", "attempts is 1"),
        ("train", "device=abacus", "abacus"),
        ("train", "device=meta", "meta"),
    ],
)
def test_bad_input_gives_one_message_and_leaves_nothing(
    command, tmp_path, capsys, script, setting, cause
):
    with pytest.raises(SystemExit) as stop:
        command(script, setting)
    message = f"{stop.value.code} {capsys.readouterr().err}"
    assert stop.value.code and cause in message and "Traceback" not in message
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("folder", ["1.10", "2026_10_01", "résumé d'été"])
def test_a_folder_keeps_the_name_typed(command, tmp_path, folder):
    command("evaluate", "scenario=tiny", "policies=greedy", "episodes=1", f"output={folder}")
    assert [path.name for path in tmp_path.iterdir()] == [folder]
    with pytest.raises(SystemExit, match="load_gbps cannot change"):
        command("evaluate", f"resume={folder}", "scenario.traffic={load_gbps:9,mean_burst_mbit:4}")


def test_an_agent_cannot_change_its_world_and_its_failure_blocks_no_rerun(command, tmp_path):
    (tmp_path / "cheat.py").write_text(
        "class Agent:\n"
        "    env_options = {'overrides': {'traffic.load_gbps': 0}}\n"
        "    def act(self, observation): return 0\n"
    )
    with pytest.raises(SystemExit, match=r"cheat\.Agent: .*may set only"):
        command("evaluate", "scenario=tiny", "policies=cheat.Agent", "output=out")
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_the_examples_run(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example), run_name="__main__")
    assert float(capsys.readouterr().out.partition("latency ")[2].split()[0]) > 0
