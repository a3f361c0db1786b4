import gymnasium as gym
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import agents
import leo_env
from agents.suite.tasks import KINDS, SPLITS, SUITES, tasks_of
from leo_env.envs import suite_seeds

pytestmark = pytest.mark.filterwarnings("error:seed .* plays a")
HOPPING, BRIEF = "LeoHopping-v1", {"slots": 4}


@pytest.fixture(autouse=True)
def never_warned(monkeypatch):
    monkeypatch.setattr(suite_seeds, "_warned", set())


def test_it_knows_the_seeds_of_every_task():
    expected = {
        (task.home, kind, task.name, split, task.seeds, task.partner is not None)
        for suite in SUITES
        for kind in KINDS
        for split in SPLITS
        for task in tasks_of(suite, kind, split=split)
    }
    assert set(suite_seeds.kept_seeds()) == expected
    for kept in suite_seeds.kept_seeds():
        assert kept.seeds[0] in suite_seeds._KEPT_SEEDS
        assert kept.seeds[-1] in suite_seeds._KEPT_SEEDS


def test_a_learner_s_many_worlds_warn_once():
    envs = make_vec_env(lambda: gym.make(HOPPING), 4)
    with pytest.warns(UserWarning, match="seed 5000 .* test .* v1's task cells_19.*first_") as said:
        PPO("MlpPolicy", envs, seed=4999).learn(0)
    assert len(said) == 1


@pytest.mark.parametrize(
    ("make", "seed", "words"),
    [
        (lambda: gym.make(HOPPING, first_seed=1_105_000), 23, "validation episode of suite v1"),
        (lambda: gym.make_vec("LeoDownlink-v0", 2, overrides=BRIEF), 999, "task paper"),
        (lambda: leo_env.ScheduleEnv("hotspots"), 21_000, "v2's task hotspots"),
        (lambda: leo_env.ScheduleVectorEnv("metro"), 3000, "task metro"),
        (lambda: gym.make("LeoAttach-v0", scenario="handhelds", first_seed=11_000), 0, "handhelds"),
    ],
)
def test_other_environments_and_splits_warn(make, seed, words):
    with pytest.warns(UserWarning, match=words):
        make().reset(seed=seed)


def test_other_seeds_and_other_worlds_do_not():
    for seed in (0, 4999, 5048, 6000, 1_105_024):
        gym.make(HOPPING).reset(seed=seed)
    gym.make(HOPPING, overrides={"traffic.load_gbps": 4}).reset(seed=5000)
    gym.make(HOPPING, first_seed=2_000_000).reset(seed=5000)
    agents.make_task("cells_19", HOPPING).reset(seed=5000)


class Silent:
    def schedule_batch(self, slots):
        return 0 * slots.gain


def test_nor_does_evaluation():
    agents.evaluate(["greedy", "longest_queue", Silent()], "cells_19", 2, 5000, BRIEF)
    assert not suite_seeds._warned
