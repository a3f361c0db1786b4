"""The options that go beyond the paper: real modulation, rain, ground and dishes."""

from importlib.resources import files

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

import leo_env
from leo_env.inputs.sites import bundled_cities
from leo_env.orbits import earth
from leo_env.radio.antennas import gains, receive_pattern
from leo_env.radio.rain import RainField
from leo_env.scenario.schema import Rain
from tests import reference
from tests.model import episodes
from tests.model.episodes import CLEAR_SKY, EDGE, SLOT, every_edge, play

ALONG_EQUATOR_KM = earth.place_km(np.zeros(4), np.array([0, 10, 100, 1000]) / 111.32)


def sites_file(tmp_path, text):
    path = tmp_path / "sites.csv"
    path.write_text(text)
    return path


def test_dvb_s2x_takes_the_best_mode_that_the_sinr_allows():
    with (files("leo_env") / "data/dvb_s2x_modcods.csv").open() as table:
        bits, threshold_db = np.loadtxt(table, delimiter=",", skiprows=1, usecols=(1, 2)).T
    played = play(SLOT, "hotspots", {"slots": 30, "rate_model": "dvb_s2x", "roll_off": 0.2})
    for slot, served in enumerate(played.trace["served"]):
        decodable = episodes.reference_sinr(played, slot)[..., None] >= 10 ** (threshold_db / 10)
        expected_bps = 250e6 * (bits * decodable).max(-1).sum(1) / 1.2
        assert_allclose(played.trace["rate_bps"][slot, served >= 0], expected_bps)


def test_rain_is_log_normal_with_a_memory_of_a_minute():
    field = RainField(Rain(), np.zeros((40_000, 3)), np.random.default_rng(0))
    before = np.log(field.attenuation_db())
    for _ in range(6):
        field.drift(10)
    after = np.log(field.attenuation_db())
    assert (after.mean(), after.std()) == pytest.approx((-4.2, 1.8), abs=0.03)
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(np.exp(-1), abs=0.02)


def test_rain_is_correlated_between_nearby_sites():
    rng, distance_km = np.random.default_rng(0), np.array([0, 10, 100, 1000])
    fields = (RainField(Rain(correlated=True), ALONG_EQUATOR_KM, rng) for _ in range(2000))
    log_rain = np.log([field.attenuation_db() for field in fields])
    expected = 0.59 * np.exp(-distance_km / 31) + 0.41 * np.exp(-distance_km / 800)
    assert np.corrcoef(log_rain.T)[0] == pytest.approx(expected, abs=0.06)
    assert (log_rain.mean(), log_rain.std()) == pytest.approx((-4.2, 1.8), abs=0.1)


@pytest.mark.parametrize(("sharing", "end_slots"), [(1, [0, 1, 2]), (3, [0, 0, 0])])
def test_neighbouring_terminals_share_a_beams_slot(tmp_path, sharing, end_slots):
    path = tmp_path / "traffic.csv"
    path.write_text("time_s,bits,terminal\n0,1e5,0\n0,1e5,1\n0,1e5,2\n")
    town = {"count": 3, "clustered_share": 1, "spread_km": 1}
    overrides = {"traffic.file": path, "terminals": town, "beams": 1, "terminals_per_beam": sharing}
    trace = play(EDGE, "tiny", overrides, every_edge).trace
    assert trace["burst_end_slot"].tolist() == end_slots


def test_sharing_divides_the_slot_and_adds_no_capacity():
    town = {"clustered_share": 1, "spread_km": 0}
    overrides = CLEAR_SKY | {"terminals": town, "beams": 1, "terminals_per_beam": 4}
    overrides |= {"traffic": {"load_gbps": 20, "mean_burst_mbit": 0.2}, "slots": 4}
    played = play(SLOT, "tiny", overrides, every_edge)
    assert (played.trace["sharing"] >= 0).all()
    capacity_gbps = played.trace["rate_bps"].mean() / 1e9
    assert played.infos[-1]["throughput_gbps"] == pytest.approx(capacity_gbps)


def test_a_file_gives_each_site_a_terminal_and_its_demand(tmp_path):
    text = "name,latitude,longitude,demand\nA,45,7,3\nB,45.1,7.1,1\nFar,-30,140,0\n"
    overrides = {"terminals.file": sites_file(tmp_path, text), "slots": 50}
    trace = play(SLOT, "paper", overrides).trace
    latitude_deg, longitude_deg = earth.latitude_longitude_deg(trace["terminal_km"])
    assert_allclose([latitude_deg, longitude_deg], [[45, 45.1], [7, 7.1]])
    assert (trace["burst_terminal"] == 0).mean() == pytest.approx(0.75, abs=0.07)


