"""Article 22, DVB-S2X and P.618, recomputed in plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leo_env
from agents.policies import load_agent
from leo_env.episode.setup import Setup
from leo_env.radio import rain
from leo_env.radio.links import rain_path_factor
from leo_env.scenario.schema import Rain
from tests import reference
from tests.model.episodes import EDGE, SLOT, beams_in_use, every_edge, play


@pytest.mark.parametrize(("env_id", "seed"), [(EDGE, 27), (EDGE, 3), (SLOT, 27)])
def test_no_dish_of_300_passes_its_limit_on_any_channel(env_id, seed):
    agent = load_agent("greedy")
    policy = every_edge if env_id == SLOT else lambda seen, rng: agent.act(seen)
    played = play(env_id, "starlink", {"slots": 60, "dishes.count": 300}, policy, seed)
    trace, dishes = played.trace, played.trace["protected_is_dish"]
    assert dishes.sum() == 300
    worst_db = []
    for slot, satellite_km in enumerate(trace["satellite_km"]):
        used, terminal_km = beams_in_use(trace, slot)
        dish = trace["protected_km"][dishes], trace["protected_boresight"][slot, dishes]
        flux = reference.dish_flux_w_m2(
            satellite_km, terminal_km, trace["power_w"][slot, used], *dish
        )
        with np.errstate(divide="ignore"):
            worst_db.append(10 * np.log10(flux.max(axis=1)))
    assert_allclose(trace["epfd_dbw_m2"][:, dishes], worst_db, atol=1e-4)
    assert np.max(worst_db) <= -175.4 + 1e-6
    if seed == 27:
        assert np.max(worst_db) == pytest.approx(-175.4, abs=1e-3)
        assert played.infos[-1]["epfd_margin_db"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("roll_off", [0.05, 0.35])
def test_dvb_s2x_takes_noise_over_the_symbol_rate(roll_off):
    scenario = leo_env.load_scenario("paper", {"rate_model": "dvb_s2x", "roll_off": roll_off})
    noise_dbw = 10 * np.log10(Setup(scenario).payload.noise_w)
    assert noise_dbw == pytest.approx(-119.996 - 10 * np.log10(1 + roll_off), abs=1e-3)


def test_rain_by_elevation_follows_p618_for_london():
    fades_db = [1.18 * rain_path_factor(np.sin(np.radians(deg))) for deg in (10, 25, 90)]
    assert fades_db == pytest.approx([3.01, 1.60, 0.84], rel=0.02)
    flat, slanted = (
        play(SLOT, "tiny", {"slots": 1, "traffic.load_gbps": 99, "rain.by_elevation": on}).trace
        for on in (False, True)
    )
    elevation_deg = reference.elevation_deg(beams_in_use(flat, 0)[1], flat["satellite_km"][0])
    factor = [[rain_path_factor(np.sin(np.radians(deg)))] for deg in elevation_deg]
    assert_allclose(slanted["attenuation_db"][0], factor * flat["attenuation_db"][0])


def test_correlated_rain_is_the_same_when_its_waves_are_not_kept(monkeypatch):
    def attenuation_db():
        rng = np.random.default_rng(0)
        field = rain.RainField(Rain(correlated=True), 1000 * rng.random((5000, 3)), rng)
        field.replace(np.arange(3), np.ones((3, 3)))
        return field.attenuation_db()

    kept = attenuation_db()
    monkeypatch.setattr(rain, "MOST_KEPT_BYTES", 0)
    assert_allclose(attenuation_db(), kept, rtol=1e-5)
