"""Stable-Baselines3 on the -v1 environments: the recipes, their files and `agent=ppo`."""

import runpy
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents.runs.tensor_file import read_tensors
from agents.training.config import TrainConfig
from leo_env import InputError, load_scenario

ROOT = Path(__file__).parents[2]
HOPPING, SLOT = "LeoHopping-v1", "LeoDownlinkSlot-v1"
BRIEF = {"slots": 20}
QUICK = "agent.worlds=2", "agent.steps=16", "validation.episodes=1", "validation.slots=10"


def latency_ms(model, env_id, scenario, normalise=lambda seen: seen):
    env = gym.make(env_id, scenario=scenario, overrides=BRIEF)
    seen, truncated = env.reset(seed=0)[0], False
    while not truncated:
        action = model.predict(normalise(seen), deterministic=True)[0]
        seen, _, _, truncated, info = env.step(action)
    return info["mean_latency_ms"]


def evaluated_ms(path, scenario):
    return agents.evaluate(path, scenario, 1, overrides=BRIEF)[0]["mean_latency_ms"]


@pytest.mark.filterwarnings("error:.*does not record")
@pytest.mark.parametrize(
    ("name", "env_id", "scenario"),
    [("beam_hopping.py", HOPPING, "cells_19"), ("slot_powers.py", SLOT, "small_metro")],
)
def test_a_recipe_is_short_is_train_py_s_and_its_file_plays(name, env_id, scenario, tmp_path):
    path = ROOT / "examples" / name
    assert len(path.read_text(encoding="utf-8").splitlines()) <= 25
    recipe = runpy.run_path(str(path))
    model = recipe["make_model"]()
    config = TrainConfig.resolve({"agent.name": "ppo", "agent.env": env_id})
    own = config.agent
    assert (model.n_envs, model.gamma, model.lr_schedule(1)) == (16, own.gamma, own.learning_rate)
    assert config.iterations * own.worlds * own.steps == pytest.approx(recipe["STEPS"], rel=0.02)
    model.learn(4096).save(tmp_path / "mine.zip")
    assert evaluated_ms(tmp_path / "mine.zip", scenario) == latency_ms(model, env_id, scenario)
    assert agents.make_env(tmp_path / "mine.zip", scenario).spec.id == env_id
    with pytest.raises(InputError, match=f"takes {env_id} with another number"):
        evaluated_ms(tmp_path / "mine.zip", "cells_37")


def test_a_model_with_classes_and_no_record_of_its_options_is_recognised(tmp_path):
    classes = {"traffic.classes": {"video": {"load_gbps": 3, "deadline_ms": 6}}}
    scenario = load_scenario("tiny", classes)
    model = SAC("MlpPolicy", gym.make(SLOT, scenario=scenario), buffer_size=10, seed=0)
    model.save(tmp_path / "sac.zip")
    with pytest.warns(UserWarning, match=f"played in {SLOT} with association='kmeans'"):
        assert evaluated_ms(tmp_path / "sac.zip", scenario) == latency_ms(model, SLOT, scenario)


def test_a_model_that_saw_normalised_observations_needs_their_statistics(tmp_path):
    envs = VecNormalize(make_vec_env(lambda: gym.make(HOPPING), 2))
    model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0).learn(1)
    model.env_options = {}
    model.save(tmp_path / "mine.zip")
    with pytest.raises(InputError, match="trained on normalised observations"):
        agents.load_agent(tmp_path / "mine.zip")
    envs.save(tmp_path / "vecnormalize.pkl")
    expected = latency_ms(model, HOPPING, "cells_19", envs.normalize_obs)
    assert evaluated_ms(tmp_path / "mine.zip", "cells_19") == expected


def test_a_task_keeps_the_reward_for_bits():
    envs = agents.make_task("cells_19", HOPPING, num_envs=2)
    envs.reset(seed=0)
    _, rewards, _, _, info = envs.step(np.zeros((2, 19)))
    assert rewards.any()
    np.testing.assert_allclose(rewards, info["delivered_bits"] / 1e7)


def weights(folder):
    return read_tensors(Path(folder) / "state.safetensors", "run")[0]


def test_a_run_resumes_to_the_same_weights_and_another_starts_from_it(command):
    settings = "agent=ppo", f"agent.env={HOPPING}", *QUICK
    command("train", *settings, "iterations=2", "output=whole")
    command("train", *settings, "iterations=1", "output=broken")
    command("train", "resume=broken", "iterations=2")
    np.testing.assert_equal(weights("broken"), weights("whole"))
    assert "name: cells_19" in Path("whole/config.yaml").read_text(encoding="utf-8")
    command("train", "init=whole", *QUICK, "iterations=0", "output=again")
    assert evaluated_ms("./again", "cells_19") == evaluated_ms("./whole", "cells_19")


@pytest.mark.draws
def test_a_stored_run_plays_and_resumes(command, tmp_path):
    shutil.copytree(ROOT / "tests/stored/v6/ppo_slot", tmp_path / "run")
    assert evaluated_ms("./run", "tiny") == pytest.approx(3.3333, rel=1e-3)
    command("train", "resume=run", "iterations=2")
    assert read_tensors(tmp_path / "run/state.safetensors", "run")[1]["iteration"] == 2


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("agent.network=shared", "need edges"),
        ("agent.reward=per_edge", "need edges"),
        ("agent.steps=200", "multiple"),
        ("scenario=tiny", "tiny has none"),
    ],
)
def test_settings_that_do_not_suit_the_environment_are_refused(command, tmp_path, setting, words):
    with pytest.raises(SystemExit, match=words):
        command("train", "agent=ppo", f"agent.env={HOPPING}", setting, "output=run")
    assert not (tmp_path / "run").exists()
