"""`graph_slot`, and users' modules from `Slots` to watts."""

import csv
import json
import shutil

import numpy as np
import pytest
import torch
import yaml
from numpy.testing import assert_allclose

import agents
import leo_env
from agents.methods.slot import agent as slot_agent
from agents.methods.slot.critic import BurstCritic, Bursts
from agents.methods.slot.gradient.network import GradientNetwork
from agents.methods.slot.network import SlotNetwork
from agents.runs.tensor_file import read_tensors
from leo_env import Slots
from tests.agents.test_rates import busy_slots
from tests.commands.test_train import assert_same_state, scalars, state
from tests.commands.test_train_networks import ROOT

SMALL = "agent.hidden=16", "agent.rounds=4", "agent.worlds=4"
BRIEF = "agent.slots=30", "validation.episodes=1", "validation.slots=6"
QUICK = "agent=graph_slot", "scenario=tiny", *SMALL, *BRIEF


@pytest.mark.parametrize("estimator", ["agent.estimator=reinforce", "agent.estimator=gradient"])
def test_it_learns_from_random_weights_and_not_if_its_critic_stays_at_zero(
    command, tmp_path, estimator
):
    settings = (
        "agent=graph_slot",
        "scenario=cells_19",
        "agent.rounds=5",
        "agent.hidden=24",
        estimator,
    )
    short = "iterations=2", "agent.slots=100", "validation.slots=100", "validation.episodes=4"
    command("train", "agent.worlds=16", *settings, *short, "output=run")
    header = state(tmp_path / "run")[1]
    (_, start_ms), _, (_, end_ms) = header["curve"]
    assert end_ms < min(0.7 * start_ms, header["baselines"]["greedy"])
    logged = scalars(tmp_path / "run", "run")
    assert len(logged["while_training/critic_loss"]) >= 6

    command(
        "train", *QUICK, estimator, "iterations=2", "agent.critic_learning_rate=0", "output=frozen"
    )
    assert set(scalars(tmp_path / "frozen", "frozen")["while_training/loss"]) == {0}


def test_a_resumed_run_reaches_the_same_weights_and_init_takes_its_size(command, tmp_path):
    command("train", *QUICK, "iterations=2", "validation.every=1", "output=whole")
    stop = iter([False, True])
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("agents.cli.terminal.StopRequest.made", lambda _: next(stop, True))
        command("train", *QUICK, "iterations=2", "validation.every=1", "output=broken")
    assert state(tmp_path / "broken")[1]["iteration"] == 1
    command("train", "resume=broken")
    assert_same_state(tmp_path / "whole", tmp_path / "broken")

    command("train", "init=whole", "scenario=cells_19", *BRIEF, "iterations=0", "output=more")
    agent = yaml.safe_load((tmp_path / "more/config.yaml").read_text())["agent"]
    assert (agent["name"], agent["hidden"], agent["rounds"]) == ("graph_slot", 16, 4)
    files = (tmp_path / name / "policy.safetensors" for name in ("whole", "more"))
    np.testing.assert_equal(*(read_tensors(file, "policy")[0] for file in files))


