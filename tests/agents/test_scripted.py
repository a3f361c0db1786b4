import copy

import gymnasium as gym
import numpy as np
import pytest

from agents.evaluation.play import env_spec, play
from agents.policies import SCRIPTED, load_agent
from leo_env import InputError, latency_bound, load_scenario
from tests.playing import mean_latency_ms

EVERY_POLICY = [*SCRIPTED, "graph", "graph_joint"]
COMPILED = [name for name in EVERY_POLICY if hasattr(load_agent(name), "choose")]
SMALL = {"slots": 12, "beams": 6, "channels": 4, "terminals.count": 30, "traffic.load_gbps": 20}


def step_through(policy, scenario, seed=3):
    agent = load_agent(policy)
    env_id, options = env_spec(agent)
    env = gym.make(env_id, scenario=scenario, trace=True, **options)
    agent.reset(seed)
    observation, truncated = env.reset(seed=seed)[0], False
    while not truncated:
        observation, _, _, truncated, info = env.step(agent.act(observation))
        assert not info["masked"]
    return info, env.unwrapped.trace()


@pytest.mark.parametrize("held", [4, 2])
@pytest.mark.parametrize("policy", COMPILED)
def test_the_compiled_loop_is_act_and_step(policy, held):
    scenario = load_scenario("hotspots", SMALL | {"max_channels_per_beam": held})
    info, trace = step_through(policy, scenario)
    played = next(play(load_agent(policy), scenario, [3], trace=True))
    assert played.metrics["mean_latency_ms"] == info["mean_latency_ms"]
    np.testing.assert_allclose(played.trace["power_w"], trace["power_w"], atol=1e-7)
    assert (trace["power_w"] > 0).sum(axis=2).max() <= held


@pytest.mark.parametrize(
    ("policy", "held", "edges"),
    [("full_reuse", 4, 4), ("full_reuse", 3, 3), ("single_channel", 4, 1), ("four_colour", 4, 1)],
)
def test_fixed_patterns_give_every_beam_its_channels(policy, held, edges):
    _, trace = step_through(policy, load_scenario("paper", SMALL | {"max_channels_per_beam": held}))
    assert set((trace["power_w"] > 0).sum(axis=2)[trace["served"] >= 0]) == {edges}


@pytest.mark.parametrize("policy", EVERY_POLICY)
@pytest.mark.parametrize("load_gbps", [0, 300])
def test_every_policy_plays_an_empty_and_an_overloaded_world(policy, load_gbps):
    scenario = load_scenario("tiny", {"traffic.load_gbps": load_gbps, "slots": 10})
    metrics = next(play(load_agent(policy), scenario, [0])).metrics
    assert (metrics["throughput_gbps"] > 0) == (load_gbps > 0)
    assert metrics["epfd_margin_db"] >= 0


def test_each_idea_helps_on_clustered_ground():
    scenario, seeds = load_scenario("metro", {"slots": 100}), range(1_000_000, 1_000_004)
    ladder = [
        mean_latency_ms(load_agent(p), scenario, seeds)
        for p in ("full_reuse", "all_edges", "greedy")
    ]
    assert ladder[0] > 1.5 * ladder[1] > 1.5 * 1.2 * ladder[2]


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"buffer_gbit": 0.01, "time_to_live_slots": 3},
        {"slot_s": 2, "traffic.mean_burst_mbit": 4000},  # terminals are handed over
        {"rate_model": "dvb_s2x", "terminals_per_beam": 2},
    ],
)
def test_no_policy_beats_the_bound(overrides):
    scenario = load_scenario("tiny", overrides)
    for policy in ("local_search", "graph_joint", "shortest_first", "random"):
        for played in play(load_agent(policy), scenario, range(4)):
            bound = latency_bound(scenario, played.seed)
            assert bound["bursts"] == played.metrics["bursts"]
            assert (
                np.cumsum(bound["latency_histogram"])
                >= np.cumsum(played.metrics["latency_histogram"])
            ).all()


def test_a_terminal_alone_meets_the_bound():
    alone = {"terminals.count": 1, "telescopes.count": 0, "traffic.load_gbps": 2.5, "slots": 300}
    scenario = load_scenario("tiny", alone)
    for played in play(load_agent("full_reuse"), scenario, range(4)):
        assert (
            played.metrics["mean_latency_ms"]
            == latency_bound(scenario, played.seed)["mean_latency_ms"]
            > 2
        )


def test_an_agent_survives_copying_in_mid_slot():
    env, agent = gym.make("LeoDownlinkJoint-v0", scenario="metro"), load_agent("graph_joint")
    observation, _ = env.reset(seed=0)
    for _ in range(203):
        observation = env.step(agent.act(observation))[0]
    twin = copy.deepcopy(agent)
    for _ in range(200):
        action = agent.act(observation)
        assert twin.act(observation) == action
        observation = env.step(action)[0]


def test_an_agent_refuses_an_environment_that_it_cannot_play():
    observation, _ = gym.make("LeoDownlink-v0", scenario="tiny").reset(seed=0)
    with pytest.raises(InputError, match="LeoDownlinkJoint-v0"):
        load_agent("local_search").act(observation)


@pytest.mark.parametrize("policy", ["wmmse", "genetic"])
@pytest.mark.parametrize("held", [2, 8])
@pytest.mark.parametrize("name", ["hotspots", "starlink"])
def test_the_searching_baselines_keep_to_the_limits_and_up_with_longest_queue(policy, held, name):
    load_gbps = load_scenario(name).traffic.load_gbps * (held / 8) ** 0.5
    changes = {"slots": 80, "max_channels_per_beam": held, "traffic.load_gbps": load_gbps}
    scenario, seeds = load_scenario(name, changes), range(1_500_000, 1_500_003)
    played = [each.metrics for each in play(load_agent(policy), scenario, seeds)]
    plain_ms = mean_latency_ms(load_agent("longest_queue"), scenario, seeds)
    assert np.mean([each["mean_latency_ms"] for each in played]) < 1.1 * plain_ms
    assert sum(each["mean_cut_w"] for each in played) < 0.1 * sum(
        each["power_w"] for each in played
    )
