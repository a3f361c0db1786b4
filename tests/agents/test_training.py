from collections import Counter

import numpy as np
import pytest

from agents.evaluation.play import make_worlds
from agents.methods.corrected import queue_features as q
from agents.methods.corrected.critic import Critic, td_lambda_targets
from agents.methods.corrected.learner import CorrectedLearner
from agents.policies import load_agent
from agents.training.config import TrainConfig
from agents.training.ranks import Ranks
from agents.training.world_constants import NOMINAL_SNR, slot_cost, world_constants
from agents.training.worlds import SIZES, draw_mix
from leo_env import load_scenario

VALUES, COSTS = np.array([[9.0, 4.0, 8.0]]), np.array([[100.0, 1.0, 2.0]])


@pytest.mark.parametrize(
    ("trace_decay", "first"),
    [
        (0.0, 0.5 * (1 + 4)),  # one step, then the critic's own value
        (1.0, 0.5 * 1 + 0.25 * 2 + 0.25 * 8),  # every cost, then the last value
        (0.25, 0.75 * 2.5 + 0.25 * 3),  # a mix of those two
    ],
)
def test_the_critics_targets_are_lambda_returns(trace_decay, first):
    targets = td_lambda_targets(VALUES, COSTS, discount=0.5, trace_decay=trace_decay)
    np.testing.assert_allclose(targets, [[first, 0.5 * (2 + 8), 8]])


def queues_worth(value):
    """An untrained critic values a terminal at its own delay plus 0.3 of that to others."""
    rows = np.zeros((2, q.COLUMNS), np.float32)
    rows[0, q.OWN_DELAY], rows[1, q.DELAY_TO_OTHERS] = value - 3, 10
    return rows


def test_the_critic_learns_the_difference_between_twins():
    values = [[19, 14, 18], [10, 10, 10], [5, 6, 7], [5, 6, 7]]
    costs = np.array([[50.0, 4, 9], [0, 3, 7], [1, 2, 3], [1, 2, 3]])
    states, critic = [list(map(queues_worth, episode)) for episode in values], Critic()
    assert critic(states[0]).tolist() == pytest.approx(values[0])
    # The first twins differ by 9, 4, 8 in value and by 50, 1, 2 in cost. The others are equal.
    second = 0.997 * (2 + 8)
    first = 0.997 * (1 + 0.9 * second + 0.1 * 4)
    error = ((9 - first) ** 2 + (4 - second) ** 2) / 3
    assert critic.loss(states, costs).item() == pytest.approx(error / (1 + error) / 2, rel=1e-5)


def test_the_critic_sees_the_waiting_terminals_and_their_overlap():
    scenario = load_scenario("tiny")
    bits = scenario.channels * scenario.channel_mhz * 1e6 * scenario.slot_s  # at an SNR of 1
    world = world_constants(scenario, 1 - np.eye(3), np.full(3, bits))
    queues = np.array([[2, 3, 0, 1, 3, 3], [0, 0, 0, 0, 0, 0], [8, 4, 0, 0.5, 1, 1.5]])
    queues[:, [1, 3, 4, 5]] *= bits
    first, _ = q.describe(world, queues)
    assert slot_cost(world, queues) == 10
    expected = {
        q.TWO_BURSTS_SLOTS: np.log1p(3),
        q.NEARBY_BURSTS: np.log1p(0.5 * 8),
        q.BURSTS_PER_BEAM: np.log1p(10 / 4),
        q.FIRST_FIXED + NOMINAL_SNR: np.log(2) / 3,
        q.DELAY_TO_OTHERS: 3 * (1 + 2),
        q.OWN_DELAY: 0.4 * 2 * (1 + 3),
    }
    np.testing.assert_allclose(first[list(expected)], list(expected.values()), rtol=1e-6)


def test_the_mix_draws_one_size_at_a_time_and_varies_the_rest():
    draws = [draw_mix(np.random.default_rng(seed), 2) for seed in range(100)]
    assert draws[0] == draw_mix(np.random.default_rng(0), 2)
    assert all((a.beams, a.channels) == (b.beams, b.channels) for a, b in draws)
    sizes = Counter((a.beams, a.channels) for a, _ in draws)
    assert set(sizes) == set(SIZES)
    assert 35 < sizes[16, 8] < 65
    worlds = [world for draw in draws for world in draw]
    assert len({world.traffic.load_gbps for world in worlds}) == len(worlds)
    assert {world.terminals.count for world in worlds} == {60, 100, 150, 300}
    assert {world.telescopes.count for world in worlds} == {0, 1, 2, 3}
    assert {world.channels_per_beam for world in worlds} == set(range(2, 9))
    assert 0.45 < np.mean([world.name == "hotspots" for world in worlds]) < 0.67


def test_with_classes_a_slot_costs_the_misses_that_the_simulator_then_counts():
    scenario = load_scenario("deadlines", {"slots": 40})
    agent = load_agent("graph_untrained")
    worlds = make_worlds(agent, [scenario])
    worlds.reset(seed=[0])
    world, cost = world_constants(scenario, *worlds.terminals()[0]), 0.0
    for _ in range(scenario.slots):
        (metrics,) = worlds.play([agent], slots=1)
        cost += slot_cost(world, worlds.backlogs()[0])
    names = list(scenario.traffic.classes)
    missed = [metrics[f"miss_rate_{name}"] * metrics[f"judged_bursts_{name}"] for name in names]
    assert missed[0] > 50
    assert cost == pytest.approx(world.miss_cost @ missed)
    # Video has twice the weight of voice, and 2.4 times the bursts.
    assert world.miss_cost[0] / world.miss_cost[1] == pytest.approx(2 / 2.4)


def test_the_suite_s_mix_has_every_kind_of_world_in_each_iteration():
    config = TrainConfig(mix="suite", agent={"name": "graph_joint"})
    worlds = CorrectedLearner(config, Ranks("cpu")).draw_worlds(np.random.default_rng(0), 0)
    assert {"deadlines", "cells_19", "handhelds", "starlink"} <= {world.name for world in worlds}
    with pytest.raises(ValueError, match="needs a scheduler"):
        TrainConfig(mix="suite", agent={"name": "graph_attach"})
