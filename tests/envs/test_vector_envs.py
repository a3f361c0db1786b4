"""The vector environments, and environments in worker processes."""

import copy
import functools
import multiprocessing
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector as wrappers
from numpy.testing import assert_array_equal, assert_equal

from tests.model.episodes import EDGE, ENV_IDS, SLOT, random_action

WORLDS = 3
WORKER_TIMEOUT_S = 300  # only a hang reaches it, even if a worker has to compile
every_env = pytest.mark.parametrize("env_id", ENV_IDS)


def make_vec(env_id, mode="vector_entry_point", overrides=None, **options):
    overrides = overrides or {"slots": 5}
    return gym.make_vec(env_id, WORLDS, mode, scenario="tiny", overrides=overrides, **options)


def random_actions(observations, rng):
    worlds = range(len(observations["power"]))
    rows = ({key: value[row] for key, value in observations.items()} for row in worlds)
    return np.array([random_action(observation, rng) for observation in rows])


def last_rows(waiting):
    return np.arange(len(waiting.terminal))[-waiting.beams :]


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        *((env_id, {}) for env_id in ENV_IDS),
        (SLOT, {"overrides": {"slots": 55}}),
        (EDGE, {"association": last_rows, "power": lambda problem: 0.1 * problem.edges}),
    ],
)
def test_matches_single_environments_through_autoresets(env_id, options):
    native, singles = make_vec(env_id, **options), make_vec(env_id, "sync", **options)
    assert native.metadata["autoreset_mode"] == gym.vector.AutoresetMode.NEXT_STEP
    observations, rng = native.reset(seed=7)[0], np.random.default_rng(0)
    assert_equal(observations, singles.reset(seed=7)[0])
    episodes = np.zeros(WORLDS)
    while episodes.min() < 2:
        actions = random_actions(observations, rng)
        observations, *outcome, info = native.step(actions)
        expected, *expected_outcome, expected_info = singles.step(actions)
        assert all((observations[key] == value).all() for key, value in expected.items())
        assert_array_equal(outcome, expected_outcome)
        assert all((info[key] == value).all() for key, value in expected_info.items())
        episodes += outcome[2]
    assert observations in native.observation_space


@every_env
def test_works_under_gymnasiums_wrappers(env_id):
    recorded = wrappers.RecordEpisodeStatistics(make_vec(env_id))
    flat = wrappers.NormalizeObservation(wrappers.FlattenObservation(recorded))
    envs = wrappers.DictInfoToList(wrappers.NormalizeReward(flat))
    envs.reset(seed=0)
    envs.action_space.seed(0)
    truncated = np.zeros(WORLDS, bool)
    while not truncated.any():
        observations, _, _, truncated, infos = envs.step(envs.action_space.sample())
    assert observations.shape == envs.observation_space.shape
    info = infos[truncated.argmax()]
    assert info["episode"]["r"] == pytest.approx(-info["total_latency_s"])


@every_env
def test_nothing_returned_is_overwritten(env_id):
    envs, rng = make_vec(env_id), np.random.default_rng(0)
    returned = [envs.reset(seed=0)]
    copies = copy.deepcopy(returned)
    for _ in range(20):
        returned.append(envs.step(random_actions(returned[-1][0], rng)))
        copies.append(copy.deepcopy(returned[-1]))
    envs.reset(seed=1)
    assert_equal(returned, copies)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_plays_on_alone(clone):
    envs, actions = make_vec(SLOT), np.zeros((WORLDS, 4, 2))
    envs.reset(seed=0)
    envs.step(actions)
    twin = clone(envs)
    assert_equal([twin.step(actions) for _ in range(8)], [envs.step(actions) for _ in range(8)])


def test_masks_and_a_partial_reset():
    envs = make_vec(EDGE, overrides={"traffic.load_gbps": 100})
    first = envs.reset(seed=0)[0]
    later = envs.step(np.zeros(WORLDS, int))[0]
    assert_array_equal(envs.action_masks(), later["action_mask"])
    mixed = envs.reset(seed=0, options={"reset_mask": np.array([False, True, False])})[0]
    assert_array_equal(mixed["edges"], [later["edges"][0], first["edges"][1], later["edges"][2]])


def test_seeds_may_be_an_array():
    envs = make_vec(SLOT)
    assert_equal(envs.reset(seed=np.arange(4, 4 + WORLDS))[0], envs.reset(seed=4)[0])


@pytest.mark.parametrize(
    ("env_id", "actions"),
    [
        (EDGE, [0, 0, 5]),
        (EDGE, [0, 0, -1]),
        (EDGE, [0, 0]),
        (EDGE, [0, 0, np.nan]),
        (SLOT, np.full((WORLDS, 4, 2), np.nan)),
    ],
)
def test_bad_actions_raise(env_id, actions):
    envs = make_vec(env_id)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        envs.step(actions)


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_workers_step_after_the_parent_ran_in_parallel(context):
    native, actions = make_vec(SLOT), np.zeros((WORLDS, 4, 2), np.float32)
    native.reset(seed=0)
    expected = native.step(actions)
    maker = functools.partial(gym.make, f"leo_env:{SLOT}", scenario="tiny", overrides={"slots": 5})
    workers = gym.vector.AsyncVectorEnv([maker] * 2, context=context)
    try:
        workers.reset_async(seed=0)
        workers.reset_wait(WORKER_TIMEOUT_S)
        workers.step_async(actions[:2])
        observations, rewards, *_ = workers.step_wait(WORKER_TIMEOUT_S)
    finally:
        workers.close(terminate=True)
    assert_array_equal(rewards, expected[1][:2])
    assert_array_equal(observations["snr"], expected[0]["snr"][:2])


def first_rewards():
    envs = make_vec(SLOT)
    envs.reset(seed=0)
    return envs.step(np.zeros((WORLDS, 4, 2)))[1]


def test_a_forked_worker_steps_its_own_vector_environment():
    expected = first_rewards()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(first_rewards).get(WORKER_TIMEOUT_S), expected)
