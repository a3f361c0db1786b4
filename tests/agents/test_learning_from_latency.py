"""The critic of the queues, and the networks that learn from it."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata

import agents
from agents.methods.paper.critic import Grounds, QueueCritic
from agents.methods.paper.judged_worlds import JudgedWorlds
from agents.methods.ppo.learner import FilledFirst
from agents.runs.tensor_file import read_tensors
from agents.training import world_constants as w
from leo_env import load_scenario
from leo_env.fast import columns as o

BUSY = {"traffic.load_gbps": 6, "slots": 20}
CLASSES = {"traffic.classes": {"urgent": {"load_gbps": 8, "mean_burst_mbit": 4, "deadline_ms": 6}}}


class Spy(torch.nn.Module):
    """It notes the largest scripted number that it is shown."""

    env_id, largest = "LeoDownlinkJoint-v0", 0.0

    def __init__(self):
        super().__init__()
        self.logits = torch.nn.LazyLinear(4 + 1 + 12 + 7)

    def forward(self, seen):
        scripted = seen["beams"][..., [o.PRIORITY, o.WEIGHT]], seen["terminals"][..., o.PRIORITY]
        Spy.largest = max(Spy.largest, *(float(each.max()) for each in scripted))
        return self.logits(seen["beams"].flatten(1))


def trained(folder, agent="graph_paper", overrides=BUSY, iterations=1, **settings):
    own = {"name": agent, "worlds": 8, "steps": 64} | settings
    return agents.train(
        scenario="tiny",
        overrides=overrides,
        agent=own,
        iterations=iterations,
        validation={"episodes": 16 if iterations > 1 else 2},
        output=folder,
    )


def test_the_critic_starts_at_zero_and_learns_what_a_queue_will_cost():
    """Each burst leaves after one more slot, so a queue of n will cost n + 0.9 (n − 1) + ..."""
    torch.manual_seed(0)
    world = w.WorldConstants(np.zeros((1, 1)), np.ones(1), np.zeros((1, 6)), 1, 100, np.zeros(0))
    grounds, critic = Grounds.of([world], torch.device("cpu")), QueueCritic()
    twins = torch.zeros(1, 2, 5, 1, w.QUEUE_COLUMNS)
    twins[0, 0, :, 0, w.BURSTS] = torch.tensor([3, 2, 1, 0, 0])
    assert not critic(twins[:, 0], grounds).any()
    optimiser = torch.optim.Adam(critic.parameters(), 0.003)
    for _ in range(400):
        optimiser.zero_grad()
        critic.loss(twins, torch.ones(1, 5, dtype=torch.bool), grounds, 0.9, 0.7).backward()
        optimiser.step()
    values = critic(twins[:, 0], grounds)[0, :3, 0].tolist()
    assert values == pytest.approx([3 + 0.9 * 2 + 0.81, 2.9, 1], abs=0.05)


@pytest.mark.parametrize("overrides", [BUSY, CLASSES])
@pytest.mark.parametrize("price", [0, 1])
def test_a_bit_is_worth_what_the_critic_says_and_at_first_nothing(overrides, price, monkeypatch):
    """With a price of 1 on the slot's own cost, only bits that lower that cost have a worth."""
    scenario = load_scenario("tiny", overrides)
    worlds = gym.make_vec(
        "LeoDownlink-v0", 2, "vector_entry_point", scenario=scenario, reward="per_edge"
    )
    seen, _ = worlds.reset(seed=[5, 5])
    weighed, real = [], worlds.set_bit_worth
    monkeypatch.setattr(
        worlds,
        "set_bit_worth",
        lambda row, worth: (weighed.append((worlds.prospects(row), worth)), real(row, worth)),
    )
    critic = QueueCritic(len(scenario.traffic.classes or ()))
    critic.prices[-1].bias.data[0] = price
    judged = JudgedWorlds(worlds, [scenario] * 2, [5, 5], critic)
    for _ in range(200):
        seen = judged.step(seen["action_mask"].argmax(1))[0]
    column = w.QUEUE_COLUMNS + w.EXPIRING if scenario.traffic.classes else w.BURSTS
    can_save = [p.left[:, 0, column] > p.left[..., column].min(1) for p, _ in weighed]
    is_worth = [worth[p.terminal] > 1e-11 for p, worth in weighed]
    np.testing.assert_array_equal(np.concatenate(is_worth), price * np.concatenate(can_save))
    assert 0 < np.concatenate(can_save).mean() < 1


