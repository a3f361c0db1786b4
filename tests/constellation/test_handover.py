"""Skies, time lapse, the metrics of handover, and its rules and environments."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal
from pettingzoo.test import parallel_api_test, parallel_seed_test

import agents
import leo_env
from agents.policies import ATTACHMENT_NAMES, load_attachment
from leo_env import InputError
from tests import reference

SMALL = {"slots": 400, "terminals.count": 40, "traffic.load_gbps": 10}
PHONES = {"slots": 200, "warm_up_slots": 50}


def flown(attachment, overrides=SMALL, seed=0, name="starlink_handover", **options):
    world, make_agent = (
        leo_env.load_scenario(name, overrides),
        lambda _: agents.load_agent("greedy"),
    )
    return leo_env.fly(make_agent, world, seed, attachment=attachment, **options)


def test_each_seed_has_its_sky_only_where_the_scenario_says():
    def sky_km(name, seed):
        return flown("longest", {"slots": 1}, seed, name, trace=True)["trace"]["satellite_km"][0, 0]

    assert_equal(sky_km("regional_peak", 0), sky_km("regional_peak", 1))
    assert_equal(sky_km("starlink_handover", 1), sky_km("starlink_handover", 1))
    assert np.linalg.norm(sky_km("starlink_handover", 0) - sky_km("starlink_handover", 1)) > 1


def test_an_evaluation_under_one_sky_says_so(tmp_path, capsys):
    from agents.evaluation.results import Results
    from agents.reporting.publish import publish

    for name, is_said in {"regional_peak": True, "starlink_handover": False}.items():
        results, world = Results(), leo_env.load_scenario(name)
        for seed in range(2):
            metrics = flown("longest", SMALL | {"slots": 20}, seed, name)
            results.add(world, "greedy", seed, {"attachment": "longest"} | metrics)
        publish(results, tmp_path, "", None)
        said = capsys.readouterr().out
        assert ("that one sky" in said, "ping-pong" in said) == (is_said, True)


def test_a_time_lapse_moves_the_satellites_as_real_time_would():
    few = {"terminals.count": 3, "traffic.load_gbps": 0.3}
    quick, real = (
        flown("longest", few | {"constellation.time_lapse": k, "slots": 1000 // k}, trace=True)[
            "trace"
        ]
        for k in (10, 1)
    )
    np.testing.assert_allclose(quick["satellite_km"], real["satellite_km"][::10])


def test_one_handover_in_k_pauses_its_terminal():
    env = leo_env.handover_env(
        overrides={"constellation.time_lapse": 10, "slots": 500, "constellation.reassign_s": 1}
    )
    env.reset(seed=0)
    moves = pauses = 0
    while env.agents:
        slot = env._flight.episode.queues.slot
        infos = env.step(dict.fromkeys(env.agents, 1))[4]
        moves += sum(info["round_handovers"] for info in infos.values())
        pauses += (env._flight.episode.links.ready_slot == slot + 50).sum()
    assert moves > 2000
    assert pauses / moves == pytest.approx(0.1, abs=0.02)


def test_the_metrics_of_handover_follow_from_the_trace():
    metrics = flown("random", SMALL | {"slots": 1000}, trace=True)
    trace, handovers, ping_pongs = metrics["trace"], 0, 0
    for attached in trace["attached"].T:
        last_left, left_s = -1, 0
        for block in np.flatnonzero(np.diff(attached)) + 1:
            handovers += 1
            ping_pongs += attached[block] == last_left and 5 * block - left_s <= 60
            last_left, left_s = attached[block - 1], 5 * block
    elevations_deg = [
        reference.elevation_deg(place_km, sky_km[[s]])
        for sky_km, attached in zip(trace["satellite_km"], trace["attached"], strict=True)
        for place_km, s in zip(trace["terminal_km"], attached, strict=True)
    ]
    assert metrics["handovers_per_minute"] == pytest.approx(handovers / 40 / (100 / 60))
    assert metrics["ping_pong_share"] == ping_pongs / handovers > 0
    assert metrics["serving_elevation_deg"] == pytest.approx(np.median(elevations_deg), abs=0.1)


def test_a_time_lapse_that_misleads_is_refused_or_warned_of():
    with pytest.raises(InputError, match="skip whole rounds"):
        leo_env.load_scenario("starlink_handover", {"constellation.time_lapse": 200})
    with pytest.warns(UserWarning, match="interference matters here"):
        flown("highest", PHONES | {"constellation.time_lapse": 10}, name="handhelds")
    with pytest.warns(UserWarning, match="jump 100 s at a time"):
        flown(
            "highest",
            SMALL | {"slots": 60, "constellation": {"time_lapse": 1000, "reassign_s": None}},
        )
    with warnings.catch_warnings(action="error"):
        flown("balanced")


def test_running_past_the_age_of_the_elements_is_warned_of(tmp_path):
    (tmp_path / "one.tle").write_text(
        "1 44714U 19074B   26080.50000000  .00001000  00000-0  10000-3 0  9997\n"
        "2 44714  53.0000 100.0000 0001000  90.0000 270.0000 15.06000000300005\n"
    )
    sky = {"file": str(tmp_path / "one.tle"), "start_spread_s": 20 * 86_400}
    with pytest.warns(UserWarning, match=r"until 20\.0 days after its epoch"):
        flown("longest", SMALL | {"slots": 5, "constellation": sky})


def test_the_scripted_rules_take_settings():
    assert set(leo_env.ATTACHMENT_RULES) <= set(ATTACHMENT_NAMES)
    for rule, key in {"hysteresis": "margin_db", "balanced": "move_ms"}.items():
        eager, calm = (flown({"_target_": rule, key: value})["handovers"] for value in (0, 20))
        assert eager > calm
    plain, highest = flown({"_target_": "clustered", "bonus_deg": 0}), flown("highest")
    assert plain["delay_ms"] == highest["delay_ms"]
    for bad in {"margin": 1}, {"margin_db": "wide"}:
        with pytest.raises(InputError, match="margin"):
            load_attachment({"_target_": "hysteresis", **bad})


def test_phones_want_to_agree_and_balanced_says_that_it_does_not_suit_them():
    def delay_ms(rule):
        return sum(flown(rule, PHONES, 1_500_000 + k, "handhelds")["delay_ms"] for k in range(3))

    with pytest.warns(UserWarning, match="cannot tell satellites apart"):
        spread_ms = delay_ms("balanced")
    assert delay_ms("graph_handover") < delay_ms("clustered") < spread_ms


def test_untrained_graph_handover_is_highest_for_phones_and_balanced_for_dishes():
    def first_round(rule, name):
        return flown(rule, {"slots": 1, "warm_up_slots": 0}, 0, name, trace=True)["trace"][
            "attached"
        ]

    for name, script in {"handhelds": "highest", "starlink_handover": "balanced"}.items():
        assert (
            first_round("graph_handover_untrained", name) == first_round(script, name)
        ).mean() > 0.99


def test_the_attach_environment_names_the_terminal_and_prices_handovers():
    totals = []
    for cost_s in (0, 0.5):
        env = gym.make(
            "LeoAttach-v0", scenario="starlink_handover", overrides=SMALL, handover_cost_s=cost_s
        )
        infos, rewards, ended = [env.reset(seed=0)[1]], 0.0, False
        while not ended:
            _, reward, _, ended, info = env.step(1)
            infos, rewards = [*infos, info], rewards + reward
        totals.append(rewards)
    assert [each["terminal"] for each in infos[:40]] == list(range(40))
    assert sum(each["round_handovers"] for each in infos[1:]) == info["handovers"] > 40
    assert sum(each["delivered_bits"] for each in infos[1:]) == pytest.approx(
        0.8e9 * info["throughput_gbps"]
    )
    assert totals[0] - totals[1] == pytest.approx(0.5 * info["handovers"])


def test_handover_env_passes_pettingzoo_s_tests():
    parallel_api_test(leo_env.handover_env(overrides=SMALL), num_cycles=20)
    parallel_seed_test(lambda: leo_env.handover_env(overrides=SMALL), num_cycles=5)
    parallel_api_test(leo_env.parallel_env("starlink_handover", SMALL | {"slots": 2}), num_cycles=3)


def test_its_terminals_earn_minus_their_own_delay_and_play_the_world_of_the_attach_environment():
    class Second:
        def act(self, observation):
            return int(observation["action_mask"][1])

    env = leo_env.handover_env(overrides=SMALL, scheduler="greedy", handover_cost_s=2)
    (observations, _), earned = env.reset(seed=0), np.zeros(40)
    with pytest.raises(InputError, match="terminal_0 is choosing"):
        env.step({})
    while env.agents:
        assert all(env.observation_space(k).contains(seen) for k, seen in observations.items())
        observations, rewards, _, _, infos = env.step(
            {k: Second().act(v) for k, v in observations.items()}
        )
        assert max(rewards.values()) <= 0
        earned += [rewards[k] + 2 * infos[k]["round_handovers"] for k in env.possible_agents]
    metrics = flown(Second(), by_terminal=True)
    assert infos["terminal_0"]["delay_ms"] == metrics["delay_ms"]
    propagation_s = -earned - metrics["terminal_latency_s"]
    assert propagation_s.min() > 0
    assert propagation_s.sum() == pytest.approx(
        metrics["bursts"] * metrics["propagation_ms"] / 1e3, rel=0.02
    )