def test_sites_that_all_sink_leave_an_idle_satellite(tmp_path):
    overrides = {"terminals.file": sites_file(tmp_path, "lat,lon\n45,7\n45.1,7\n")}
    overrides |= {"slot_s": 5, "slots": 70, "traffic.load_gbps": 0.01}
    played = play(SLOT, "paper", overrides)
    assert played.infos[-1]["handovers"] == 2
    assert (played.trace["served"][-1] == -1).all()
    assert played.rewards[-1] == 0


def test_terminals_by_population_stand_in_cities():
    overrides = {"terminals": {"by_population": True, "spread_km": 0, "count": 3000}, "slots": 1}
    trace, cities = play(SLOT, "paper", overrides).trace, bundled_cities()
    city_km = earth.place_km(cities.latitude_deg, cities.longitude_deg)
    seen = reference.elevation_deg(city_km, trace["satellite_km"][0]) >= 25
    here = np.linalg.norm(trace["terminal_km"][:, None] - city_km[seen], axis=-1) < 1e-3
    assert here.any(1).all()
    assert here.mean(0) == pytest.approx(cities.weight[seen] / cities.weight[seen].sum(), abs=0.03)


@pytest.mark.parametrize("arc_deg", [None, 19.2])
def test_dishes_point_at_the_arc_and_stay_protected(tmp_path, arc_deg):
    path = sites_file(tmp_path, "lat,lon\n45,7\n")
    dishes = {"file": path, "arc_longitude_deg": arc_deg, "limit_dbw_m2": -200}
    overrides = {"terminals.file": path, "dishes": dishes, "telescopes.count": 0, "slots": 10}
    trace = play(SLOT, "paper", overrides, every_edge).trace
    longitude = np.radians(arc_deg or 7)
    arc_km = 42_164.17 * np.array([np.cos(longitude), np.sin(longitude), 0])
    boresight = reference.unit(arc_km - trace["protected_km"][0])
    assert_allclose(trace["protected_boresight"][0, 0], boresight, atol=1e-6)

    # The one terminal stands beside the dish, so the dish gets the beam's peak gain.
    sight_km = trace["satellite_km"][0] - trace["protected_km"][0]
    pattern = receive_pattern("s1428", 35, 0.6, 12)
    pickup, peak = gains(pattern, np.array([boresight @ reference.unit(sight_km), 1]))
    eirp_w = 1e4 * (trace["power_w"].sum(1) * trace["protected_active"][:, 0]).sum(1)
    epfd_w_m2 = eirp_w * pickup / peak / (4e6 * np.pi * sight_km @ sight_km) * 0.04 / 250
    assert_allclose(reference.ratio(trace["epfd_dbw_m2"][:, 0]), epfd_w_m2, rtol=1e-6)
    assert trace["epfd_dbw_m2"].max() == pytest.approx(-200)


def test_a_dish_cannot_point_below_its_horizon(tmp_path):
    dishes = {"file": sites_file(tmp_path, "lat,lon\n45,7\n"), "arc_longitude_deg": -170}
    with pytest.raises(leo_env.InputError, match="horizon"):
        play(SLOT, "tiny", {"dishes": dishes})


def test_the_isotropic_reference_is_stricter_by_the_peak_gain():
    lax = {"telescopes.limit_dbw_m2": 0, "slots": 10}
    peak, isotropic = (
        play(SLOT, "paper", lax | {"telescopes.reference_gain": gain}, every_edge).trace
        for gain in ("peak", "isotropic")
    )
    assert_allclose(isotropic["epfd_dbw_m2"], peak["epfd_dbw_m2"] + 35)


@pytest.mark.parametrize("scenario", ["starlink", "oneweb"])
def test_real_systems_carry_traffic_within_their_limits(scenario):
    played = play(EDGE, scenario, {"slots": 20}, every_edge)
    assert played.infos[-1]["throughput_gbps"] > 1
    assert (played.trace["epfd_dbw_m2"] <= [-160, -175.4, -175.4, -175.4, -175.4]).all()


def test_sites_are_not_dropped_or_renumbered_silently(tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon\n45,7\n-30,130\n")
    (tmp_path / "bursts.csv").write_text("time_s,bits,terminal\n0,1000,1\n")
    overrides = {"terminals.file": tmp_path / "sites.csv"}
    with pytest.warns(UserWarning, match="1 of its 2 sites lie outside"):
        gym.make("LeoDownlink-v0", overrides=overrides | {"region.south_deg": 0})
    with pytest.raises(leo_env.InputError, match="sees only some of the sites"):
        gym.make("LeoDownlink-v0", overrides=overrides | {"traffic.file": tmp_path / "bursts.csv"})
