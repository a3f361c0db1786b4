import functools

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from agents.evaluation.play import play
from agents.policies import load_agent
from leo_env import load_scenario

IDS = ["LeoDownlink-v0", "LeoDownlinkJoint-v0", "LeoDownlinkSlot-v0"]
SHORT = {"n_steps": 32, "batch_size": 32, "n_epochs": 1}


@pytest.mark.filterwarnings("ignore:.*unconventional shape")  # it flattens tables, and says so
@pytest.mark.parametrize("env_id", IDS)
def test_check_env(env_id):
    check_env(gym.make(env_id, scenario="tiny"))


@pytest.mark.parametrize(
    ("env_id", "algorithm", "settings"),
    [
        *((env_id, PPO, SHORT) for env_id in IDS),
        *((env_id, MaskablePPO, SHORT) for env_id in IDS[:2]),
        (IDS[2], SAC, {"buffer_size": 100, "learning_starts": 56, "batch_size": 8}),
    ],
)
def test_training_moves_a_stock_model_and_its_file_plays_as_it_does(
    tmp_path, env_id, algorithm, settings
):
    model = algorithm("MultiInputPolicy", gym.make(env_id, scenario="tiny"), seed=0, **settings)
    before = model.policy.parameters_to_vector()
    model.learn(64).save(tmp_path / "m.zip")
    after = model.policy.parameters_to_vector()
    assert np.isfinite(after).all() and (after != before).any()

    scenario = load_scenario("tiny", {"slots": 10})
    env = gym.make(env_id, scenario=scenario)
    observation, truncated = env.reset(seed=0)[0], False
    while not truncated:
        mask = {"action_masks": observation["action_mask"] > 0} if algorithm is MaskablePPO else {}
        action = model.predict(observation, deterministic=True, **mask)[0]
        observation, _, _, truncated, info = env.step(action)

    with pytest.warns(UserWarning, match=f"played in {env_id} with association='kmeans'"):
        agent = load_agent(str(tmp_path / "m.zip"))
    assert agent.env_id == env_id
    metrics = next(play(agent, scenario, [0])).metrics
    for name in ("mean_latency_ms", "throughput_gbps", "power_w"):
        assert metrics[name] == pytest.approx(info[name], rel=1e-5), name


def test_masks_reach_maskable_ppo_through_subprocesses():
    envs = SubprocVecEnv(
        [functools.partial(gym.make, "leo_env:LeoDownlink-v0", scenario="tiny")] * 2
    )
    masked = []

    def note(scope, _):
        masked.extend(info["masked"] for info in scope["infos"])
        return True

    MaskablePPO("MultiInputPolicy", envs, **SHORT).learn(64, callback=note)
    envs.close()
    assert masked == [False] * 64
