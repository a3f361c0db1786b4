"""Training PyTorch modules, starting from checkpoints, and what a run shows."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from agents.checkpoints import policy_file
from agents.policies import load_agent
from agents.runs.tensor_file import read_tensors
from tests.commands.test_train import assert_same_state, scalars, state

ROOT = Path(__file__).parents[2]
TINY = ("scenario=tiny", "scenario.slots=12", "validation.episodes=2")
QUICK = (*TINY, "agent.worlds=8", "agent.steps=4")


@pytest.mark.draws
def test_the_paper_s_network_learns_from_random_weights_and_shows_it(command, tmp_path, capsys):
    settings = "scenario=tiny", "scenario.traffic.load_gbps=6", "scenario.slots=20", "iterations=3"
    small = "agent.worlds=32", "agent.steps=200", "agent.latency_share=0", "validation.episodes=32"
    command("train", "agent=graph_paper", "output=run", *settings, *small)
    header = state(tmp_path / "run")[1]
    (_, start_ms), (_, end_ms) = header["curve"]
    assert end_ms < 0.97 * min(start_ms, header["baselines"]["all_edges"])
    assert end_ms < 1.15 * header["baselines"]["greedy"]
    said = f"started at {start_ms:.3f} ms. Best validation latency {end_ms:.3f} ms at iteration 3"
    assert said in capsys.readouterr().out
    tag = "validation/mean_latency_ms"
    assert scalars(tmp_path / "run", "greedy")[tag] == pytest.approx(
        [header["baselines"]["greedy"]] * 2
    )
    command("evaluate", *TINY[:2], "episodes=2", "policies=[run,greedy]", "output=table")
    assert "How run learned" in (tmp_path / "table/report.html").read_text(encoding="utf-8")


def test_a_run_that_gains_nothing_says_so_and_starts_as_the_untrained_policy(
    command, tmp_path, capsys
):
    command("train", "agent=graph_paper", *QUICK, "iterations=0", "output=run")
    assert "Nothing improved, so the saved policy has the starting weights. Try" in (
        capsys.readouterr().out
    )
    saved = read_tensors(tmp_path / "run/policy.safetensors", "policy")[0]
    for name, value in load_agent("graph_paper_untrained").network.state_dict().items():
        np.testing.assert_array_equal(saved[name], value)


def test_a_resumed_run_reaches_the_same_weights_on_measured_latency(command, tmp_path):
    settings = "agent=graph_paper", *QUICK, "agent.latency_share=1", "validation.every=1"
    command("train", *settings, "scenario.traffic.load_gbps=9", "iterations=2", "output=whole")
    command("train", *settings, "scenario.traffic.load_gbps=9", "iterations=1", "output=broken")
    before = state(tmp_path / "broken")[0]["policy/embed.0.weight"]
    command("train", "resume=broken", "iterations=2")
    assert_same_state(tmp_path / "whole", tmp_path / "broken")
    assert (state(tmp_path / "broken")[0]["policy/embed.0.weight"] != before).any()


def test_a_user_s_network_trains_is_scored_and_is_tuned_further(command, tmp_path):
    shutil.copy(ROOT / "examples/my_network.py", tmp_path)
    command("train", "agent=my_network.MyNetwork", *QUICK, "iterations=2", "output=run")
    command("train", "init=run", *QUICK, "iterations=0", "output=more")
    command("evaluate", *TINY[:2], "episodes=2", "policies=[run,more]", "output=table")
    rows = list(csv.DictReader((tmp_path / "table/summary.csv").read_text().splitlines()))
    assert rows[0]["mean_latency_ms"] == rows[1]["mean_latency_ms"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("class Net: pass", "is not a torch.nn.Module"),
        (
            "class Net(torch.nn.Module):\n def forward(self, seen): return seen['channel']",
            r"must return logits of shape \(2, 5\)",
        ),
    ],
)
def test_a_bad_network_is_refused_with_the_cause(command, tmp_path, body, cause):
    (tmp_path / f"bad_{len(body)}.py").write_text(f"import torch\n{body}")
    with pytest.raises(SystemExit, match=cause):
        command("train", f"agent=bad_{len(body)}.Net", *QUICK)


@pytest.mark.parametrize(("policy", "hidden"), [("graph_joint", 64), ("graph_paper", 32)])
def test_init_takes_the_kind_size_and_weights_of_a_checkpoint(command, tmp_path, policy, hidden):
    command("train", f"init={policy}", *TINY, "iterations=0", "output=run")
    agent = yaml.safe_load((tmp_path / "run/config.yaml").read_text())["agent"]
    assert (agent["name"], agent["hidden"]) == (policy, hidden)
    files = policy_file(policy), tmp_path / "run/policy.safetensors"
    np.testing.assert_equal(*(read_tensors(file, "policy")[0] for file in files))
    with pytest.raises(SystemExit, match=f"but init={policy} has {hidden}"):
        command("train", f"init={policy}", "agent.hidden=8")


def test_maskable_ppo_shares_its_weights_across_beams_and_starts_from_its_file(command, tmp_path):
    ppo = *TINY, "agent.worlds=2", "agent.steps=32", "agent.reward=per_edge"
    command("train", "agent=ppo", "agent.network=shared", *ppo, "iterations=1", "output=run")
    command("train", "init=run", *ppo, "scenario.beams=6", "iterations=0", "output=wide")
    narrow, wide = (load_agent(str(tmp_path / name))._policy for name in ("run", "wide"))
    assert (narrow.action_space.n, wide.action_space.n) == (5, 7)
    for ours, theirs in zip(narrow.parameters(), wide.parameters(), strict=True):
        assert ours.equal(theirs)


def test_the_bare_command_stands_for_the_paper_s_network_on_hotspots(command, monkeypatch, capsys):
    runs = []
    monkeypatch.setattr("agents.training.run.train", lambda *given: runs.append(given))
    command("train")
    (config, _, line, *_), said = runs[0], capsys.readouterr().out
    assert (config.scenario.name, config.agent.name) == ("hotspots", "graph_paper")
    assert line == "python train.py scenario=hotspots agent=graph_paper"
    assert said.splitlines()[1].strip() == line
    assert "python evaluate.py scenario=hotspots " in said
    assert "This trains with" not in said

    command("train", "seed=1", "output=other")
    assert (runs[1][0].scenario.name, runs[1][0].agent.name) == ("paper", "graph")
    first_line = capsys.readouterr().out.splitlines()[0]
    assert "scenario=paper agent=graph, which starts from greedy's scores" in first_line
    assert "no setting at all means scenario=hotspots agent=graph_paper" in first_line
    command("train", "agent=graph_slot", "output=third")
    assert capsys.readouterr().out.startswith("This trains with scenario=paper. Only")


def test_a_run_ends_with_the_command_that_evaluates_it_in_its_own_world(command, tmp_path, capsys):
    command(
        "train",
        *TINY,
        "scenario.constellation.shells=[{planes:9}]",
        "iterations=0",
        "output=my run",
    )
    said = capsys.readouterr().out
    baselines = state(tmp_path / "my run")[1]["baselines"]
    best = re.search(r"On the same worlds, (\w+) has ([\d.]+) ms", said)
    assert baselines[best[1]] == min(baselines.values()) == pytest.approx(float(best[2]), abs=1e-3)
    assert "tensorboard --logdir 'my run/tensorboard' --host 127.0.0.1" in said
    command("evaluate", *shlex.split(re.search("python evaluate.py (.*)", said)[1]), "output=table")
    played = yaml.safe_load((tmp_path / "table/config.yaml").read_text())
    trained = yaml.safe_load((tmp_path / "my run/config.yaml").read_text())
    assert (played["scenario"], played["policies"][0]) == (trained["scenario"], "my run")


def test_training_advises_no_setting_that_it_refuses(command):
    short = "iterations=0", "validation.episodes=1", "validation.slots=2"
    with pytest.warns(UserWarning, match="Only agent=graph_attach") as caught:
        command("train", "scenario=handhelds", "scenario.constellation.time_lapse=2", *short)
    assert not [each for each in caught if "constellation=true" in str(each.message)]


@pytest.mark.parametrize("agent", ["graph_paper", "ppo"])
def test_a_learner_meets_the_longest_deadline(command, tmp_path, agent):
    (tmp_path / "late.yaml").write_text(
        "base: tiny\nslots: 300\ntraffic.classes.bulk: {load_gbps: 20, deadline_ms: 200}"
    )
    short = "iterations=1", "agent.worlds=8", "agent.steps=64", "validation.episodes=1"
    command("train", "scenario=late.yaml", f"agent={agent}", *short, "output=run")
    assert max(scalars(tmp_path / "run")["while_training/drop_rate"]) > 0
