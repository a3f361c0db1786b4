"""An agent flies under its own rules, and a rule cannot edit the world."""

from datetime import UTC, datetime

import gymnasium as gym
import numpy as np
import pytest

import agents
import leo_env
from agents.sb3 import import_sb3
from agents.training.worlds import under_another_sky

SMALL = {"slots": 60, "terminals.count": 20, "traffic.load_gbps": 6}


def delay_ms(policy, overrides=SMALL, **options):
    world = leo_env.load_scenario("regional_peak", overrides)
    return leo_env.fly(lambda _: agents.load_agent(policy), world, **options)["delay_ms"]


@pytest.mark.parametrize("policy", ["full_reuse", "graph_joint"])
def test_fly_takes_the_environment_and_options_of_the_agent(policy):
    (row,) = agents.evaluate(policy, "regional_peak", 1, 0, {"slots": 40}, constellation=True)
    assert delay_ms(policy, {"slots": 40}) == row["delay_ms"]


def test_unless_it_is_told_otherwise():
    busy = {"slots": 40}
    told_ms = delay_ms("full_reuse", busy, env_options={})
    assert told_ms == delay_ms("all_edges", busy) != delay_ms("full_reuse", busy)


def test_a_rule_that_edits_what_it_is_shown_changes_nothing():
    class Edits:
        def attach(self, round):
            offers = round.offers(np.arange(len(round)))
            shown = round.satellite_km, round.protected_km, round.terminal, round.candidates
            for array in (*shown, round.placed, *offers):
                array[:] = 0
            round.balance()

    assert delay_ms("greedy", attachment=Edits()) == delay_ms("greedy", attachment="balanced")


def test_the_attach_environment_takes_numpy_s_numbers_and_ends_on_a_real_offer():
    env = gym.make("LeoAttach-v0", overrides=SMALL, candidates=np.int64(8)).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.action_masks()
    (first, _), ended = env.reset(seed=np.int64(0)), False
    while not ended:
        last, _, _, ended, _ = env.step(0)
    assert last["terminal"][0] == first["terminal"][0] > 0
    assert last["candidates"][0, 0] == 0.5  # the satellite that it has
    assert last["action_mask"].sum() > 1


def test_a_flattened_model_of_the_attach_environment_is_played(tmp_path):
    env = gym.wrappers.FlattenObservation(gym.make("LeoAttach-v0", overrides=SMALL, candidates=2))
    model = import_sb3()[0].PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0)
    model.learn(8).save(tmp_path / "flat.zip")
    (observation, info), ended = env.reset(seed=0), False
    while not ended:
        observation, _, _, ended, info = env.step(model.predict(observation, deterministic=True)[0])
    assert delay_ms("shortest_first", attachment=tmp_path / "flat.zip") == info["delay_ms"]


def test_training_leaves_the_sky_that_a_scenario_sets():
    start = datetime(2026, 3, 1, tzinfo=UTC)
    world = leo_env.load_scenario("regional_peak", {"constellation.start": start})
    moved = under_another_sky(world, np.random.default_rng(0)).constellation.start
    assert 2 <= (moved - start).days <= 32
