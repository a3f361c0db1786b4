"""REINFORCE for whole slots, random satellites, and the range that a network trained on."""

import warnings

import numpy as np
import pytest
import torch
import yaml

import agents
import leo_env
from agents.methods.slot.critic import BurstCritic, Bursts
from agents.methods.slot.network import Decision
from agents.methods.slot.tries import draw_tries, loss_of
from agents.runs.tensor_file import read_tensors
from agents.training.drawn import draw_satellite
from leo_env import Slots
from tests.agents.test_rates import busy_slots

SMALL = {"name": "graph_slot", "hidden": 8, "rounds": 3, "worlds": 2, "slots": 30}
BRIEF = {"iterations": 1, "validation": {"episodes": 1, "slots": 4}}


@pytest.mark.parametrize("share_of_budget", [0.5, 1])
def test_the_estimate_is_the_slope_of_what_the_tries_save(share_of_budget):
    """Where a row saves a worth for each of its own watts, the slope in them is that worth."""
    torch.manual_seed(0)
    slots = Slots.of(busy_slots("paper", {"beams": 64}, range(1)))
    slots.coupling[:] = 0
    each_w = share_of_budget * slots.budget_w / slots.gain.size
    power_w = torch.full(slots.gain.shape, each_w, requires_grad=True)
    served, bursts = torch.ones(slots.waiting.shape), Bursts(slots, torch.zeros(()), True)
    decision = Decision(power_w, served, served, torch.ones_like(power_w), None)
    kinds, worth = draw_tries(slots, bursts, decision, 4000, left=0), torch.linspace(0.5, 2, 8)
    count = torch.bincount(bursts.owner)[bursts.owner]
    tried_w = torch.cat([kind.power_w for kind in kinds])
    tried_w /= (tried_w.sum((2, 3), keepdim=True) / slots.budget_w).clamp(min=1)
    saved = (tried_w @ worth)[:, 0, bursts.owner] / count
    loss_of(kinds, bursts, saved, torch.zeros_like).backward()
    assert -power_w.grad[0].mean(0).numpy() == pytest.approx(worth.numpy(), abs=0.04)
    assert (power_w.grad + worth).abs().max() < 0.3


def test_a_beam_that_just_finishes_its_queue_still_learns_its_best_channels():
    """Else nothing would stop it from spending power that the other beams need."""
    torch.manual_seed(0)
    slots = Slots.of(busy_slots("paper", {"beams": 64}, range(1)))
    power_w = torch.full(slots.gain.shape, 0.01, requires_grad=True)
    served, bursts = torch.ones(slots.waiting.shape), Bursts(slots, torch.zeros(()), True)
    decision = Decision(power_w, served, served, torch.ones_like(power_w), None)
    split = draw_tries(slots, bursts, decision, 4000, left=0)[1]
    worth = torch.linspace(1, 0.9, 8)  # so no split alone moves the rate by 1%
    finishes = split.power_w @ worth > 0.99 * (power_w.detach() @ worth)
    loss_of([split], bursts, finishes[:, 0, bursts.owner].float(), torch.zeros_like).backward()
    slope = -power_w.grad[0].mean(0)
    assert slope[0] > 10 and slope[-1] < -10


def test_tries_favour_the_rows_that_save_most_and_leave_a_sure_loser_alone():
    torch.manual_seed(0)
    slots = Slots.of(busy_slots("paper", {"beams": 1, "channels": 1}, range(1)))
    bursts, rows = Bursts(slots, torch.zeros(()), True), slots.waiting.shape[1]
    lead = torch.tensor([[0.0, 0.0] + [-30.0] * (rows - 2)], requires_grad=True)
    power_w, served = torch.full(slots.gain.shape, 0.1), torch.eye(1, rows)
    decision = Decision(power_w, served, lead, torch.ones_like(power_w), None)
    beams = draw_tries(slots, bursts, decision, 2000, left=0)[-1]
    saved = (beams.power_w[:, 0, bursts.owner, 0] > 0) * (bursts.owner == 1).float()
    loss_of([beams], bursts, saved, torch.zeros_like).backward()
    assert rows > 2 and lead.grad[0, 1] == pytest.approx(-lead.grad[0, 0])
    assert lead.grad[0, 1] < -0.2 and not lead.grad[0, 2:].any()


