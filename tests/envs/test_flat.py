"""LeoHopping-v1 and LeoDownlinkSlot-v1."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3.common import env_checker

import leo_env
from leo_env import InputError, load_scenario
from leo_env.fast import unsquash

HOPPING, SLOT = "LeoHopping-v1", "LeoDownlinkSlot-v1"
BRIEF = {"slots": 12}
CLASSES = {
    "traffic.classes": {
        "video": {"load_gbps": 2, "mean_burst_mbit": 2, "deadline_ms": 6},
        "bulk": {"load_gbps": 3, "mean_burst_mbit": 4, "deadline_ms": 20},
    }
}


class Steady:
    def rates_bps(self, slots, power_w):
        return 1e9 * power_w.any(2)


def old(env_id, **options):
    return gym.make(gym.spec(env_id.replace("v1", "v0")), **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("env_id", "scenario"), [(HOPPING, "cells_19"), (SLOT, "small_metro")])
def test_both_checkers_pass_with_no_warning(env_id, scenario):
    check_env(gym.make(env_id, scenario=scenario).unwrapped)
    env_checker.check_env(gym.make(env_id, scenario=scenario))


def test_hopping_lights_the_highest_waiting_cells_and_shows_their_queues():
    env, twin = gym.make(HOPPING, overrides=BRIEF), old(HOPPING, overrides=BRIEF)
    seen, arrays = env.reset(seed=3)[0], twin.reset(seed=3)[0]
    for scores in np.random.default_rng(0).uniform(-1, 1, (12, 19)):
        backlog, wait, snr, epfd = seen.reshape(4, 19)
        assert_allclose(backlog, 6 * arrays["cells"][:, 3] - 3, atol=1e-6)
        assert_allclose(wait, 2 * arrays["cells"][:, 4] - 1, atol=1e-6)
        true_snr = 100 * unsquash(arrays["cell_snr"][:, 0])
        assert_allclose(10 ** (snr + 1), true_snr, rtol=1e-4)
        assert not epfd.any()
        waiting = sorted(np.flatnonzero(arrays["cells"][:, 0]), key=lambda cell: -scores[cell])
        seen, reward, _, _, info = env.step(scores)
        arrays, _, _, _, expected = twin.step(np.resize(waiting or [0], 4))
        assert info["delivered_bits"] == expected["delivered_bits"]
        assert reward == pytest.approx(info["delivered_bits"] / 1e7)  # 5 Gbit/s for 2 ms
    assert info["mean_latency_ms"] == expected["mean_latency_ms"]


def powers_of(actions, **overrides):
    """The watts and the beams in use in each slot, without protected receivers."""
    overrides |= {"slots": len(actions), "telescopes.count": 0, "traffic.load_gbps": 12}
    env = gym.make(SLOT, scenario="small_metro", overrides=overrides, trace=True).unwrapped
    env.reset(seed=0)
    for action in actions:
        assert env.step(action)[4]["cut_w"] == 0
    return env.trace()["power_w"], env.trace()["served"] >= 0, env.scenario


@pytest.mark.parametrize("most", [1, 2, 4])
def test_the_action_0_shares_the_budget_evenly_and_spreads_the_beams(most):
    power_w, used, scenario = powers_of(np.zeros((12, 16)), max_channels_per_beam=most)
    assert used.all(1).any() and not used.all()
    for watts, beams in zip(power_w, used, strict=True):
        assert_array_equal((watts > 0).sum(1), most * beams)
        share_w = min(scenario.cap_w, scenario.budget_w / max(most * beams.sum(), 1))
        assert_allclose(watts[watts > 0], share_w)
        assert not beams.all() or ((watts > 0).sum(0) == most).all()


def test_the_ends_of_the_action_are_no_power_and_the_cap():
    action = np.full(16, -1.0)
    action[:3] = 1, 7, -0.5
    power_w, used, scenario = powers_of([action] * 12)
    expected = np.zeros((4, 4))
    expected[0, :3] = scenario.cap_w, scenario.cap_w, scenario.budget_w / 32
    assert_allclose(power_w[used.all(1)][0], expected)


@pytest.mark.parametrize("budget", [0.1, 1, 9])
@pytest.mark.parametrize("most", [1, 3, 4])
def test_no_action_is_cut(most, budget):
    actions = [*np.random.default_rng(0).normal(size=(20, 16)), np.ones(16), -np.ones(16)]
    power_w, _, _ = powers_of(actions, max_channels_per_beam=most, power_budget_beams=budget)
    assert power_w[-2].any() and not power_w[-1].any()


@pytest.mark.parametrize("env_id", [HOPPING, SLOT])
@pytest.mark.parametrize(
    "options",
    [
        {"scenario": "cells_faded", "overrides": BRIEF},
        {"scenario": "cells_precoded", "overrides": BRIEF},
        {"scenario": "cells_19", "overrides": BRIEF | CLASSES},
        {"scenario": "cells_19", "overrides": BRIEF, "link": Steady},
    ],
    ids=["faded", "precoded", "classes", "own link"],
)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_vector_form_matches_single_environments(env_id, options, mode):
    ours = gym.make_vec(env_id, 2, "vector_entry_point", autoreset_mode=mode, **options)
    theirs = gym.make_vec(env_id, 2, "sync", {"autoreset_mode": mode}, **options)
    assert_array_equal(ours.reset(seed=5)[0], theirs.reset(seed=5)[0])
    ours.action_space.seed(0)
    total = 0
    for _ in range(15):
        actions = ours.action_space.sample()
        (seen, rewards, _, ended, info), expected = ours.step(actions), theirs.step(actions)
        assert seen in ours.observation_space
        assert_allclose(seen, expected[0], atol=1e-6)
        assert_allclose(rewards, expected[1])
        assert_array_equal(ended, expected[3])
        total += rewards.mean()
        if ended.any() and mode == "SameStep":
            assert_allclose(info["final_obs"][1], expected[4]["final_obs"][1], atol=1e-6)
        if ended.any() and mode == "Disabled":
            for each in (ours, theirs):
                each.reset(options={"reset_mask": ended.copy()})
    assert 0.1 < total / 15 < 1.5


def test_each_world_of_a_vector_has_its_own_limits_and_unit_of_reward():
    changes = {"max_channels_per_beam": 1, "power_budget_beams": 0.2, "traffic.load_gbps": 20}
    scenarios = [load_scenario("small_metro"), load_scenario("small_metro", changes)]
    envs = gym.make_vec(SLOT, 2, "vector_entry_point", scenario=scenarios)
    alone = gym.make(SLOT, scenario=scenarios[1])
    envs.reset(seed=0)
    alone.reset(seed=1)
    for actions in np.random.default_rng(0).uniform(-1, 1, (5, 2, 16)):
        assert envs.step(actions)[1][1] == pytest.approx(alone.step(actions[1])[1])


@pytest.mark.parametrize(("env_id", "size"), [(HOPPING, 19), (SLOT, 4)])
def test_a_bad_action_is_refused_and_a_copy_plays_on(env_id, size):
    env = gym.make(env_id, scenario="cells_19").unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match=rf"must have \({size},\)"):
        env.step(np.zeros(3))
    with pytest.raises(InputError, match="not finite"):
        env.step(np.full(size, np.nan))
    copied = pickle.loads(pickle.dumps(env))
    assert_array_equal(copied.step(np.zeros(size))[0], env.step(np.zeros(size))[0])


def test_other_environments_take_the_reward_for_bits():
    envs = leo_env.ScheduleVectorEnv("tiny", 2, reward="bits")
    slots, _ = envs.reset(seed=0)
    _, rewards, _, _, info = envs.step(np.full(slots.gain.shape, 0.2) * slots.waiting[..., None])
    assert rewards.any()
    assert_allclose(rewards, info["delivered_bits"] / 6e6)


class Constant:
    def __init__(self, env_id, action):
        self.env_id, self.action, self.seen = env_id, action, []

    def act(self, observation):
        self.seen.append(observation)
        return self.action


def test_powers_can_be_flown_and_hopping_cannot():
    scenario = load_scenario("tiny", {"slots": 6, "power_budget_beams": 9})
    flat, plain = Constant(SLOT, np.zeros(8)), Constant("LeoDownlinkSlot-v0", np.ones((4, 2)))
    ours, theirs = (leo_env.fly(lambda _, each=each: each, scenario) for each in (flat, plain))
    assert ours["throughput_gbps"] == theirs["throughput_gbps"] > 0
    assert flat.seen[0] in gym.make(SLOT, scenario=scenario).observation_space
    with pytest.raises(InputError, match="LeoHopping-v1 is for one satellite"):
        leo_env.fly(lambda _: Constant(HOPPING, np.zeros(19)), "cells_19")
