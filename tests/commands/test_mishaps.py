"""Awkward paths, failing agents, full disks, and results from before a key existed."""

import errno
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
import yaml

from agents.checkpoints import SHIPPED
from agents.cli.arguments import prepare
from agents.evaluation import play as rollout
from agents.methods.corrected.learner import CorrectedLearner
from agents.policies import load_agent
from agents.training.points import Point
from leo_env import load_scenario
from tests.commands.test_evaluate import rows
from tests.commands.test_train import QUICK, scalars, state
from tests.playing import mean_latency_ms

TINY = "scenario=tiny", "scenario.slots=12", "episodes=2"
AGENT = """class Agent:
    env_id = "LeoDownlinkSlot-v0"
    def reset(self, seed):
        self.seed, self.slot = seed, -1
    def act(self, seen):
        self.slot += 1
        if (self.seed, self.slot) == (1, 5):
            return {}
        return seen["power"]
"""


@pytest.mark.parametrize("name", ["été [1], lr=0.1 (b)", "[a,b]", "l'an 1.10"])
def test_paths_work_as_typed(command, tmp_path, name):
    (tmp_path / name).mkdir()
    shutil.copy(SHIPPED / "graph.safetensors", tmp_path / name / "policy.safetensors")
    (tmp_path / name / f"{name}.yaml").write_text("slots: 3\nbeams: 2\nchannels: 2\n")
    file = f"{name}/policy.safetensors"
    lists = {
        name: [name],
        f"[{file}, greedy]": [file, "greedy"],
        f"greedy,{name}": ["greedy", name],
    }
    for k, (typed, meant) in enumerate(lists.items()):
        settings = f"scenario={name}/{name}.yaml", f"policies={typed}", f"reference={meant[-1]}"
        command("evaluate", *settings, "episodes=1", f"output=out{k}")
        played = [(row["scenario"], row["policy"]) for row in rows(Path(f"out{k}/episodes.csv"))]
        assert played == [(name, policy) for policy in meant]


@pytest.mark.parametrize(
    ("typed", "prepared"),
    [
        ("greedy,random", "greedy,random"),
        ("[greedy,é],[random]", "[greedy,'é'],[random]"),
        ("[{_target_:a.B,_name_: ε-greedy}]", "[{_target_:a.B,_name_:'ε-greedy'}]"),
        ("choice(greedy,random)", "choice(greedy,random)"),
        ("['a,b',{k: v, l: w}]", "['a,b',{k: v, l: w}]"),
    ],
)
def test_sweeps_keep_hydras_syntax(typed, prepared):
    assert prepare(["-m", f"policies={typed}"], ["policies"], {})[1] == f"++policies={prepared}"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1 / 0", r"ZeroDivisionError: .*seed 1, at .*frail\.py, line 8: return 1 / 0"),
        ("7", "the action has shape"),
        ("__import__('sys').exit(0)", "SystemExit"),
    ],
)
@pytest.mark.draws
def test_a_failing_agent_is_named_and_the_others_are_reported(
    command, tmp_path, monkeypatch, fault, cause
):
    monkeypatch.delitem(sys.modules, "frail", raising=False)
    (tmp_path / "frail.py").write_text(AGENT.format(fault))
    with pytest.raises(SystemExit, match=cause) as stop:
        command("evaluate", *TINY, "policies=[frail.Agent,greedy]", "output=out")
    assert "frail.Agent" in stop.value.code
    assert "in slot 5 of the episode with seed 1" in stop.value.code
    summary = rows(tmp_path / "out/summary.csv")
    assert [(row["policy"], row["episodes"]) for row in summary] == [("greedy", "2")]
    assert "while playing frail.Agent" in (tmp_path / "out/report.html").read_text("utf-8")

    del sys.modules["frail"]
    (tmp_path / "frail.py").write_text(AGENT.format("seen['power']"))
    command("evaluate", "resume=out")
    assert [row["episodes"] for row in rows(tmp_path / "out/summary.csv")] == ["2", "2"]


