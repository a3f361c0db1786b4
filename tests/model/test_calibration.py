import gymnasium as gym
import numpy as np
import pytest
from scipy.special import j1

import leo_env
from experiments import calibration
from leo_env import InputError, load_scenario


@pytest.mark.parametrize("reuse", [1, 3])
@pytest.mark.parametrize("name", calibration.FIRST_CASES)
def test_both_sets_meet_the_report_s_percentiles(name, reuse):
    ours_db = calibration.percentiles_db(calibration.calibration_map(name, reuse, 20_000))
    np.testing.assert_allclose(
        ours_db, calibration.REPORTED_DB[calibration.FIRST_CASES[name] + reuse // 3], atol=0.3
    )


@pytest.mark.parametrize(("name", "reported_db"), calibration.REPORTED_CNR_DB.items())
def test_the_link_budgets_meet_the_report_s(name, reported_db):
    assert calibration.link_budget_db(name) == pytest.approx(reported_db, abs=0.1)


@pytest.mark.parametrize("name", calibration.FIRST_CASES)
def test_each_named_satellite_carries_traffic(name):
    env = gym.make("LeoDownlinkSlot-v0", scenario=name, overrides={"slots": 100})
    env.reset(seed=0)
    for _ in range(100):
        observation, *_, info = env.step(np.ones(env.action_space.shape, np.float32))
        assert observation in env.observation_space
    assert info["throughput_gbps"] > 0


def test_a_beam_falls_off_as_the_bessel_pattern_of_its_aperture():
    scenario = load_scenario("3gpp_set1_ka_600", {"atmosphere.shadowing_db": 0})
    satellite_km, below_km = np.array([6978.137, 0, 0]), np.array([[6378.137, 0, 0]])
    angles = np.radians([0.3, 0.88, 1.5, 2.8, 4.5])
    aims_km = satellite_km + np.column_stack([-np.cos(angles), np.sin(angles), 0 * angles])
    on_axis, *off_axis = (
        leo_env.coverage_map(scenario, satellite_km, [aim_km], 1, below_km).coupling_loss_db.item()
        for aim_km in (below_km[0], *aims_km)
    )
    x = 2 * np.pi * 20e9 / 299_792_458 * 0.25 * np.sin(angles)
    expected_db = 10 * np.log10(4 * (j1(x) / x) ** 2)
    np.testing.assert_allclose(on_axis - np.array(off_axis), expected_db, atol=0.02)


def test_a_coverage_map_gives_the_rates_of_an_episode():
    settings = {"slots": 20, "atmosphere.shadowing_db": 0}
    env = leo_env.ScheduleEnv("cells_19", settings, trace=True)
    slot, truncated = env.reset(seed=0)[0], False
    while not truncated:
        rows = np.arange(min(len(slot), 4))
        slot, _, _, truncated, _ = env.step((rows, (1 + rows[:, None]) * slot.cap_w / 4))
    trace = env.trace()
    t = np.flatnonzero((trace["served"] >= 0).sum(axis=1) > 1)[-1]
    lit = trace["served"][t] >= 0
    cell_km = trace["terminal_km"][trace["served"][t, lit]]
    heard = leo_env.coverage_map(
        env.scenario, trace["satellite_km"][t], cell_km, trace["power_w"][t, lit], cell_km
    )
    rates_bps = 400e6 * np.log2(1 + 10 ** (heard.sinr_db[:, 0] / 10))
    np.testing.assert_allclose(rates_bps, trace["rate_bps"][t, lit], rtol=1e-5)


def test_a_coverage_map_marks_what_is_hidden_and_refuses_bad_powers():
    satellite_km, places_km = [6928, 0, 0], [[6378, 0, 0], [-6378, 0, 0]]
    heard = leo_env.coverage_map("paper", satellite_km, places_km[:1], 0.5, places_km)
    assert heard.beam.tolist() == [0, -1]
    assert np.isnan(heard.sinr_db[1]).all()
    for watts, cause in ((-1, "negative"), ([1, 2, 3], "shape")):
        with pytest.raises(InputError, match=cause):
            leo_env.coverage_map("paper", satellite_km, places_km[:1], watts, places_km)


def test_a_scenario_builds_on_its_base_and_refuses_a_loop(tmp_path):
    (tmp_path / "a.yaml").write_text("base: cells_19\ntraffic: {load_gbps: 1}\n")
    (tmp_path / "b.yaml").write_text("base: a.yaml\nbeams: 3\n")
    (tmp_path / "loop.yaml").write_text("base: loop.yaml\n")
    b = load_scenario(tmp_path / "b.yaml")
    assert (b.name, b.beams, b.cells.count) == ("b", 3, 19)
    assert (b.traffic.load_gbps, b.traffic.mean_burst_mbit) == (1, 4)
    (tmp_path / "c.yaml").write_text("base: starlink\nconstellation.shells.1.altitude_km: 600\n")
    shells = load_scenario(tmp_path / "c.yaml").constellation.shells
    assert (len(shells), shells[1].altitude_km) == (5, 600)
    with pytest.raises(InputError, match="leads back to itself"):
        load_scenario(tmp_path / "loop.yaml")