def test_an_edge_s_reward_follows_the_learner_s_worth_and_no_script():
    def first_edges(worth):
        rewards = []
        for beam in (0, 1):
            worlds = gym.make_vec("LeoDownlink-v0", 1, "vector_entry_point", reward="per_edge")
            worlds.reset(seed=1)
            each = np.ones(100)
            each[worlds.prospects(0).terminal[0]] = worth
            worlds.set_bit_worth(0, each)
            rewards.append(worlds.step(np.array([beam]))[1][0])
        return rewards[0] / rewards[1]

    assert first_edges(3) == pytest.approx(3 * first_edges(1))


def test_the_paper_s_network_learns_from_latency_and_not_with_a_frozen_critic(tmp_path):
    ends_ms = []
    for rate in (0.003, 0):
        settings = {"worlds": 32, "steps": 128, "critic_learning_rate": rate}
        folder = agents.train(
            scenario="hotspots",
            agent={"name": "graph_paper", **settings},
            iterations=4,
            validation={"episodes": 8, "early": 0, "every": 4, "slots": 30},
            output=tmp_path / str(rate),
        )
        tensors, header = read_tensors(folder / "state.safetensors", "run")
        assert tensors["critic/prices.4.weight"].any() == bool(rate)
        ends_ms.append(header["curve"][-1][1])
    assert ends_ms[0] < 0.9 * header["baselines"]["all_edges"]
    assert ends_ms[1] > 1.2 * ends_ms[0]


@pytest.mark.parametrize("overrides", [BUSY, CLASSES])
def test_a_network_in_the_joint_environment_is_shown_no_priority(tmp_path, overrides):
    name = f"{__name__}.Spy"
    for reward in ("latency", "per_edge"):
        Spy.largest = 0.0
        folder = trained(tmp_path / reward, name, overrides, reward=reward)
        agents.evaluate(folder, "tiny", 1, overrides=overrides)
        assert (Spy.largest > 0) == (reward == "per_edge")
    critic = read_tensors(tmp_path / "latency/state.safetensors", "run")[0]
    assert critic["critic/prices.4.weight"].any()


@pytest.mark.filterwarnings("ignore:.*(one satellite|no burst)")
@pytest.mark.parametrize("scenario", ["cells_19", "handhelds", "paper_low_snr", "starlink"])
def test_it_trains_on_any_scenario_of_one_satellite(tmp_path, scenario):
    own = {"name": "graph_paper", "worlds": 3, "steps": 400 if scenario != "cells_19" else 32}
    validation = {"episodes": 1, "slots": 3}
    folder = agents.train(
        scenario=scenario, agent=own, iterations=1, validation=validation, output=tmp_path
    )
    tensors = read_tensors(folder / "state.safetensors", "run")[0]
    assert all(np.isfinite(each).all() for each in tensors.values())
    assert tensors["critic_adam/0/step"] > 0


def test_a_setting_of_the_other_reward_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="critic_discount=0.5 has no effect"):
        trained(tmp_path, iterations=0, reward="per_edge", critic_discount=0.5)


def test_ppo_takes_over_once_the_longest_deadline_can_pass():
    env = FilledFirst(gym.make("LeoDownlink-v0", scenario="tiny"), 30)
    env.reset(seed=0)
    assert env.unwrapped.slot == 30


@pytest.mark.draws
def test_tensorboard_has_the_run_under_its_name_with_validation_first(tmp_path):
    folder = trained(tmp_path / "mine")
    events = EventAccumulator(str(folder / "tensorboard/mine"), {"tensors": 0}).Reload()
    tags, slots = events.Tags(), read_tensors(folder / "state.safetensors", "run")[1]["slots"]
    assert min(tags["scalars"] + tags["images"]) == "validation/mean_latency_ms"
    assert [each.step for each in events.Scalars("validation/mean_latency_ms")] == [0, slots]
    names = "learning_rate critic_loss baseline_loss edges_per_slot move_on_chance mean_latency_ms"
    for name in [*names.split(), "drop_rate"]:
        steps = [each.step for each in events.Scalars(f"while_training/{name}")]
        assert len(set(steps)) >= 3 and steps[-1] == slots, name
    assert len(events.Images("validation/one_busy_slot")) == 2
    histogram = events.Histograms("validation/per_burst_latency_ms")[0].histogram_value
    start_ms = events.Scalars("validation/mean_latency_ms")[0].value
    assert histogram.sum / histogram.num == pytest.approx(start_ms, rel=0.2)
    assert (
        b"reward: latency" in events.Tensors("settings/text_summary")[0].tensor_proto.string_val[0]
    )
    content = events.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    hparams = metadata.parse_session_start_info_plugin_data(content).hparams
    assert hparams["agent.worlds"].number_value == 8
