"""An outsider's check of a constellation: every rate and EPFD from its trace, in plain NumPy."""

import io
import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leo_env
from agents.evaluation.fly import fly
from agents.policies import load_agent
from tests import reference
from tests.reference import angle_deg, ratio, s1428_gain_dbi, s1528_gain_dbi, unit

SETTINGS = {"slots": 104, "terminals.count": 120, "traffic.load_gbps": 40, "rain.mu": -2}
SETTINGS |= {"dishes.count": 9, "dishes.limit_dbw_m2": -190, "telescopes.count": 0}


def flown(attachment="random", overrides=SETTINGS):
    scenario = leo_env.load_scenario("regional_peak", overrides)
    played, file = (
        fly(load_agent("shortest_first"), scenario, 0, attachment=attachment, trace=True),
        io.BytesIO(),
    )
    np.savez(file, **played.trace)
    file.seek(0)
    return played.metrics, dict(np.load(file, allow_pickle=False))


def footprint_deg(satellite_km):
    ground_ratio = 1 / np.linalg.norm(satellite_km / reference.WGS84_AXES_KM, axis=-1)
    return angle_deg(ground_ratio * np.cos(np.radians(25))) - 25


def rates_bps(trace, scenario, slot):
    beams, block = trace["beam_slot"] == slot, slot // trace["block_slots"]
    terminal, power_w = trace["beam_terminal"][beams], trace["power_w"][beams]
    source_km, place_km = (
        trace["satellite_km"][block, trace["beam_satellite"][beams]],
        trace["terminal_km"][terminal],
    )
    sight_km = place_km[:, None] - source_km  # (terminals, beams, 3)
    aim, carrier_hz = unit(place_km - source_km), reference.carriers_hz(scenario)
    gain = ratio(s1528_gain_dbi(angle_deg((unit(sight_km) * aim).sum(-1))))
    gain *= ratio(s1428_gain_dbi(angle_deg((unit(sight_km) * aim[:, None]).sum(-1))))
    reach_deg = footprint_deg(source_km)
    gain *= angle_deg(unit(source_km) @ unit(source_km).T) < reach_deg + reach_deg[:, None]
    gain *= reference.elevation_deg(place_km[:, None], source_km) > 0
    path = reference.free_space_gain(np.linalg.norm(sight_km, axis=-1)[..., None], carrier_hz)
    fade = ratio(-trace["rain_db"][block, terminal, None] * (carrier_hz / 12e9) ** 2)
    received_w = gain[..., None] * path * power_w * fade[:, None]
    wanted_w, symbol_mhz = np.einsum("uum->um", received_w), 250 / (1 + scenario.roll_off)
    sinr = wanted_w / (reference.noise_w(scenario, symbol_mhz) + received_w.sum(1) - wanted_w)
    with (files("leo_env") / "data/dvb_s2x_modcods.csv").open() as table:
        bits, threshold_db = np.loadtxt(table, delimiter=",", skiprows=1, usecols=(1, 2)).T
    return 1e6 * symbol_mhz * (bits * (sinr[..., None] >= ratio(threshold_db))).max(-1).sum(1)


def epfd_dbw_m2(trace, slot):
    flux, dishes = 0.0, (trace["protected_km"], trace["protected_boresight"])
    for satellite in set(trace["beam_satellite"][trace["beam_slot"] == slot]):
        beams = (trace["beam_slot"] == slot) & (trace["beam_satellite"] == satellite)
        satellite_km = trace["satellite_km"][slot // trace["block_slots"], satellite]
        aimed_km = trace["terminal_km"][trace["beam_terminal"][beams]]
        flux += reference.dish_flux_w_m2(satellite_km, aimed_km, trace["power_w"][beams], *dishes)
    return 10 * np.log10((flux * trace["protected_active"]).max(axis=1))


@pytest.mark.parametrize("source", ["flown", "stored"])
def test_every_rate_and_the_summed_epfd_follow_from_the_trace(source):
    stored = Path(__file__).parents[1] / "stored/v2/constellation_trace.npz"
    trace = flown()[1] if source == "flown" else dict(np.load(stored))
    scenario = leo_env.load_scenario(json.loads(str(trace["scenario"])))
    assert trace["format_version"] == 1 and trace["rate_bps"].sum() > 0
    for slot in np.unique(trace["beam_slot"]):
        assert_allclose(
            trace["rate_bps"][trace["beam_slot"] == slot], rates_bps(trace, scenario, slot)
        )
        assert_allclose(trace["epfd_dbw_m2"][slot], epfd_dbw_m2(trace, slot), atol=1e-5)
    assert trace["epfd_dbw_m2"].max() <= -190


def test_the_latency_follows_from_the_rates_through_a_round_of_handovers():
    metrics, trace = flown()
    scenario = leo_env.load_scenario("regional_peak", SETTINGS)
    buffers, moved = (
        reference.Buffers(trace, scenario),
        trace["attached"][1] != trace["attached"][2],
    )
    for slot in range(scenario.slots):
        beams = trace["beam_slot"] == slot
        buffers.admit(slot)
        buffers.serve(slot, trace["beam_terminal"][beams], trace["rate_bps"][beams] * 0.002)
        assert slot < 100 or not moved[trace["beam_terminal"][beams]].any()  # 10 ms in transit
    assert metrics["handovers"] >= moved.sum() > 60
    assert buffers.outcome.tolist() == trace["burst_outcome"].tolist()
    assert 2 * reference.charge_slots(trace, scenario).mean() == pytest.approx(
        metrics["mean_latency_ms"]
    )


@pytest.mark.parametrize("attachment", ["longest", "balanced"])
def test_no_link_passes_near_the_arc(attachment):
    def least_deg(avoidance_deg):
        region = {"south_deg": 5, "north_deg": 35, "west_deg": -110, "east_deg": -70}
        settings = {"slots": 60, "slot_s": 1, "traffic.load_gbps": 0.01, "region": region}
        trace = flown(
            attachment,
            settings
            | {
                "terminals.count": 40,
                "constellation.reassign_s": 15,
                "constellation.arc_avoidance_deg": avoidance_deg,
            },
        )[1]
        block, terminal = np.nonzero(trace["attached"] >= 0)
        place_km = trace["terminal_km"][terminal]
        link = unit(trace["satellite_km"][block, trace["attached"][block, terminal]] - place_km)
        longitude = np.radians(np.arange(-180, 0, 0.2))
        arc_km = 42_164.17 * np.stack([np.cos(longitude), np.sin(longitude), 0 * longitude], -1)
        return angle_deg((unit(arc_km - place_km[:, None]) * link[:, None]).sum(-1).max())

    assert least_deg(0) < 5
    assert 17.95 < least_deg(18) < 18.5
