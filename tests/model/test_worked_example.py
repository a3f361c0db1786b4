"""Two terminals and a telescope under one satellite, whose figures are known."""

import numpy as np
import pytest

import leo_env
from leo_env.allocation.allocation import receiver_load
from leo_env.episode.setup import Setup
from leo_env.radio.fading import TrueFading
from leo_env.radio.links import aim, make_links, set_floors
from leo_env.radio.protected import ProtectedReceivers
from leo_env.satellite import decision, transmit
from leo_env.satellite.enforcement import enforce_limits
from leo_env.satellite.observation import SLOT
from leo_env.satellite.rules import make_rules
from leo_env.satellite.state import make_satellite, set_members, set_receivers
from leo_env.traffic.arrivals import Bursts
from leo_env.traffic.queues import admit, make_queues, schedule
from tests import reference

SATELLITE_KM = np.array([6928.0, 0, 0])
TERMINAL_KM = np.array([[6378.0, 0, 0], [6378, 20, 0]])
TELESCOPE_KM, BORESIGHT = np.array([[6378.0, 0, 100]]), np.array([[1.0, 0, 0]])
SCENARIO = leo_env.load_scenario("paper", {"beams": 2, "telescopes.channels": [0]})
examples = pytest.mark.parametrize(
    ("channels", "rate_mbps", "epfd_dbw_m2"),
    [([0, 0], [874.1218, 874.1032], -143.0260), ([0, 1], [1978.4156, 1961.9785], -145.9301)],
)


def half_watts(channels):
    return 0.5 * np.eye(8)[channels]


def satellite_with(power_w):
    both, payload = np.arange(2), Setup(SCENARIO).payload
    links, queues = make_links(2, 8), make_queues(SCENARIO, 2)
    links.position_km = TERMINAL_KM
    aim(links, payload, both, SATELLITE_KM)
    set_floors(links, payload, both)
    satellite = make_satellite(SCENARIO, make_rules(SCENARIO, SLOT), payload, links, queues)
    satellite.position_km = SATELLITE_KM
    set_members(satellite, both)
    rng = np.random.default_rng(0)
    receivers = ProtectedReceivers(SCENARIO, payload, [TELESCOPE_KM, np.zeros((0, 3))], rng)
    receivers.boresight = BORESIGHT
    set_receivers(satellite, *receivers.exposure(np.arange(1), SATELLITE_KM), receivers.active)
    schedule(queues, Bursts(np.zeros(2, int), both, np.full(2, 1e9), np.zeros(2, int)))
    admit(queues)
    decision.open_slot(satellite)
    decision.decide(satellite)
    satellite.allocation.power_w[:] = power_w
    return satellite


@examples
def test_kernels(channels, rate_mbps, epfd_dbw_m2):
    satellite = satellite_with(half_watts(channels))
    transmit.measure_rates(satellite, TrueFading())
    assert satellite.rate_bps / 1e6 == pytest.approx(rate_mbps, abs=1e-4)
    load = receiver_load(satellite.allocation, 0)
    assert 10 * np.log10(load) - 160 == pytest.approx(epfd_dbw_m2, abs=1e-4)


@examples
def test_reference(channels, rate_mbps, epfd_dbw_m2):
    power_w = half_watts(channels)
    sinr = reference.sinr(SCENARIO, SATELLITE_KM, TERMINAL_KM, power_w)
    assert reference.rate_bps(SCENARIO, sinr) / 1e6 == pytest.approx(rate_mbps, abs=1e-4)
    flux = reference.flux_per_watt(SCENARIO, SATELLITE_KM, TERMINAL_KM, TELESCOPE_KM, BORESIGHT)
    epfd_w_m2 = reference.epfd_w_m2(flux, np.arange(8) == 0, power_w)
    assert 10 * np.log10(epfd_w_m2) == pytest.approx([epfd_dbw_m2], abs=1e-4)


def test_enforcement_scales_only_the_protected_channel():
    satellite = satellite_with(half_watts([0, 1]))
    enforce_limits(satellite)
    kept_w = 0.5 * reference.ratio(-160 + 145.9301)
    assert satellite.allocation.power_w.diagonal() == pytest.approx([kept_w, 0.5], rel=1e-4)
    assert satellite.cut_w == pytest.approx(0.5 - kept_w, rel=1e-4)


def test_derived_defaults():
    paper = leo_env.load_scenario("paper")
    payload = Setup(paper).payload
    assert (paper.cap_w, paper.budget_w) == pytest.approx((0.79057, 6.32456), abs=1e-5)
    assert 10 * np.log10(payload.noise_w) == pytest.approx(-119.996, abs=1e-3)
    assert payload.carrier_hz == pytest.approx(np.linspace(11.125e9, 12.875e9, 8))
