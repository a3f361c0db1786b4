import csv
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from agents.checkpoints import SHIPPED

EXAMPLES = Path(__file__).parents[2] / "examples"


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.mark.draws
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
    assert f"{float(best['mean_latency_ms']):.2f} " in capsys.readouterr().out
    assert "episodes=3 seed=7 trace=true" in (tmp_path / "out/report.html").read_text(
        encoding="utf-8"
    )


def test_the_bare_command_ranks_the_recommended_policies_and_the_search(command, tmp_path):
    command("evaluate", "scenario=tiny", "scenario.slots=5", "episodes=1", "output=out")
    ranked = {row["policy"] for row in rows(tmp_path / "out/summary.csv")}
    assert ranked >= {"graph_slot", "graph_paper", "local_search", "full_reuse"}


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_an_interrupted_evaluation_keeps_its_episodes_and_resumes(
    command, tmp_path, monkeypatch, name, status
):
    monkeypatch.delitem(sys.modules, "flaky", raising=False)
    (tmp_path / "flaky.py").write_text(
        "import os, signal\n"
        "class Agent:\n"
        "    def reset(self, seed):\n"
        "        if seed == 2 and not os.path.exists('calm'):\n"
        f"            signal.raise_signal(signal.{name})\n"
        "    def act(self, observation):\n"
        "        return observation['action_mask'].argmax()\n"
    )
    with pytest.raises(SystemExit) as stop:
        command("evaluate", "scenario=tiny", "policies=flaky.Agent", "episodes=4", "output=out")
    assert stop.value.code == status
    kept = rows(tmp_path / "out/episodes.csv")
    assert len(kept) == 2
    (tmp_path / "calm").touch()
    command("evaluate", "resume=out")
    resumed = rows(tmp_path / "out/episodes.csv")
    assert (resumed[:2], len(resumed)) == (kept, 4)


def test_a_resumed_evaluation_reports_what_it_is_asked_and_keeps_the_rest(command, tmp_path):
    command("evaluate", "scenario=tiny", "policies=[greedy,random]", "episodes=3", "output=out")
    command("evaluate", "resume=out", "policies=greedy", "episodes=2")
    summary = rows(tmp_path / "out/summary.csv")
    assert [(row["policy"], row["episodes"]) for row in summary] == [("greedy", "2")]
    assert len(rows(tmp_path / "out/episodes.csv")) == 6


@pytest.mark.parametrize("policy", ["edited.MyAgent", "mine.safetensors"])
def test_two_versions_of_a_policy_never_share_a_row(command, tmp_path, policy, monkeypatch):
    monkeypatch.delitem(sys.modules, "edited", raising=False)
    shutil.copy(EXAMPLES / "my_agent.py", tmp_path / "edited.py")
    shutil.copy(SHIPPED / "graph.safetensors", tmp_path / "mine.safetensors")
    settings = "scenario=tiny", f"policies={policy}", "episodes=1"
    command("evaluate", *settings, "output=runs/old")
    with (tmp_path / "edited.py").open("a") as module:
        module.write("MyAgent.env_options = {'power': 'even'}\n")
    shutil.copy(SHIPPED / "graph_joint.safetensors", tmp_path / "mine.safetensors")
    with pytest.raises(SystemExit, match="has changed since"):
        command("evaluate", "resume=runs/old", "episodes=2")
    assert len(rows(tmp_path / "runs/old/episodes.csv")) == 1
    command("evaluate", *settings, "seed=1", "output=runs/new")
    with pytest.raises(SystemExit, match="different versions"):
        command("evaluate", "merge=runs")


def test_a_merge_leaves_out_validations_and_checks_its_reference(command, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored/v1/run", tmp_path / "runs/trained")
    command("evaluate", "scenario=tiny", "policies=greedy", "episodes=2", "output=runs/scored")
    with pytest.warns(UserWarning, match="validations are left out"):
        command("evaluate", "merge=runs", "output=merged")
    assert [row["seed"] for row in rows(tmp_path / "merged/episodes.csv")] == ["0", "1"]
    with pytest.raises(SystemExit, match="reference 'gredy' is not among"):
        command("evaluate", "merge=runs/scored", "reference=gredy")


@pytest.mark.parametrize("extra", ["", "    def act_batch(self, seen): return [0, 0]\n"])
def test_an_agent_that_ignores_the_mask_is_told(command, tmp_path, extra, monkeypatch):
    monkeypatch.delitem(sys.modules, "blind", raising=False)
    (tmp_path / "blind.py").write_text("class Agent:\n    def act(self, seen): return 0\n" + extra)
    with pytest.warns(UserWarning, match="Agent chose actions"):
        command("evaluate", "scenario=tiny", "policies=blind.Agent", "episodes=2")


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
        ("evaluate", "slots=5", "did you mean 'scenario.slots'"),
        ("evaluate", "policy=greedy", "did you mean 'policies'"),
        ("evaluate", "policies=greedy,gredy", "unknown policy 'gredy'"),
        ("train", "agent=grpah", "unknown agent 'grpah'"),
        ("train", "agent=ppo agent.hidden=32", "unknown key 'agent.hidden'"),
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
        command(script, *setting.split())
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


BRIEFLY = {"actor_critic.py": 20}  # steps of training
NETWORKS = "my_network.py", "my_slot_network.py", "shared_handover_policy.py", "train_on_tasks.py"
RECIPES = "beam_hopping.py", "slot_powers.py"  # test_stock_learners.py trains these
ELSEWHERE = "learn_my_link.py", "onnx_player.py"
TRAINED = {EXAMPLES / name for name in (*NETWORKS, *BRIEFLY, *RECIPES, *ELSEWHERE)}
SCRIPTS = sorted(set(EXAMPLES.glob("*.py")) - TRAINED)


@pytest.mark.parametrize("example", SCRIPTS, ids=lambda path: path.stem)
def test_the_examples_run(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example), run_name="__main__")
    assert float(capsys.readouterr().out.partition("latency ")[2].split()[0]) > 0


@pytest.mark.parametrize("example", BRIEFLY)
def test_the_examples_that_train_are_scored(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / example))["main"](steps=BRIEFLY[example], episodes=1)
    latencies_ms = list(map(float, re.findall(r"([\d.]+) ms", capsys.readouterr().out)))
    assert len(set(latencies_ms)) >= 2
    assert min(latencies_ms) > 2


def test_the_example_with_its_own_loop_validates_and_beats_full_reuse(capsys):
    example = EXAMPLES / "train_on_tasks.py"
    runpy.run_path(str(example))["main"](100, ["cells_19"])
    printed = capsys.readouterr().out
    assert printed.count("validation gives") == 2
    assert float(re.findall(r"cells_19: [\d.]+, ([\d.]+) ×", printed)[0]) > 1.2
    assert len(example.read_text(encoding="utf-8").splitlines()) < 100


def test_the_shared_handover_policy_trains_and_is_compared(capsys):
    runpy.run_path(str(EXAMPLES / "shared_handover_policy.py"))["main"](episodes=2, seeds=1)
    learned_ms, random_ms = map(float, re.findall(r"([\d.]+) ms", capsys.readouterr().out))
    assert 2 < learned_ms != random_ms
    assert learned_ms < 1.5 * random_ms
