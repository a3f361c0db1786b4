import zipfile

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib as contrib
import stable_baselines3 as sb3
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, NormalizeObservation
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from agents.checkpoints import files_and_modules
from agents.evaluation.play import fresh_copy, play
from agents.policies import load_agent
from leo_env import InputError, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*(chose actions|does not record)")

EDGE, JOINT, SLOT = "LeoDownlink-v0", "LeoDownlinkJoint-v0", "LeoDownlinkSlot-v0"
WORLD = load_scenario("tiny", {"slots": 6})
BUFFER, SHORT = {"buffer_size": 10}, {"n_steps": 16, "batch_size": 16, "n_epochs": 1}


def make(env_id=EDGE, flat=False, **options):
    env = gym.make(env_id, scenario=WORLD, **options)
    return FlattenObservation(env) if flat else env


def as_its_author_would(model, env, seed, normalise=lambda seen: seen):
    """The raw observations, the actions and the last info of one episode."""
    seen, memory, truncated, steps = env.reset(seed=seed)[0], None, False, []
    while not truncated:
        masked = isinstance(model, contrib.MaskablePPO)
        mask = {"action_masks": env.unwrapped.action_masks()} if masked else {}
        action, memory = model.predict(normalise(seen), memory, deterministic=True, **mask)
        flat = isinstance(seen, np.ndarray)
        raw = gym.spaces.unflatten(env.unwrapped.observation_space, seen) if flat else seen
        steps.append((raw, action))
        seen, _, _, truncated, info = env.step(action)
    return steps, info


def assert_plays_alike(path, model, env, **how):
    agent = load_agent(str(path))
    for played in sorted(play(agent, WORLD, [3, 4]), key=lambda each: each.seed):
        steps, info = as_its_author_would(model, env, played.seed, **how)
        for name in ("mean_latency_ms", "power_w"):
            assert played.metrics[name] == pytest.approx(info[name], rel=1e-4), name
        # Two satellites' copies, taking turns, must not share a memory.
        twins = fresh_copy(agent, 0), fresh_copy(agent, 1)
        for seen, action in steps:
            for twin in twins:
                np.testing.assert_allclose(twin.act(seen), action, atol=1e-5)


@pytest.mark.parametrize(
    ("algorithm", "env_id", "flat", "settings"),
    [
        (sb3.A2C, JOINT, False, {}),
        (sb3.DDPG, SLOT, False, BUFFER),
        (sb3.DQN, EDGE, False, BUFFER),
        (sb3.PPO, EDGE, True, {}),
        (sb3.PPO, SLOT, False, {"use_sde": True}),
        (sb3.SAC, SLOT, True, BUFFER | {"use_sde": True}),
        (sb3.TD3, SLOT, False, BUFFER),
        (contrib.ARS, EDGE, True, {"zero_policy": False}),
        (contrib.CrossQ, SLOT, True, BUFFER),
        (contrib.MaskablePPO, JOINT, True, {}),
        (contrib.QRDQN, JOINT, False, BUFFER),
        (contrib.RecurrentPPO, EDGE, True, {}),
        (contrib.RecurrentPPO, SLOT, False, {}),
        (contrib.TQC, SLOT, False, BUFFER),
        (contrib.TRPO, EDGE, False, {}),
    ],
)
def test_every_algorithm_plays_as_its_author_would(tmp_path, algorithm, env_id, flat, settings):
    env = make(env_id, flat, **{"candidates": 5} if env_id == JOINT else {})
    memory = "Lstm" if algorithm is contrib.RecurrentPPO else ""
    policy = f"{'Mlp' if flat else 'MultiInput'}{memory}Policy"
    model = algorithm(policy, env, seed=0, policy_kwargs={"net_arch": [8]}, **settings)
    model.save(tmp_path / "m.zip")
    assert_plays_alike(tmp_path / "m.zip", model, env)


@pytest.mark.parametrize(
    ("flat", "name", "statistics"),
    [
        (False, "m.zip", "vecnormalize.pkl"),
        (True, "m.zip", "m_vec_normalize.pkl"),
        (False, "rl_16_steps.zip", "rl_vecnormalize_16_steps.pkl"),
        (False, "best_model.zip", f"{SLOT}/vecnormalize.pkl"),
        (False, "best_model.zip", "LeoAttach-v0/vecnormalize.pkl"),
    ],
)
def test_a_normalised_model_needs_its_statistics(tmp_path, flat, name, statistics):
    worlds = VecNormalize(DummyVecEnv([lambda: make(SLOT, flat)]))
    model = sb3.PPO("MlpPolicy" if flat else "MultiInputPolicy", worlds, seed=0, **SHORT).learn(16)
    model.save(tmp_path / name)
    (tmp_path / "rl_vecnormalize_8_steps.pkl").write_text("another model's")
    with pytest.raises(InputError, match="trained on normalised observations"):
        load_agent(str(tmp_path / name))
    (tmp_path / statistics).parent.mkdir(exist_ok=True)
    worlds.save(tmp_path / statistics)
    assert files_and_modules(str(tmp_path / name))[0] == [tmp_path / name, tmp_path / statistics]
    assert_plays_alike(tmp_path / name, model, make(SLOT, flat), normalise=worlds.normalize_obs)


@pytest.mark.parametrize("env_id", [EDGE, JOINT, SLOT])
def test_a_model_that_saw_raw_observations_ignores_its_neighbours_statistics(tmp_path, env_id):
    model = sb3.PPO("MultiInputPolicy", make(env_id), seed=0, **SHORT).learn(16)
    model.save(tmp_path / "m.zip")
    worlds = VecNormalize(DummyVecEnv([lambda: make(env_id)]))
    worlds.reset()
    worlds.save(tmp_path / "vecnormalize.pkl")
    with pytest.warns(UserWarning, match="vecnormalize.pkl is not used"):
        assert_plays_alike(tmp_path / "m.zip", model, make(env_id))


def test_options_are_named_if_assumed_and_used_if_recorded(tmp_path, recwarn):
    model = contrib.MaskablePPO("MultiInputPolicy", make(), seed=0)
    model.save(tmp_path / "m.zip")
    with pytest.warns(UserWarning, match="association='kmeans', power='dual', on raw"):
        load_agent(str(tmp_path / "m.zip"))
    model.env_options = {"power": "even"}
    model.save(tmp_path / "m.zip")
    recwarn.clear()
    assert_plays_alike(tmp_path / "m.zip", model, make(power="even"))
    assert not recwarn.list


def test_a_refusal_gives_the_true_reason(tmp_path):
    path, flat = tmp_path / "m.zip", make(flat=True)
    for env in (
        gym.make("CartPole-v1"),
        FrameStackObservation(flat, 2),
        NormalizeObservation(flat),
    ):
        sb3.PPO("MlpPolicy", env).save(path)
        with pytest.raises(InputError, match="not leo-env's, or behind a wrapper"):
            load_agent(str(path))
    sb3.PPO("MlpPolicy", flat).save(path)
    (tmp_path / "vecnormalize.pkl").write_text("cut")
    with pytest.raises(InputError, match=r"vecnormalize\.pkl: not a whole"):
        load_agent(str(path))
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(InputError, match="not a whole Stable-Baselines3 file"):
        load_agent(str(path))
    zipfile.ZipFile(path, "w").close()
    with pytest.raises(InputError, match="lacks the members"):
        load_agent(str(path))
