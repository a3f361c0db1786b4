"""Orbits, footprints, neighbours and handover."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

import leo_env
from leo_env.episode.setup import Setup
from leo_env.episode.sources import sky_of
from leo_env.orbits import earth
from leo_env.single.scene import Scene
from tests import reference
from tests.model.episodes import SLOT, play, silence

TLE = (
    "1 25544U 98067A   14020.93268519  .00009878  00000-0  18200-3 0  5082",
    "2 25544  51.6498 109.4756 0003572  55.9686 274.8005 15.49815350868473",
)
POSITION_TOLERANCE_KM = 0.005


def scene_of(overrides=None, seed=0, name="paper"):
    scenario = leo_env.load_scenario(name, overrides)
    scene = Scene(Setup(scenario), seed)
    scene.advance()
    return scene


def orbit_km(overrides=None, times_s=(0,)):
    return sky_of(leo_env.load_scenario("paper", overrides).constellation).track_km(times_s)


@pytest.fixture
def station(tmp_path):
    path = tmp_path / "station.tle"
    path.write_text("\n".join(TLE))
    return {"constellation.file": path}, EarthSatellite(*TLE, ts=load.timescale(builtin=True))


@pytest.mark.parametrize("slot_s", [0.002, 5])
def test_positions_match_skyfield(station, slot_s):
    overrides, satellite = station
    every = 50 if slot_s < 0.1 else 1
    overrides |= {"slot_s": slot_s, "slots": 12 * every, "traffic.load_gbps": 0}
    trace = play(SLOT, "tiny", overrides, silence).trace
    for slot in range(0, 12 * every, every):
        time = satellite.epoch + timedelta(seconds=float(trace["start_s"]) + slot * slot_s)
        expected_km = satellite.at(time).frame_xyz(itrs).km
        assert_allclose(trace["satellite_km"][slot], expected_km, 0, POSITION_TOLERANCE_KM)


def test_elevation_and_range_match_skyfield(station):
    overrides, satellite = station
    scene = scene_of(overrides | {"terminals.count": 8})
    time, position_km = satellite.epoch + timedelta(seconds=scene.start_s), scene.links.position_km
    for u, place in enumerate(zip(*earth.latitude_longitude_deg(position_km), strict=True)):
        elevation, _, distance = (satellite - wgs84.latlon(*place)).at(time).altaz()
        sine = earth.sin_elevation(position_km[u], scene.satellite_km)
        assert np.degrees(np.arcsin(sine)) == pytest.approx(elevation.degrees, abs=1e-3)
        assert scene.links.range_km[u] == pytest.approx(distance.km, abs=POSITION_TOLERANCE_KM)


@pytest.mark.parametrize(("within_deg", "share"), [(10, 0.78), (0, 0.67)])
def test_coverage_near_the_equator(within_deg, share):
    satellite_km = orbit_km(times_s=np.linspace(0, 6000, 23))
    assert satellite_km.shape == (23, 240, 3)
    assert np.linalg.norm(satellite_km, axis=-1).mean() == pytest.approx(6378.137 + 550, abs=2)
    latitude_deg, longitude_deg = np.linspace(-within_deg, within_deg, 200), np.arange(200) * 137.5
    ground_km = earth.place_km(latitude_deg, longitude_deg)[:, None, None]
    covered = (reference.elevation_deg(ground_km, satellite_km) >= 25).any(-1)
    assert covered.mean() == pytest.approx(share, abs=0.02)


def test_about_two_neighbours_at_the_equator():
    equator = {"region": {"south_deg": -1, "north_deg": 1}}
    counts = [scene_of(equator, seed, "tiny").neighbours for seed in range(40)]
    assert np.mean(counts) == pytest.approx(2, abs=0.6)


@pytest.mark.parametrize("seed", range(6))
def test_neighbours_are_the_satellites_whose_footprints_overlap(seed):
    scene = scene_of(seed=seed)
    satellite_km = orbit_km(times_s=[scene.start_s])[0]
    apart_deg = reference.angle_deg(reference.unit(satellite_km) @ earth.unit(scene.satellite_km))
    # A footprint's radius is 8.45° at the equator, and a little more towards the poles.
    assert (apart_deg < 16.7).sum() <= scene.neighbours + 1 <= (apart_deg < 17.5).sum()


@pytest.mark.parametrize("neighbours", [None, 20])
def test_mean_neighbour_interference(neighbours):
    scene = scene_of({"constellation.neighbours": neighbours, "rain.mu": -1}, seed=1)
    heard = scene._gap_rad(scene._leg_km)[1:] < 0 if neighbours is None else slice(None)
    neighbour_km, links = scene._leg_km[1:][heard], scene.links
    assert len(neighbour_km) == scene.neighbours == (neighbours or scene.neighbours) > 0
    below_horizon = reference.elevation_deg(links.position_km[:, None], neighbour_km) < 0
    assert below_horizon.any() or neighbours is None
    target_km = neighbour_km[:, None] + scene._beam_direction[heard]
    geometry = scene.satellite_km, links.position_km, neighbour_km, target_km
    expected_w = reference.neighbour_w(scene.scenario, *geometry, links.attenuation_db)
    assert_allclose(links.neighbour_w, expected_w, rtol=1e-7)


def test_terminals_fill_the_footprint_evenly():
    scene = scene_of({"terminals.count": 4000})
    position_km = scene.links.position_km
    assert 25 <= reference.elevation_deg(position_km, scene.satellite_km).min() < 25.05
    off_nadir_deg = reference.angle_deg(earth.unit(position_km) @ earth.unit(scene.satellite_km))
    assert (off_nadir_deg < off_nadir_deg.max() / 2).mean() == pytest.approx(0.25, abs=0.02)


def test_clusters_have_their_share_and_spread():
    position_km = scene_of({"terminals": {"count": 2000, "clusters": 1}}).links.position_km
    distance_km = np.linalg.norm(position_km - np.median(position_km, axis=0), axis=1)
    clustered_km = distance_km[distance_km < 100]
    assert len(clustered_km) / 2000 == pytest.approx(0.8, abs=0.01)
    assert np.sqrt((clustered_km**2).mean() / 2) == pytest.approx(20, rel=0.06)


def test_a_terminal_that_sinks_leaves_with_its_buffer():
    overrides = {"slot_s": 0.1, "slots": 100, "terminals.count": 100, "traffic.load_gbps": 0.4}
    played = play(SLOT, "paper", overrides, silence)
    trace = played.trace

    def elevation_deg(bursts, slot):
        terminal_km = trace["terminal_km"][trace["burst_terminal"][bursts]]
        return reference.elevation_deg(terminal_km, trace["satellite_km"][slot])

    handed = trace["burst_outcome"] == reference.HANDED_OVER
    assert handed.any()
    assert (elevation_deg(handed, trace["burst_end_slot"][handed]) >= 25).all()
    assert (elevation_deg(handed, trace["burst_end_slot"][handed] + 1) < 25).all()
    assert len(trace["terminal_km"]) == 100 + played.infos[-1]["handovers"]
    assert (trace["burst_terminal"] >= 100).any()
    assert (elevation_deg(slice(None), trace["burst_slot"]) >= 25).all()


@pytest.mark.parametrize(("pattern", "step_deg"), [("delta", 60), ("star", 30)])
def test_walker_planes(pattern, step_deg):
    shell = {"planes": 6, "satellites_per_plane": 4, "inclination_deg": 87.9, "pattern": pattern}
    position_km = orbit_km({"constellation.shells": [shell]})[0].reshape(6, 4, 3)
    normal = reference.unit(np.cross(position_km[:, 0], position_km[:, 1]))
    assert_allclose(reference.angle_deg(normal[:, 2]), 87.9, atol=0.05)
    node_deg = np.degrees(np.arctan2(normal[:, 1], normal[:, 0]))
    assert_allclose(np.diff(node_deg) % 360, step_deg, atol=0.05)


def test_real_catalogue(starlink_file):
    played = play(SLOT, "tiny", {"constellation.file": starlink_file})
    elements, trace = leo_env.read_elements(starlink_file), played.trace
    satellite = [trace["satellite"]]
    expected_km = elements.track_km(elements.epoch, [trace["start_s"]], satellite)[0, 0]
    assert_allclose(trace["satellite_km"][0], expected_km, 0, POSITION_TOLERANCE_KM)
    assert played.infos[-1]["neighbours"] > 20