def test_a_failing_batch_names_its_seeds(command, tmp_path):
    (tmp_path / "many.py").write_text("class Agent:\n    act = act_batch = lambda *_: [][0]\n")
    with pytest.raises(SystemExit, match="in slot 0 of the episodes with seeds 0 to 1, at "):
        command("evaluate", *TINY, "policies=many.Agent")


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_interrupted_training_says_so_in_its_status(command, tmp_path, monkeypatch, number, status):
    def iterate(*_):
        signal.raise_signal(number)
        yield Point(1, {})

    monkeypatch.setattr(CorrectedLearner, "iterate", iterate)
    with pytest.raises(SystemExit) as stop:
        command("train", *QUICK, "output=run")
    assert (stop.value.code, state(tmp_path / "run")[1]["iteration"]) == (status, 1)


@pytest.mark.parametrize(
    ("script", "file", "advice"),
    [
        ("train", "events.out", "resume=run"),
        ("train", "state.safetensors", "resume=run"),
        ("evaluate", "report.html", "resume=run"),
        ("evaluate", "config.yaml", "run again"),
    ],
)
@pytest.mark.draws
def test_a_full_disk_is_named_with_how_to_carry_on(command, monkeypatch, script, file, advice):
    def opening(path, mode="r", *rest, real=Path.open, **options):
        if file in path.name and mode in ("wb", "ab"):
            raise OSError(errno.ENOSPC, "full")
        return real(path, mode, *rest, **options)

    settings = (*QUICK, "iterations=0") if script == "train" else (*TINY, "policies=greedy")
    with monkeypatch.context() as full:
        full.setattr(Path, "open", opening)
        with pytest.raises(SystemExit, match=f"{os.strerror(errno.ENOSPC)}.*{advice}"):
            command(script, *settings, "output=run")
    command(script, *(["resume=run"] if "resume" in advice else [*settings, "output=run"]))
    if script == "train":
        assert len(scalars(Path("run"))["validation/mean_latency_ms"]) == 1


def test_large_worlds_are_played_fewer_at_once_with_the_same_results(monkeypatch):
    agent, scenario, sizes = load_agent("greedy"), load_scenario("tiny"), []
    together = mean_latency_ms(agent, scenario, range(5))

    def counting(agent, scenarios, real=rollout.make_worlds, **options):
        sizes.append(len(scenarios))
        return real(agent, scenarios, **options)

    (one,) = rollout.make_worlds(agent, [scenario]).get_attr("memory_bytes")
    monkeypatch.setattr(rollout, "make_worlds", counting)
    monkeypatch.setattr(rollout, "_BYTES_AT_ONCE", 2 * one)
    assert (mean_latency_ms(agent, scenario, range(5)), sizes) == (together, [2, 2, 1])


def test_results_from_before_a_key_existed_are_of_the_same_scenario(command, tmp_path):
    command("evaluate", *TINY, "policies=greedy", "output=runs/old")
    store, config = tmp_path / "runs/old/episodes.json", tmp_path / "runs/old/config.yaml"
    results, settings = json.loads(store.read_text()), yaml.safe_load(config.read_text())
    for scenario in (results["scenarios"]["tiny"], settings["scenario"]):
        del scenario["roll_off"], scenario["constellation"]["handover_delay_s"]
    store.write_text(json.dumps(results))
    config.write_text(yaml.safe_dump(settings))
    command("evaluate", *TINY, "policies=greedy", "seed=2", "output=runs/new")
    command("evaluate", "merge=runs", "output=merged")
    (row,) = rows(tmp_path / "merged/summary.csv")
    assert (row["scenario"], row["episodes"]) == ("tiny", "4")
    command("evaluate", "resume=runs/old", "episodes=3", "scenario.roll_off=0.05")
    assert len(rows(tmp_path / "runs/old/episodes.csv")) == 3
