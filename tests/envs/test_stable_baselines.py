import functools

import gymnasium as gym
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from agents.policies import load_agent
from agents.rollout.play import play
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
def test_a_stock_model_learns_and_its_file_plays(tmp_path, env_id, algorithm, settings):
    algorithm("MultiInputPolicy", gym.make(env_id, scenario="tiny"), seed=0, **settings).learn(
        64
    ).save(tmp_path / "m.zip")
    agent = load_agent(str(tmp_path / "m.zip"))
    assert agent.env_id == env_id
    assert (
        next(play(agent, load_scenario("tiny", {"slots": 5}), [0])).metrics["mean_latency_ms"] >= 2
    )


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
