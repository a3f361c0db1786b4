import warnings

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from leo_env import InputError
from tests.model.episodes import ENV_IDS, SLOT, make, play


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_function_is_given_each_slot_once(env_id):
    given = []
    own = play(env_id, reward=lambda slot: given.append(slot) or -slot.latency_s)
    assert own.rewards == play(env_id).rewards
    assert [slot.slot for slot in given] == list(range(own.scenario.slots))
    assert_allclose([slot.energy_j for slot in given], 0.002 * own.trace["power_w"].sum((1, 2)))
    delivered_bits = sum(slot.delivered_bits for slot in given)
    assert_allclose(delivered_bits, given[-1].episode_bits)
    assert delivered_bits.sum() == pytest.approx(sum(info["delivered_bits"] for info in own.infos))


def test_worlds_of_a_vector_earn_what_single_ones_do():
    options = {"scenario": "tiny", "reward": lambda slot: slot.backlog_bits.sum() + slot.energy_j}
    envs, env = gym.make_vec(SLOT, 2, "vector_entry_point", **options), make(SLOT, **options)
    envs.reset(seed=0)
    env.reset(seed=1)
    actions = np.zeros(envs.action_space.shape, np.float32)
    for _ in range(10):
        assert envs.step(actions)[1][1] == env.step(actions[1])[1] > 0


@pytest.mark.parametrize("worlds", [0, 2])
@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: np.nan, lambda: "1", lambda: np.ones(2)])
def test_a_faulty_function_stops_the_episode_and_names_the_slot(fault, worlds):
    options = {"scenario": "tiny", "reward": lambda slot: fault() if slot.slot == 1 else 0}
    vector = worlds and gym.make_vec(SLOT, worlds, "vector_entry_point", **options)
    env = vector or make(SLOT, **options)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    with pytest.raises(InputError, match=r"reward function .* in slot 1"):
        env.step(env.action_space.sample())
    with pytest.raises(Exception, match="reset"):
        env.step(env.action_space.sample())


def test_worlds_that_share_a_reward_with_a_memory_are_warned_and_can_be_told_apart():
    class Drained:
        def __init__(self):
            self.last = {}

        def __call__(self, slot):
            before, self.last[slot.world] = self.last.get(slot.world, 0), slot.backlog_bits.sum()
            return (before - self.last[slot.world]) / 1e6

    def totals(reward, mode="vector_entry_point"):
        envs = gym.make_vec(gym.spec(SLOT), 3, mode, scenario="tiny", reward=reward)
        envs.reset(seed=0)
        return sum(envs.step(np.ones((3, 4, 2), np.float32))[1] for _ in range(40))

    with pytest.warns(UserWarning, match="share one reward function.*SlotOutcome.world"):
        assert totals(Drained()) == pytest.approx([-3.5, -7.44, -42.7], abs=0.01)
    with pytest.warns(UserWarning, match="share one reward function"):
        totals(Drained(), "sync")
    with warnings.catch_warnings(action="error"):
        totals(lambda slot: -slot.energy_j)
