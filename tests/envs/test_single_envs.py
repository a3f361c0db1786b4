"""The single environments' contract with Gymnasium and with agents."""

import copy
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_equal

import leo_env
from tests.model.episodes import EDGE, ENV_IDS, JOINT, SLOT, make, play, random_action

every_env = pytest.mark.parametrize("env_id", ENV_IDS)


def busy(env_id=EDGE, **overrides):
    """An environment whose four beams all have a terminal, and its first observation."""
    env = make(env_id, overrides={"traffic.load_gbps": 100} | overrides)
    return env, env.reset(seed=0)[0]


@every_env
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_has_no_complaint(env_id):
    env = gym.make(gym.spec(env_id)).unwrapped  # by its id, a -v0 is called out of date
    check_env(env)
    assert env.scenario.name == "paper"


def test_action_spaces():
    assert make(EDGE, "paper").action_space == gym.spaces.Discrete(17)
    assert make(SLOT, "paper").action_space == gym.spaces.Box(-1, 1, (16, 8))


@every_env
def test_a_seed_repeats_exactly_whatever_was_played_before(env_id):
    played = play(env_id, overrides={"slots": 60}, seed=5)
    env = make(env_id, overrides={"slots": 60})
    observation, rng = env.reset(seed=6)[0], np.random.default_rng(0)
    for _ in range(45):
        observation = env.step(random_action(observation, rng))[0]
    assert_equal(env.reset(seed=5)[0], played.observations[0])
    for step, action in enumerate(played.actions):
        observation, reward, _, _, info = env.step(action)
        assert all((observation[k] == v).all() for k, v in played.observations[step + 1].items())
        assert_equal((reward, info), (played.rewards[step], played.infos[step]))
    assert played.rewards != play(env_id, overrides={"slots": 60}, seed=6).rewards


@every_env
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_plays_on_alone(env_id, clone):
    played = play(env_id, overrides={"slots": 120})
    env, middle = make(env_id, overrides={"slots": 120}, trace=True), len(played.actions) // 3
    env.reset(seed=0)
    for action in played.actions[:middle]:
        env.step(action)
    for each in (clone(env), env):
        steps = [each.step(action) for action in played.actions[middle:]]
        assert [step[1] for step in steps] == played.rewards[middle:]
        assert_equal(steps[-1][0], played.observations[-1])
        assert_equal(each.unwrapped.trace(), played.trace)


def test_the_graph_is_built_channel_by_channel():
    env, observation = busy(max_channels_per_beam=1)
    assert observation["action_mask"].tolist() == [1, 1, 1, 1, 0]
    observation, reward, *_ = env.step(2)
    assert (observation["action_mask"].tolist(), reward) == ([1, 1, 0, 1, 1], 0)
    observation, reward, *_ = env.step(4)
    assert (observation["channel"].tolist(), reward) == ([0, 1], 0)
    assert env.unwrapped.action_masks().tolist() == [True, True, False, True, True]
    observation = env.step(0)[0]
    assert observation["edges"].tolist() == [[0, 1], [0, 0], [1, 0], [0, 0]]
    observation, reward, _, _, info = env.step(4)
    assert reward < 0
    assert not info["masked"]
    assert not observation["edges"].any()


def test_only_moving_on_is_allowed_when_nobody_waits():
    env = make(overrides={"traffic.load_gbps": 0})
    assert env.reset(seed=0)[0]["action_mask"].tolist() == [0, 0, 0, 0, 1]


def test_a_masked_action_moves_on_and_is_flagged():
    env, _ = busy()
    assert not env.step(1)[4]["masked"]
    observation, _, _, _, info = env.step(1)
    assert info["masked"]
    assert (observation["channel"].tolist(), observation["edges"].sum()) == ([0, 1], 1)


def test_the_joint_agent_picks_terminals_then_edges():
    env, first = busy(JOINT)
    env.step(5 + 3)
    assert not env.unwrapped.action_masks()[5 + 3]
    observation = env.step(4)[0]
    assert np.flatnonzero(observation["action_mask"]).tolist() == [0]
    assert_equal(observation["beams"][0, :3], first["terminals"][3, :3])


@pytest.mark.parametrize("env_id", [EDGE, JOINT])
@pytest.mark.parametrize("action", [-1, 1000, 1.5, np.nan, None, "1", [0, 1]])
def test_an_action_outside_the_space_raises(env_id, action):
    with pytest.raises(ValueError, match="outside"):
        busy(env_id)[0].step(action)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (np.full((4, 2), np.nan), "not finite"),
        (np.full((4, 2), -np.inf), "not finite"),
        (np.zeros((2, 4)), "shape"),
        ("loud", "array of numbers"),
    ],
)
def test_a_bad_power_matrix_raises_and_changes_nothing(action, message):
    env, untouched = busy(SLOT)[0], busy(SLOT)[0]
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert_equal(env.step(np.zeros((4, 2))), untouched.step(np.zeros((4, 2))))


@every_env
def test_stepping_needs_a_running_episode(env_id):
    played, env = play(env_id, overrides={"slots": 1}), make(env_id, overrides={"slots": 1})
    with pytest.raises(gym.error.ResetNeeded):
        env.unwrapped.step(played.actions[0])
    env.reset(seed=0)
    for action in played.actions:
        env.step(action)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(played.actions[0])
    with pytest.raises(leo_env.InputError, match="trace=True"):
        env.unwrapped.trace()


def test_importing_loads_neither_torch_nor_hydra():
    code = (
        "import sys, gymnasium, leo_env; gymnasium.make('LeoDownlink-v0');"
        "print(sorted({'torch', 'hydra', 'omegaconf', 'agents'} & sys.modules.keys()))"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "[]\n"


def test_the_joint_environment_takes_the_default_rules_of_the_others():
    def shortlist(**options):
        env = gym.make("LeoDownlinkJoint-v0", overrides={"traffic.load_gbps": 2000}, **options)
        return env.reset(seed=0)[0]["terminals"]

    shown = shortlist(association="kmeans", power="dual")
    np.testing.assert_array_equal(shown, shortlist(association="shortest_first"))
    assert (shown != shortlist(association="max_weight")).any()
