"""Attachment rules, and `LeoAttach-v0`."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_equal

import leo_env
from agents.evaluation.fly import fly
from agents.methods.legacy.attach.learner import local_credit_s
from agents.policies import load_agent
from tests import reference

SMALL = {"slots": 110, "terminals.count": 60, "traffic.load_gbps": 20}


def flown(attachment, overrides=SMALL, seed=0, **options):
    scenario = leo_env.load_scenario("regional_peak", overrides)
    return fly(load_agent("shortest_first"), scenario, seed, attachment=attachment, **options)


def test_the_rules_rank_as_they_should():
    delay_ms = {
        name: sum(flown(name, {"slots": 100}, seed).metrics["delay_ms"] for seed in range(2))
        for name in ("balanced", "graph_attach", "least_loaded", "random", "longest", "highest")
    }
    assert max(delay_ms["balanced"], delay_ms["graph_attach"]) < 0.95 * delay_ms["least_loaded"]
    assert max(delay_ms["least_loaded"], delay_ms["random"]) < delay_ms["highest"]
    assert delay_ms["balanced"] < 0.8 * delay_ms["longest"]


def test_longest_stays_put_and_others_move_only_at_rounds():
    never = SMALL | {"constellation.reassign_s": None}
    assert_equal(
        flown("longest", trace=True).trace["rate_bps"],
        flown("longest", never, trace=True).trace["rate_bps"],
    )
    for overrides, least in ((SMALL, 30), (never, 0)):
        moves = (
            np.diff(flown("random", overrides, trace=True).trace["attached"], axis=0) != 0
        ).sum(1)
        assert moves[0] <= 1 and least <= moves[1] <= (60 if least else 1)


def test_an_offer_is_in_physical_units_and_counts_the_others_where_they_stand():
    class Checker:
        def attach(self, current):
            current.place(np.arange(len(current)), np.zeros(len(current), int))
            offers, placed = current.offers(np.arange(len(current))), current.placed
            assert offers.demand_bps.sum() == pytest.approx(20e9) and offers.demand_bps.std() > 1e8
            for row in range(0, len(current), 7):
                offer = current.offer(row)
                elevation_deg = reference.elevation_deg(offer.position_km, current.satellite_km)
                assert_equal(offer.satellite, np.flatnonzero(elevation_deg >= 25))
                assert_allclose(offer.elevation_deg, elevation_deg[offer.satellite])
                others = (placed == offer.satellite[:, None]) & (offers.terminal != offer.terminal)
                assert_equal(offer.terminals, others.sum(1))
                assert_allclose(offer.load_bps, others @ offers.demand_bps)
                assert_allclose(offer.queued_bits, others @ offers.backlog_bits)
                sight = reference.unit(
                    offers.position_km - current.satellite_km[offer.satellite[0]]
                )
                nearest_deg = reference.angle_deg(sight[others[0]] @ sight[row]).min(initial=180)
                assert offer.nearest_deg[0] == pytest.approx(nearest_deg, rel=0.02)
            self.backlog_bits = offers.backlog_bits.sum()

    flown(checker := Checker(), SMALL | {"terminals.demand_sigma": 1})
    assert checker.backlog_bits > 0


def test_a_rule_of_one_line_plays_as_the_built_in_one():
    class Highest:
        def choose(self, offer):
            return offer.elevation_deg.argmax()

    assert flown(Highest).metrics["delay_ms"] == flown("highest").metrics["delay_ms"]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("nearest", "unknown attachment 'nearest'"),
        ("graph", "a satellite's scheduler"),
        (3, "choose\\(offer\\)"),
        (type("Far", (), {"choose": lambda self, offer: 99}), "candidate 99 was chosen"),
        (type("Half", (), {"choose": lambda self, offer: 0.5}), "a whole number"),
        (type("Idle", (), {"attach": lambda self, current: None}), "Idle left terminal 0"),
    ],
)
def test_a_bad_rule_is_refused_with_the_cause(rule, cause):
    with pytest.raises(leo_env.InputError, match=cause):
        flown(rule)


def test_one_satellite_says_that_it_ignores_reassignment():
    with pytest.warns(UserWarning, match="fly the whole constellation"):
        gym.make("LeoDownlink-v0", scenario="regional_peak")


def test_credit_is_the_extra_delay_on_the_two_satellites_tried():
    satellite = np.array([[0, 0, 1, 2], [1, 0, 1, 2]])
    delay_s = np.array([[5.0, 3, 1, 9], [4, 1, 1.5, 0]])
    assert_allclose(local_credit_s(satellite, delay_s), [1 + 2 - 0.5, 0, 0, 0])


def test_gymnasium_s_checker():
    check_env(gym.make("LeoAttach-v0", overrides=SMALL, render_mode="rgb_array").unwrapped)


def play_env(env, act):
    observation, rewards, truncated = env.reset(seed=0)[0], [], False
    while not truncated:
        assert observation in env.observation_space
        observation, reward, _, truncated, info = env.step(act(observation))
        rewards.append(reward)
    return np.array(rewards), info


def cheapest(observation):
    return np.where(observation["action_mask"], observation["candidates"][:, -1], 2).argmin()


def test_rewards_sum_to_minus_the_delay_and_an_agent_flies_as_it_steps():
    rewards, info = play_env(gym.make("LeoAttach-v0", overrides=SMALL), cheapest)
    assert len(rewards) >= 120 and np.count_nonzero(rewards) >= 2
    propagation_s = info["bursts"] * info["propagation_ms"] / 1e3
    assert -rewards.sum() == pytest.approx(info["total_latency_s"] + propagation_s)
    agent = type("Agent", (), {"act": staticmethod(cheapest)})
    assert flown(agent).metrics["delay_ms"] == info["delay_ms"]


def test_the_dense_reward_favours_what_lowers_the_delay():
    env = gym.make("LeoAttach-v0", overrides=SMALL, reward="per_edge")
    (good, low), (bad, high) = play_env(env, cheapest), play_env(env, lambda seen: 0)
    assert good.min() >= 0 and good.sum() > bad.sum() and low["delay_ms"] < high["delay_ms"]
    masked = play_env(env, lambda seen: 31)[1]
    assert masked["masked"] and masked["delay_ms"] == high["delay_ms"]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_round_carries_on_alike(duplicate):
    env = gym.make("LeoAttach-v0", overrides=SMALL | {"slots": 210})
    env.reset(seed=0)
    for _ in range(80):
        env.step(1)
    twin = duplicate(env)
    twin_steps = [twin.step(1) for _ in range(100)]
    assert_equal([env.step(1) for _ in range(100)], twin_steps)


def test_maskable_ppo_trains_on_it_and_its_file_is_an_attachment(tmp_path):
    from sb3_contrib import MaskablePPO

    env = gym.make("LeoAttach-v0", overrides=SMALL | {"slots": 2}, reward="per_edge", candidates=8)
    model = MaskablePPO(
        "MultiInputPolicy", env, 2e-3, n_steps=512, n_epochs=6, gamma=0, seed=1_000_000
    )

    def act(seen):
        return model.predict(seen, deterministic=True, action_masks=seen["action_mask"] > 0)[0]

    judge = gym.make("LeoAttach-v0", overrides=SMALL, reward="per_edge", candidates=8)
    before = play_env(judge, act)[0].sum()
    model.learn(4096).save(tmp_path / "model.zip")
    rewards, info = play_env(judge, act)
    assert rewards.sum() > before + 10
    assert flown(tmp_path / "model.zip").metrics["delay_ms"] == info["delay_ms"]
