"""Precoding, against a model that has a weight for each feed of the aperture."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.special import j1

import agents
import leo_env
from leo_env import InputError, Slots
from leo_env.allocation.allocation import make_allocation
from leo_env.allocation.precoding import (
    make_precoder,
    precode,
    precoded_load,
    resize_limits,
    spread_precoded,
)
from leo_env.radio.aperture import field_between
from tests import reference
from tests.model import episodes

SMALL = {"channels": 2, "channel_mhz": 200, "slots": 12, "traffic.load_gbps": 40}
GUARDED = SMALL | {
    "telescopes.count": 3,
    "telescopes.limit_dbw_m2": -215,
    # The gains that the reference model has.
    "antennas": {"transmit_gain_dbi": 40, "receive_pattern": "paper", "receive_gain_dbi": 35},
}


def jinc(x):
    return 2 * j1(np.maximum(x, 1e-12)) / np.maximum(x, 1e-12)


def test_the_field_is_scipy_s():
    angles = np.linspace(0, np.pi / 2, 5001)
    found = [
        field_between(105.0, np.eye(3)[0], np.array([np.cos(a), np.sin(a), 0])) for a in angles
    ]
    assert_allclose(found, jinc(105 * np.sin(angles)), atol=1e-10)


def precoded(name, x, receiver_x, floor_w, power_w):
    """The SINRs of terminals on a line, and Σ p (rW)²."""
    x, a, precoder = (
        np.array(x, float),
        make_allocation(len(x), 1, 1),
        make_precoder(name, 1, len(x), 1),
    )
    resize_limits(precoder, 1)
    precoder.field, precoder.exposure_field = jinc(abs(x[:, None] - x)), [jinc(abs(x - receiver_x))]
    a.used, a.protected[:], a.floor_w[:], a.power_w[:, 0] = len(x), True, floor_w, power_w
    precode(precoder, a)
    spread_precoded(precoder, a)
    sinr = precoder.own_gain * a.power_w / (a.floor_w + a.interference_w)
    return sinr[:, 0], precoded_load(precoder, a, 0)


@pytest.mark.parametrize(
    ("name", "sinr", "flux"),
    [("zf", [4.671, 1.560, 4.671], 0.4862), ("mmse", [6.780, 1.315, 6.780], 0.3514)],
)
def test_the_model_s_example(name, sinr, flux):
    found, load = precoded(name, [0, 2, 4], 7, 0.1, [1, 0.5, 1])
    assert (*found, load) == pytest.approx((*sinr, flux), abs=6e-4)


@pytest.mark.parametrize("name", ["zf", "mmse"])
@pytest.mark.parametrize("apart", [0, 1e-9, 1e-6, 1e-4])
def test_terminals_at_one_place_share_a_small_rate(name, apart):
    """Together they carry less than one of them would with all the power."""
    sinr, load = precoded(name, apart * np.arange(4), 7, 1e-3, [1, 1e-200, 0.5, 2])
    assert np.isfinite(load) and (sinr >= 0).all() and np.prod(1 + sinr) < 1 + 3.5 / 1e-3


def feed_model(scenario, field, floor_w, power_w):
    """The gains of each beam along each direction, of which the terminals' come first.

    Any feeds whose responses have the plain beams' inner products stand for the aperture. The
    weights are the textbook's, from the feeds' own covariance, and have unit length.
    """
    beams = len(power_w)
    values, vectors = np.linalg.eigh(field[:beams])
    towards = field @ vectors / np.sqrt(values)  # each direction's response to each feed
    loading = floor_w / power_w if scenario.precoding == "mmse" else np.full(beams, 1e-6)
    own = towards[:beams]
    weights = np.linalg.solve(own.T @ (own / loading[:, None]) + np.eye(beams), own.T)
    return (towards @ (weights / np.linalg.norm(weights, axis=0))) ** 2


@pytest.mark.parametrize("name", ["zf", "mmse"])
def test_rates_and_epfd_are_those_of_explicit_feed_weights(name):
    settings = GUARDED | {"precoding": name, "fading.model": "rician", "reports.delay_ms": 2}
    played = episodes.play(episodes.SLOT, "cells_precoded", settings)
    trace, scenario, cut_slots = played.trace, played.scenario, 0
    size = np.pi * 0.5 * 20e9 / 299_792_458
    for slot, served in enumerate(trace["served"]):
        used, satellite_km = served >= 0, trace["satellite_km"][slot]
        terminal_km = trace["terminal_km"][served[used]]
        sight = np.vstack([terminal_km, trace["protected_km"]]) - satellite_km
        sight /= np.linalg.norm(sight, axis=1, keepdims=True)
        cos = np.clip(sight @ sight[: used.sum()].T, 0, 1)
        field = jinc(size * np.sqrt(1 - cos**2))
        loss_db, power_w = trace["attenuation_db"][slot, used], trace["power_w"][slot, used]
        alone = [
            reference.sinr(scenario, satellite_km, place[None], np.ones((1, 2)), own_db[None])[0]
            for place, own_db in zip(terminal_km, loss_db, strict=True)
        ]
        floor_w = 1 / np.array(alone)
        sinr, towards_w = np.zeros(power_w.shape), np.zeros((3, 2))
        for m in range(2):
            on = np.flatnonzero(power_w[:, m])
            if not len(on):
                continue
            known_w = floor_w[on, m] / trace["reported_fading"][slot, on, m]
            rows = [*on, *range(used.sum(), len(field))]
            weighed_w = trace["precoder_power_w"][slot, on, m]
            heard_w = feed_model(scenario, field[rows][:, on], known_w, weighed_w) * power_w[on, m]
            own_w, true_w = heard_w.diagonal(), floor_w[on, m] / trace["fading"][slot, on, m]
            sinr[on, m] = own_w / (true_w + heard_w[: len(on)].sum(1) - own_w)
            towards_w[:, m] = heard_w[len(on) :].sum(1)
        assert_allclose(
            trace["rate_bps"][slot, used], reference.rate_bps(scenario, sinr), rtol=1e-6
        )
        places_km, pointing = trace["protected_km"], trace["protected_boresight"][slot]
        on_axis = reference.flux_per_watt(scenario, satellite_km, places_km, places_km, pointing)
        epfd = on_axis.diagonal() * (towards_w * trace["protected_active"][slot]).sum(1)
        assert_allclose(10 ** (trace["epfd_dbw_m2"][slot] / 10), epfd, rtol=1e-6)
        cut_slots += (power_w < 0.99 * trace["precoder_power_w"][slot, used]).any()
    assert cut_slots and trace["epfd_dbw_m2"].max() == pytest.approx(-215, abs=1e-6)


@pytest.mark.parametrize("rate_model", ["shannon", "dvb_s2x"])
@pytest.mark.parametrize("name", ["none", "zf", "mmse"])
def test_pytorch_s_rates_follow_the_known_link_its_margin_and_its_precoder(name, rate_model):
    settings = {"precoding": name, "fading.model": "rician", "reports.error_db": 1, "margin_db": 2}
    settings |= GUARDED | {"rate_model": rate_model}
    each = [leo_env.ScheduleEnv("cells_precoded", settings).reset(seed=k)[0] for k in range(3)]
    slots, rng = Slots.of(each), np.random.default_rng(0)
    power_w = slots.cap_w * rng.uniform(-0.3, 1.2, slots.gain.shape).clip(0)
    power_w *= (slots.waiting & (np.arange(slots.waiting.shape[1]) < slots.beams))[..., None]
    watts = torch.tensor(power_w, requires_grad=True)
    rates_bps = agents.rates_bps(slots, watts)
    for slot, own_w, own_bps in zip(each, power_w, rates_bps.detach().numpy(), strict=True):
        rows = np.flatnonzero(own_w.any(1))
        assert_allclose(own_bps[rows], slot.rates_bps(rows, own_w[rows]), rtol=1e-6)
    rates_bps.sum().backward()
    assert watts.grad.isfinite().all() and watts.grad.any()


def test_a_slot_s_field_is_the_signed_root_of_its_coupling():
    slot = leo_env.ScheduleEnv("cells_precoded", GUARDED).reset(seed=0)[0]
    slots = leo_env.ScheduleVectorEnv("cells_precoded", 1, GUARDED).reset(seed=0)[0]
    assert_allclose(slots.field[0], slot.field)
    assert_allclose(slots[0].exposure_field[0], slot.exposure_field)
    assert_allclose(slot.field**2, slot.coupling + np.eye(len(slot)), atol=1e-5)
    assert slot.field.min() < 0
    plain = leo_env.ScheduleVectorEnv("cells_37").reset(seed=0)[0]
    assert plain.field is plain[0].field is None
    rows, power_w = [0, 1], np.full((2, 2), 0.1)
    before_bps = slot.rates_bps(rows, power_w)
    slot.field[0, 1] = slot.field[1, 0] = 0.99
    assert (slot.rates_bps(rows, power_w) < before_bps).all()


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"antennas.transmit_pattern": "paper"}, "only the Bessel pattern"),
        ({"antennas.transmit_function": "numpy.negative"}, "no pattern of your own"),
        ({"terminals_per_beam": 2}, "terminals_per_beam must be 1"),
    ],
)
def test_precoding_is_refused_where_it_is_not_defined(settings, reason):
    with pytest.raises(InputError, match=reason):
        leo_env.load_scenario("cells_precoded", settings)


def test_and_in_flight():
    with pytest.raises(InputError, match="precoding is for one satellite"):
        leo_env.ScheduleVectorEnv("handhelds", 1, {"precoding": "zf"}, attachment="longest")
