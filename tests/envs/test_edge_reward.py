"""The reward for each edge, and what `info` says of each slot."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import leo_env
from leo_env.fast import columns as o
from tests import reference
from tests.model.episodes import EDGE, JOINT, SLOT, make, play

BUSY = {"slots": 25, "traffic.load_gbps": 9, "telescopes.limit_dbw_m2": -185}


def unsquash(y):
    return y / (1 - y.astype(float))


def documented_reward(seen, b):
    """The manual's formula, from the observation alone. Powers are in caps."""
    m, beams = seen["channel"].argmax(), seen["beams"]
    members = seen["edges"][:, m] > 0
    weight, sharing = unsquash(beams[:, o.PRIORITY]) ** 0.75, members.sum() + 1
    budget = 8 * unsquash(seen["limits"][o.BUDGET]) / len(seen["channel"])
    with np.errstate(divide="ignore"):
        noise = (1 + unsquash(seen["interference"][:, m])) / (100 * unsquash(seen["snr"][:, m]))
        trial = min(budget / sharing / 2, 1, 1 / (sharing * unsquash(seen["epfd"][b, m])))
    need = unsquash(beams[b, o.BACKLOG]) * unsquash(seen["limits"][o.BURST_NATS])
    power, louder = seen["power"][:, m], noise + seen["gains"][b] * trial
    lost = (weight * (np.log1p(power / noise) - np.log1p(power / louder)))[members].sum()
    gained, carried = weight[b] * np.log1p(trial / noise[b]), unsquash(beams[b, o.CARRIED])
    worths = (0.2, 1) if np.isclose(carried, need, 1e-4) else (0.2 if carried > need else 1,)
    return [worth * gained - lost for worth in worths]


@pytest.mark.parametrize("power", ["dual", "even"])
def test_an_edge_earns_what_the_manual_says(power):
    played = play(EDGE, "tiny", BUSY | {"channels": 4}, reward="per_edge", power=power)
    for seen, action, reward in zip(
        played.observations, played.actions, played.rewards, strict=False
    ):
        expected = [0] if action == 4 else documented_reward(seen, action)
        assert np.isclose(reward, expected, rtol=2e-3, atol=1e-4).any()
    assert min(played.rewards) < 0 < max(played.rewards)


@pytest.mark.parametrize("env_id", [EDGE, JOINT])
def test_the_reward_changes_nothing_else_and_is_the_same_in_a_vector(env_id):
    plain, shaped = (play(env_id, "tiny", BUSY, reward=kind) for kind in ("latency", "per_edge"))
    assert_equal((plain.observations, plain.infos), (shaped.observations, shaped.infos))
    envs = gym.make_vec(env_id, 2, scenario="tiny", overrides=BUSY, reward="per_edge")
    envs.reset(seed=[0, 0])
    assert_allclose([envs.step([a, a])[1][1] for a in shaped.actions], shaped.rewards, atol=1e-9)


def test_every_stage_of_the_joint_environment_is_rewarded():
    played = play(JOINT, "tiny", BUSY, reward="per_edge")
    status, rewards = (
        np.array([seen["status"] for seen in played.observations[:-1]]),
        np.array(played.rewards),
    )
    picked = (status[:, o.PICKING] > 0) & (np.array(played.actions) > 4)
    weighed = rewards[status[:, o.WEIGHING] > 0]
    assert rewards[picked].min() > 0
    assert weighed.min() < 0 < weighed.max()


@pytest.mark.parametrize(("env_id", "reward"), [(EDGE, "dense"), (SLOT, "per_edge")])
def test_a_reward_that_does_not_exist_is_refused(env_id, reward):
    with pytest.raises(leo_env.InputError, match="reward is"):
        make(env_id, reward=reward)


def test_info_tells_what_each_slot_delivered_finished_and_dropped():
    played = play(SLOT, "tiny", BUSY | {"time_to_live_slots": 4, "buffer_gbit": 0.04})
    outcome, end_slot = played.trace["burst_outcome"], played.trace["burst_end_slot"]
    assert {reference.EXPIRED, reference.REFUSED} < set(outcome)
    for key, outcomes in {"finished_bursts": [1], "dropped_bursts": [2, 3]}.items():
        expected = np.bincount(end_slot[np.isin(outcome, outcomes)], minlength=25)
        assert_equal([info[key] for info in played.infos], expected)
    delivered_bits = sum(info["delivered_bits"] for info in played.infos)
    assert delivered_bits == pytest.approx(played.infos[-1]["throughput_gbps"] * 1e9 * 0.05)
