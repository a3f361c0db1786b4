"""What joblib, safetensors, Gymnasium's tools and TorchRL expect of an environment."""

import gymnasium as gym
import joblib
import numpy as np
import pytest
import safetensors.numpy
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_equal

import leo_env
from tests.model.episodes import EDGE, SLOT, make

SHORT = {"scenario": "tiny", "overrides": {"slots": 2}}


@pytest.mark.parametrize("correlated", [False, True])
def test_an_environment_plays_on_from_read_only_memory(tmp_path, correlated):
    overrides = {"slots": 300, "slot_s": 1, "traffic.load_gbps": 0.01}
    env = make(SLOT, "tiny", overrides | {"rain.correlated": correlated}, trace=True)
    env.reset(seed=0)
    joblib.dump(env, tmp_path / "env")
    twin = joblib.load(tmp_path / "env", mmap_mode="r")
    for _ in range(300):
        assert_equal(twin.step(np.ones((4, 2))), step := env.step(np.ones((4, 2))))
    assert step[4]["handovers"] > 0


def test_vector_observations_survive_safetensors():
    observations = gym.make_vec(EDGE, 3, **SHORT).reset(seed=0)[0]
    assert all(array.flags.c_contiguous for array in observations.values())
    assert_equal(safetensors.numpy.load(safetensors.numpy.save(observations)), observations)


def test_the_last_info_is_all_numbers_even_if_histograms_differ_in_length():
    scenarios = [
        leo_env.load_scenario("tiny", {"slots": 1, "time_to_live_slots": t}) for t in (3, 9)
    ]
    envs = gym.make_vec(SLOT, 2, scenario=scenarios)
    envs.reset(seed=0)
    info = envs.step(np.ones((2, 4, 2)))[4]
    assert {value.dtype.kind for value in info.values()} == set("bif")
    assert_equal(info["latency_histogram"].sum(1), info["bursts"])


def test_the_mask_in_info_serves_sample():
    env, envs = make(EDGE, **SHORT), gym.make_vec(EDGE, 3, **SHORT)
    info, infos = env.reset(seed=0)[1], envs.reset(seed=0)[1]
    for _ in range(4):
        observation, *_, info = env.step(env.action_space.sample(mask=info["action_mask"]))
        infos = envs.step(envs.action_space.sample(mask=tuple(infos["action_mask"])))[4]
        assert not (info["masked"] or infos["masked"].any())
        assert_equal(info["action_mask"], observation["action_mask"])


@pytest.mark.parametrize("most_steps", [None, 3])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_autoreset_modes_and_step_limits_are_gymnasium_s(mode, most_steps):
    options = SHORT | {"max_episode_steps": most_steps}
    ours = gym.make_vec(EDGE, 3, autoreset_mode=mode, **options)
    theirs = gym.make_vec(EDGE, 3, "sync", {"autoreset_mode": mode}, **options)
    assert ours.metadata["autoreset_mode"] == ours.autoreset_mode == mode
    assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    ends = 0
    for actions in np.random.default_rng(0).integers(5, size=(40, 3)):
        step, expected = ours.step(actions), theirs.step(actions)
        assert_equal(step[:4], expected[:4])
        ended, ends = step[3], ends + step[3].sum()
        if mode == AutoresetMode.SAME_STEP and ended.any():
            assert_equal(list(step[4]["final_obs"]), list(expected[4]["final_obs"]))
            for key, values in expected[4]["final_info"].items():
                assert_equal(step[4]["final_info"][key][ended], values[ended])
        if mode == AutoresetMode.DISABLED and ended.any():
            with pytest.raises(gym.error.ResetNeeded):
                ours.step(actions)
            reset = ours.reset(options={"reset_mask": ended.astype(int)})
            assert_equal(reset[0], theirs.reset(options={"reset_mask": ended})[0])
    assert ends > 6


def test_a_vector_environment_reaches_its_worlds():
    envs = gym.make_vec(EDGE, 2, **SHORT)
    envs.reset(seed=0)
    assert_equal(np.array(envs.call("action_masks")), envs.action_masks())
    envs.set_attr("label", ["a", "b"])
    assert (envs.get_attr("label"), envs.get_attr("slot")) == (("a", "b"), (0, 0))
    with pytest.raises(leo_env.InputError, match="reset_mask"):
        envs.reset(options={"reset_mask": [0, 2]})


def test_a_constellation_has_a_state_and_the_same_info_keys_throughout():
    env = leo_env.parallel_env("oneweb", {"slots": 60, "beams": 4, "channels": 2})
    infos = env.reset(seed=0)[1]
    shapes = {key: np.shape(value) for key, value in infos[env.agents[0]].items()}
    while env.agents:
        infos = env.step(dict.fromkeys(env.agents, np.ones((4, 2))))[4]
        for info in infos.values():
            assert {key: np.shape(value) for key, value in info.items()} == shapes
    assert env.state() in env.state_space
    share = env.state().reshape(-1, 8)[:, 3]
    terminals = [info["terminals"] for info in infos.values()]
    assert 4 * share / (1 - share) == pytest.approx(terminals, rel=1e-4)


def test_a_picture_keeps_no_trace_and_shows_the_true_latency():
    env = make(SLOT, "tiny", {"slots": 2500}, render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    for _ in range(2500):
        info = env.step(np.ones((4, 2)))[4]
    curve = env._episode.world.snapshot.mean_charge_slots
    assert env._episode.trace is None
    assert (len(curve), 2 * curve[-1]) == (834, pytest.approx(info["mean_latency_ms"]))


def test_what_cannot_fit_in_memory_is_refused_with_an_estimate():
    with pytest.raises(leo_env.InputError, match=r"about [\d,.]+ GB .* keep no trace"):
        make(SLOT, "paper", {"slots": 10**8, "beams": 256}, trace=True)
    with pytest.raises(leo_env.InputError, match="lower num_envs"):
        gym.make_vec(SLOT, 10**6, overrides={"terminals.count": 20_000})
