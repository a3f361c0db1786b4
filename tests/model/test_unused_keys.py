import warnings

import gymnasium as gym
import pytest

import leo_env
from agents.cli.app import SCENARIOS
from leo_env.scenario.unused import warn_of_unused


def said(scenario, overrides=None, whole=False):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_unused(leo_env.load_scenario(scenario, overrides), whole)
    return [str(each.message).split()[0] for each in caught]


@pytest.mark.parametrize(
    ("key", "value", "others"),
    [
        ("traffic.load_gbps", 3, {"traffic.file": "a.csv"}),
        ("traffic.on_share", 0.5, {"traffic.file": "a.csv"}),
        ("traffic.mean_on_s", 1, {}),
        ("traffic.replay", "each_terminal", {}),
        ("terminals.demand_sigma", 1, {"terminals.file": "a.csv", "terminals.count": None}),
        ("terminals.clusters", 2, {"terminals.by_population": True}),
        ("antennas.receive_gain_dbi", 30, {"antennas.receive_pattern": "s1428"}),
        ("antennas.transmit_aperture_m", 1, {}),
        ("rain.mu", -3, {"rain.enabled": False}),
        ("roll_off", 0.2, {}),
        ("power_budget_beams", 2, {"power_budget_w": 3}),
        ("dishes.limit_dbw_m2", -170, {}),
        ("constellation.handover_delay_s", 0.1, {}),
    ],
)
def test_a_key_without_effect_is_named(key, value, others):
    assert said("tiny", {key: value, **others}) == [key]


@pytest.mark.parametrize("name", SCENARIOS)
def test_shipped_scenarios_and_what_a_file_inherits_from_them_raise_no_warning(name, tmp_path):
    (tmp_path / "mine.yaml").write_text(f"base: {name}\ntraffic: {{file: a.csv}}")
    assert said(name) == said(name, whole=True) == said(tmp_path / "mine.yaml", whole=True) == []


def test_a_file_s_and_an_object_s_own_keys_count(tmp_path):
    (tmp_path / "mine.yaml").write_text("base: tiny\nconstellation: {neighbours: 3}")
    assert said(tmp_path / "mine.yaml") == []
    assert said(tmp_path / "mine.yaml", {"slots": 9}, whole=True) == ["constellation.neighbours"]
    assert said(leo_env.Scenario(roll_off=0.2)) == ["roll_off"]
    assert leo_env.load_scenario("tiny", {"beams": 4}) == leo_env.load_scenario("tiny")


@pytest.mark.parametrize(
    ("name", "overrides"), [("starlink_peak", {}), ("starlink", {"traffic.load_gbps": 1500})]
)
def test_a_region_s_load_on_one_satellite_is_warned_of(name, overrides):
    with pytest.warns(UserWarning, match="1500 Gbit/s, lands on that one.*constellation=true"):
        gym.make("LeoDownlink-v0", scenario=name, overrides=overrides)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["starlink", "oneweb", "cells_19", "paper_low_snr"])
def test_scenarios_for_one_satellite_are_played_without_a_warning(name):
    assert leo_env.ScheduleEnv(name).reset(seed=0)[0].number == 0


def test_a_key_without_its_section_gets_a_hint():
    with pytest.raises(leo_env.InputError, match=r"did you mean 'traffic\.load_gbps'"):
        leo_env.load_scenario("tiny", {"load_gbps": 20})
