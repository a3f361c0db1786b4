import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal
from stable_baselines3 import PPO
from stable_baselines3.common import env_checker

import agents
from leo_env import InputError
from leo_env.fast import columns
from tests.model.episodes import make, play

HOPPING, BRIEF = "LeoHopping-v0", {"slots": 60}


class Fullest:
    env_id = HOPPING

    def act(self, observation, _=None):
        return np.argsort(-observation["cells"][:, columns.BACKLOG])[:4]


@pytest.mark.filterwarnings("ignore:Your observation .* has an unconventional shape")
def test_the_checkers_pass():
    check_env(gym.make(HOPPING).unwrapped, skip_render_check=True)
    env_checker.check_env(gym.make(HOPPING))


def test_a_step_is_a_slot_that_lights_the_named_cells_that_wait():
    played = play(HOPPING, "cells_19", BRIEF, lambda _, rng: rng.integers(19, size=4))
    assert len(played.actions) == 60
    for seen, cells, served in zip(
        played.observations, played.actions, played.trace["served"], strict=False
    ):
        waiting = np.flatnonzero(seen["cells"][:, columns.BACKLOG])
        assert sorted(served[served >= 0]) == sorted(set(cells) & set(waiting))
    assert -sum(played.rewards) == pytest.approx(played.infos[-1]["total_latency_s"])


def test_gains_are_between_all_cells_in_their_order():
    played = play(HOPPING, "cells_19", BRIEF, Fullest().act)
    gains, centre_km = played.observations[0]["cell_gains"], played.trace["terminal_km"]
    distance_km = np.linalg.norm(centre_km - centre_km[0], axis=1)
    assert_allclose(gains, gains.T)
    assert set(np.argsort(-gains[0])[:6]) == set(np.argsort(distance_km)[1:7])


def test_a_vector_matches_single_worlds_across_episodes():
    envs = gym.make_vec(HOPPING, 2, "vector_entry_point", overrides=BRIEF)
    env = make(HOPPING, "cells_19", BRIEF)
    many, one, ended = envs.reset(seed=0)[0], env.reset(seed=1)[0], False
    for _ in range(130):
        for key in one:
            assert_array_equal(many[key][1], one[key])
        action = Fullest().act(one)
        many, rewards, *_ = envs.step(np.stack([action, action]))
        one, reward, _, ended, _ = (env.reset()[0], 0, 0, False, 0) if ended else env.step(action)
        assert rewards[1] == reward


@pytest.mark.parametrize("action", [[0, 1, 2], [0, 1, 2, 19], [0, 1, 2, -1], [0.5, 1, 2, 3]])
def test_an_action_outside_the_space_is_refused(action):
    env = make(HOPPING, "cells_19")
    env.reset(seed=0)
    with pytest.raises(InputError, match="outside MultiDiscrete"):
        env.step(action)


def test_a_scenario_without_cells_is_refused():
    with pytest.raises(InputError, match="paper has none"):
        make(HOPPING, "paper")


def test_agents_and_stable_baselines_files_are_evaluated(tmp_path):
    model = PPO("MultiInputPolicy", gym.make(HOPPING), seed=0)
    model.env_options = {}
    model.save(tmp_path / "model.zip")
    rules = Fullest().act, lambda seen, _: model.predict(seen, deterministic=True)[0]
    rows = agents.evaluate([Fullest(), str(tmp_path / "model.zip")], "cells_19", 1, 0, BRIEF)
    for row, rule in zip(rows, rules, strict=True):
        by_hand = play(HOPPING, "cells_19", BRIEF, rule).infos[-1]
        assert row["mean_latency_ms"] == pytest.approx(by_hand["mean_latency_ms"])
    with pytest.raises(InputError, match="cells"):
        agents.evaluate(str(tmp_path / "model.zip"), "cells_37", 1)