@pytest.mark.parametrize(
    "agent",
    [
        ("agent=graph_slot", *SMALL, "agent.slots=3", "iterations=1"),
        ("agent=my_network.MyNetwork", "agent.worlds=2", "agent.steps=2", "iterations=8"),
    ],
    ids=lambda agent: agent[0],
)
def test_mix_suite_trains_and_validates_on_the_eight_tasks(agent, command, tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples/my_network.py", tmp_path)
    monkeypatch.setattr("agents.training.validation.outlasting", lambda slots, _: slots)
    command("train", "mix=suite", *agent, "validation.episodes=1", "validation.slots=2", "output=r")
    rows = json.loads((tmp_path / "r/episodes.json").read_text())["episodes"]
    assert len({row["scenario"] for row in rows}) == 8
    assert all(1_100_000 <= row["seed"] < 1_200_000 for row in rows)
    flown = {row["scenario"] for row in rows if "attachment" in row}
    assert flown == ({"v1/scheduling/handhelds"} if "graph_slot" in agent[0] else set())


def test_phones_are_flown_and_random_worlds_are_mixed(command, tmp_path, capsys):
    settings = "agent=graph_slot", *SMALL, "agent.slots=10", *BRIEF[1:], "iterations=1"
    command("train", *settings, "scenario=handhelds", "output=flown")
    assert "constellation=true attachments=clustered" in capsys.readouterr().out
    with pytest.warns(UserWarning, match="too short for the critic"):
        command("train", *settings, "mix=true", "output=mixed")
    assert state(tmp_path / "mixed")[0]["critic_7_adam/0/step"] == 10


def test_a_user_s_module_trains_by_the_same_learner_and_is_played_in_batches(command, tmp_path):
    shutil.copy(ROOT / "examples/my_slot_network.py", tmp_path)
    short = "iterations=2", "agent.slots=100", "validation.slots=100", "validation.episodes=4"
    command("train", "agent=my_slot_network.MyNetwork", "scenario=cells_19", *short, "output=run")
    (_, start_ms), _, (_, end_ms) = state(tmp_path / "run")[1]["curve"]
    assert end_ms < 0.8 * start_ms
    command("evaluate", "scenario=tiny", "episodes=2", "policies=run", "output=table")
    (row,) = csv.DictReader((tmp_path / "table/summary.csv").read_text().splitlines())
    assert float(row["throughput_gbps"]) > 1


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("torch.zeros(3)", r"must return a tensor of watts, \(\d+, \d+, 8\), not \(3,\)"),
        ("torch.ones(slots.gain.shape)", "is padding"),
    ],
)
def test_a_bad_module_is_refused_with_the_cause(command, tmp_path, answer, cause):
    name = f"bad_slots_{len(answer)}"
    body = f"import torch\nclass Net(torch.nn.Module):\n def forward(self, slots): return {answer}"
    (tmp_path / f"{name}.py").write_text(body)
    with pytest.raises(SystemExit, match=cause):
        command("train", f"agent={name}.Net", *BRIEF)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("deadlines", {}),
        ("cells_37", {}),
        ("starlink", {"beams": 5, "channels": 3, "max_channels_per_beam": 2}),
    ],
)
def test_the_shipped_network_keeps_the_limits_and_decides_alike_in_any_batch(
    name, overrides, monkeypatch
):
    each, agent = busy_slots(name, overrides, range(3)), agents.load_agent("graph_slot")
    each.append(leo_env.ScheduleEnv(name, overrides).reset(seed=0)[0])
    slots = Slots.of(each)
    together_w = agent.schedule_batch(slots)
    for slot, own_w in zip(each, together_w, strict=True):
        alone_w = agent.schedule_batch(Slots.of([slot]))[0]
        assert_allclose(alone_w, own_w[: len(alone_w)], atol=5e-3 * slots.cap_w)
        assert own_w.any(1).sum() <= slots.beams and own_w.sum() <= 1.0001 * slots.budget_w
        assert (own_w > 0).sum(1).max() <= slots.max_channels
    monkeypatch.setattr(slot_agent, "_WORTH_A_CALL", 1)
    assert_allclose(agent.schedule_batch(slots), together_w, atol=5e-3 * slots.cap_w)


def test_where_nobody_waits_it_sends_nothing():
    agent, quiet = agents.load_agent("graph_slot_untrained"), {"traffic.load_gbps": 1e-4}
    for attachment in (None, "longest"):
        slots = leo_env.ScheduleVectorEnv("tiny", 1, quiet, attachment=attachment).reset(seed=0)[0]
        np.testing.assert_array_equal(agent.schedule_batch(slots), np.zeros(slots.gain.shape))


def test_a_crowded_scenario_still_teaches_a_module_of_double_precision(command, tmp_path):
    text = (ROOT / "examples/my_slot_network.py").read_text(encoding="utf-8")
    (tmp_path / "doubled.py").write_text(text.replace("power_w.expand", "power_w.double().expand"))
    crowded = (
        "scenario=tiny",
        "scenario.terminals.count=400",
        "scenario.traffic.mean_burst_mbit=0.1",
    )
    brief = "agent.worlds=2", "agent.slots=30", "iterations=1", *BRIEF[1:]
    command("train", "agent=doubled.MyNetwork", *crowded, *brief, "output=run")
    assert "while_training/critic_loss" in scalars(tmp_path / "run")


def test_the_network_and_its_critic_make_no_tensor_on_a_fixed_device():
    """With `meta` as the default, a tensor that does not follow the weights cannot be used."""
    slots = Slots.of(busy_slots("starlink", {}, range(2)))
    network, critic = GradientNetwork().train(), BurstCritic()
    any_satellite = SlotNetwork(8, 3)
    with torch.device("meta"):
        assert any_satellite(slots).any()
        power_w, chance = network(slots)
        bursts = Bursts(slots, power_w)
        sent = bursts.in_slots(agents.rates_bps(slots, power_w, chance) * slots.slot_s)
        values, slope = critic.linearise(bursts, sent.detach())
        saved, _ = critic.saving(bursts, slope, sent, 0.1)
    assert not (saved.any() or values.to_itself.any() or values.to_others.any())
