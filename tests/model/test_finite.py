"""No NaN comes out of the power rule, and none gets past the simulator."""

import gymnasium as gym
import numpy as np
import pytest

import agents
import leo_env
from leo_env import InputError
from leo_env.episode.accounts import checked
from leo_env.fast import make_allocation, solve_power

PHONES = {
    "constellation.shells": [{"altitude_km": 600, "planes": 36, "satellites_per_plane": 22}],
    "region": {"south_deg": 36, "north_deg": 46, "west_deg": -90, "east_deg": -70},
    "terminals": {"by_population": True, "count": 1000, "spread_km": 60},
    "traffic": {"load_gbps": 0.8, "mean_burst_mbit": 0.2},
    "slots": 120,
}


@pytest.mark.parametrize("decades", [1, 3, 8])
def test_the_power_rule_is_finite_at_any_gains_backlogs_and_weights(decades):
    rng = np.random.default_rng(decades)
    for _ in range(3000):
        channels, receivers = rng.choice([1, 2, 8]), rng.choice([0, 2])
        a = make_allocation(16, channels, receivers)
        a.used, a.max_channels = rng.integers(1, 17), channels
        a.cap_w, a.budget_w = 75.0, 75.0 * rng.choice([1, 16])
        a.floor_w[:] = 75 * 10 ** rng.normal(0, decades, (16, 1))
        coupling = np.triu(10 ** rng.uniform(-6, 0, (16, 16)), 1)
        a.coupling[:] = coupling + coupling.T
        a.need_nats[:] = 10 ** rng.normal(0, decades, 16) * (rng.random(16) < 0.95)
        a.weight[:] = 10 ** rng.normal(0, decades / 4, 16)
        a.edges[: a.used] = rng.random((a.used, channels)) < 0.8
        a.exposure[:] = 10 ** rng.normal(-2, decades, (receivers, 16))
        a.protected[:] = rng.random((receivers, channels)) < 0.6
        solve_power(a)
        assert ((a.power_w >= 0) & (a.power_w <= a.cap_w)).all()


@pytest.mark.parametrize("policy", ["shortest_first", "greedy"])
def test_phones_under_strong_interference_get_finite_powers(policy):
    world = leo_env.load_scenario("3gpp_set1_s_600", PHONES)
    flown = leo_env.fly(lambda _: agents.load_agent(policy), world, attachment="random", trace=True)
    assert np.isfinite(flown["trace"]["power_w"]).all()
    assert flown["throughput_gbps"] > 0.3


def test_a_rate_that_is_not_finite_stops_an_episode_and_names_the_slot():
    env = gym.make("LeoDownlinkSlot-v0", overrides={"slots": 10}).unwrapped
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape)
    for _ in range(3):
        env.step(action)
    env._episode.scene.links.gain[:] = np.nan
    with pytest.raises(InputError, match="not finite in slot 3"):
        env.step(action)


def test_so_does_one_in_a_vector_or_a_constellation():
    envs = gym.make_vec("LeoDownlinkSlot-v0", 2, "vector_entry_point")
    envs.reset(seed=0)
    envs._episodes[1].scene.links.gain[:] = np.nan
    with pytest.raises(InputError, match="not finite in slot 0"):
        envs.step(np.zeros(envs.action_space.shape))
    env = leo_env.parallel_env("regional_peak")
    env.reset(seed=0)
    env._episode.links.gain[:] = np.nan
    with pytest.raises(InputError, match="not finite in slot 0"):
        env.step(dict.fromkeys(env.agents, np.zeros((16, 8))))


def test_a_metric_that_is_not_finite_is_named():
    metrics = {"bursts": 1, "epfd_margin_db": np.inf, "power_w": np.nan}
    with pytest.raises(InputError, match="metric power_w is not finite in slot 49"):
        checked(metrics, leo_env.load_scenario("tiny"))