def test_a_burst_that_arrives_whole_saves_all_and_a_hair_less_does_not():
    torch.manual_seed(0)
    slots = Slots.of(busy_slots("hotspots", {}, range(2)))
    bursts, critic = Bursts(slots, torch.zeros(()), True), BurstCritic(True)
    slope = torch.zeros(len(bursts.owner), 12)
    slope[:, 0] = 1  # each burst that is left costs 1
    sent = bursts.arrived(np.multiply.outer([0, 0.999, 1], slots.backlog_bits))
    (none, nearly, whole), most = critic.saving_of_tries(bursts, slope, sent, 0.03)
    assert whole.equal(most) and most.equal(bursts.count) and none.max() < 1e-6
    assert (nearly < 0.8 * most).sum() >= slots.waiting.sum()


def test_no_gradient_runs_through_the_rates(tmp_path, monkeypatch):
    monkeypatch.setattr("agents.methods.slot.rates.Radio", None)
    folder = agents.train(scenario="few_channels", agent=SMALL, output=tmp_path, **BRIEF)
    assert read_tensors(folder / "state.safetensors", "run")[0]["policy_adam/0/momentum"].any()
    assert yaml.safe_load((folder / "config.yaml").read_text())["agent"]["estimator"] == "reinforce"


def test_a_drawn_satellite_is_at_a_load_that_it_can_just_carry():
    scenario = draw_satellite(3)
    quiet, own, over = (
        np.mean(
            [
                row["mean_latency_ms"]
                for row in agents.evaluate(
                    "shortest_first",
                    scenario,
                    4,
                    0,
                    {"traffic.load_gbps": k * scenario.traffic.load_gbps},
                )
            ]
        )
        for k in (0.2, 1, 2)
    )
    assert 1.2 * quiet < own < over / 3
    assert scenario != draw_satellite(4)


def test_a_satellite_with_tiny_bursts_can_be_drawn(monkeypatch):
    """Those of the weakest links would be too many at the load that it starts from."""
    monkeypatch.setattr("agents.training.drawn._beam_gbps", lambda _: 1e-4)
    monkeypatch.setattr("agents.training.drawn._latency_ms", lambda *_: 2.0)
    assert draw_satellite.__wrapped__(0).traffic.mean_burst_mbit < 1e-3


def test_a_run_on_drawn_satellites_keeps_their_range_through_resume_and_init(tmp_path, monkeypatch):
    drawn = (leo_env.load_scenario("tiny", {"beams": k, "name": f"d{k}"}) for k in range(1, 99))
    for module in "agents.methods.slot.learner", "agents.training.validation":
        monkeypatch.setattr(f"{module}.draw_satellite", lambda _: next(drawn))

    def beams(folder):
        return read_tensors(folder / "state.safetensors", "run")[1]["notes"]["trained_on"]["beams"]

    run = agents.train(mix="drawn", agent=SMALL | {"drawn": 2}, output=tmp_path / "run", **BRIEF)
    low, high = beams(run)
    agents.train(resume=run, iterations=2)
    assert beams(run)[0] == low == high - 1 < beams(run)[1] - 2


def test_weights_warn_once_outside_the_range_that_they_trained_on(tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for scenario in "hotspots", "cells_precoded", "paper_low_snr", "deadlines":
            agents.evaluate("graph_slot", scenario, 1, overrides={"slots": 2})
        assert not [each for each in caught if "may do badly" in str(each.message)]
        agents.evaluate("graph_slot", "tiny", 1, overrides={"beams": 70, "reports.error_db": 2})
    (said,) = (str(each.message) for each in caught if "may do badly" in str(each.message))
    assert "beams is 70, and it trained on 1 to" in said and "reports.error_db is 2" in said
    more = agents.train(init="graph_slot", scenario="tiny", iterations=0, output=tmp_path)
    assert agents.load_agent(more).trained_on == agents.load_agent("graph_slot").trained_on


@pytest.mark.parametrize("scenario", ["deadlines", "starlink"])
def test_an_episode_is_the_same_in_any_batch(scenario):
    alone, together = (
        agents.evaluate("graph_slot", scenario, count, overrides={"slots": 40})[0]
        for count in (1, 3)
    )
    for key in "mean_latency_ms", "throughput_gbps", "power_w":
        assert alone[key] == together[key]
