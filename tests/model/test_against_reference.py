"""The kernels against the NumPy statement of the model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests import reference
from tests.model import episodes
from tests.model.episodes import CLEAR_SKY, ENV_IDS, SLOT, play

STRAINED = {
    "slots": 160,
    "slot_s": 0.05,
    "max_channels_per_beam": 3,
    "telescopes.count": 6,
    "buffer_gbit": 4,
    "time_to_live_slots": 6,
    "traffic.load_gbps": 30,
    "traffic.mean_burst_mbit": 100,
    "wide_beam.min_snr_db": 4,
}


@pytest.mark.parametrize(
    ("scenario", "overrides", "outcomes"),
    [
        ("paper", {"slots": 200}, {0, 1}),
        ("metro", {"slots": 200}, {0, 1, 2}),
        ("paper_low_snr", {"slots": 60}, {0, 1}),
        ("paper", STRAINED, {0, 1, 2, 3, 4}),
        ("deadlines", {"slots": 150, "buffer_gbit": 2}, {0, 1, 2, 3}),
    ],
)
def test_reference_env_plays_the_same_episode(scenario, overrides, outcomes):
    played = play(SLOT, scenario, CLEAR_SKY | overrides, seed=3)
    trace, env = played.trace, reference.ReferenceSlotEnv(played.trace, played.scenario)
    for slot, action in enumerate(played.actions):
        assert env.step(action) == pytest.approx(played.rewards[slot])
        used = trace["served"][slot] >= 0
        assert_array_equal(trace["served"][slot, used], env.served)
        assert_allclose(trace["power_w"][slot, used], env.power_w, rtol=1e-7)
        assert_allclose(trace["rate_bps"][slot, used], env.rate_bps, rtol=1e-7, atol=1e-3)
        assert_allclose(reference.ratio(trace["epfd_dbw_m2"][slot]), env.epfd_w_m2, rtol=1e-7)
        asked_w = (action.astype(float) + 1).sum() / 2 * played.scenario.cap_w
        assert played.infos[slot]["cut_w"] == pytest.approx(asked_w - env.power_w.sum())
    assert_array_equal(trace["burst_outcome"], env.buffers.outcome)
    assert_array_equal(trace["burst_end_slot"], env.buffers.end_slot)
    assert outcomes <= set(trace["burst_outcome"])


@pytest.fixture(scope="module", params=ENV_IDS)
def stormy(request):
    overrides = {"slots": 60, "rain.mu": -0.5, "rain.sigma": 1, "constellation.neighbours": 20}
    return play(request.param, "hotspots", overrides | {"telescopes.count": 3})


def test_rates_and_epfd_with_rain_and_neighbours(stormy):
    trace = stormy.trace
    assert trace["attenuation_db"].max() > 1
    assert trace["neighbour_w"].max() > 0
    for slot in range(stormy.scenario.slots):
        used = trace["served"][slot] >= 0
        rate_bps = reference.rate_bps(stormy.scenario, episodes.reference_sinr(stormy, slot))
        assert_allclose(trace["rate_bps"][slot, used], rate_bps, rtol=1e-7, atol=1e-3)
        flux, active = episodes.reference_flux(stormy, slot), trace["protected_active"][slot]
        epfd_w_m2 = reference.epfd_w_m2(flux, active, trace["power_w"][slot, used])
        assert_allclose(reference.ratio(trace["epfd_dbw_m2"][slot]), epfd_w_m2, rtol=1e-7)


def test_outcomes_follow_from_the_rates(stormy):
    buffers, _ = episodes.replay(stormy)
    assert_array_equal(stormy.trace["burst_outcome"], buffers.outcome)
    assert_array_equal(stormy.trace["burst_end_slot"], buffers.end_slot)


def test_metrics_cover_all_bursts(stormy):
    latency_ms, info = 2.0 * reference.charge_slots(stormy.trace, stormy.scenario), stormy.infos[-1]
    assert info["mean_latency_ms"] == pytest.approx(latency_ms.mean())
    for percent in (95, 99):
        expected_ms = np.percentile(latency_ms, percent, method="inverted_cdf")
        assert info[f"p{percent}_latency_ms"] == expected_ms


def test_rain_scales_with_the_square_of_the_carrier(stormy):
    rain_db = stormy.trace["attenuation_db"][stormy.trace["served"] >= 0]
    assert_allclose(rain_db[:, 7] / rain_db[:, 0], (12.875 / 11.125) ** 2)


def test_trace_saves_without_pickle_in_the_documented_shapes(stormy, tmp_path):
    np.savez(tmp_path / "trace.npz", **stormy.trace)
    with np.load(tmp_path / "trace.npz", allow_pickle=False) as saved:
        shapes = {key: saved[key].shape for key in saved}
    bursts = ("terminal", "slot", "bits", "outcome", "end_slot")
    expected = {
        "satellite_km": (60, 3),
        "served": (60, 16),
        "rate_bps": (60, 16),
        "protected_km": (3, 3),
        "protected_boresight": (60, 3, 3),
        "protected_active": (60, 3, 8),
        "epfd_dbw_m2": (60, 3),
        **dict.fromkeys(("power_w", "attenuation_db", "neighbour_w"), (60, 16, 8)),
        **{f"burst_{name}": (stormy.infos[-1]["bursts"],) for name in bursts},
    }
    assert {key: shapes[key] for key in expected} == expected
