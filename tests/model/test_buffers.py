"""Arrivals, expiry, refusal and control outage."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import leo_env
from leo_env.episode.setup import Setup
from tests import reference
from tests.model.episodes import CLEAR_SKY, SLOT, every_edge, play, silence


def recording(tmp_path, text):
    path = tmp_path / "traffic.csv"
    path.write_text(text)
    return {"traffic.file": path}


def draw(overrides, terminals, slots):
    scenario = leo_env.load_scenario("paper", overrides)
    source = Setup(scenario).make_source(terminals, np.random.default_rng(0))
    return source.draw(0, slots, np.ones(terminals))


def test_expiry_refusal_and_waiting_are_charged(tmp_path):
    rows = "time_s,bits,terminal\n0,6e8,0\n0.002,6e8,1\n0.004,3e8,1\n0.21,6e8,2\n"
    overrides = recording(tmp_path, rows) | {"slots": 110, "buffer_gbit": 1}
    played = play(SLOT, "tiny", overrides, silence)
    assert played.trace["burst_slot"].tolist() == [0, 1, 2, 105]
    assert played.trace["burst_terminal"].tolist() == [0, 1, 1, 2]
    assert played.trace["burst_outcome"].tolist() == [2, 3, 2, 0]
    assert played.trace["burst_end_slot"].tolist() == [99, 1, 101, -1]
    assert played.rewards[:3] == pytest.approx([-0.004, -0.202, -0.006])
    assert played.infos[-1]["mean_latency_ms"] == pytest.approx(2 * (100 + 100 + 100 + 6) / 4)
    assert played.infos[-1]["drop_rate"] == 0.75


def test_a_small_burst_waits_behind_a_large_one(tmp_path):
    overrides = recording(tmp_path, "time_s,bits,terminal\n0,3e7,0\n0,1,0\n0,1,1\n") | CLEAR_SKY
    played = play(SLOT, "tiny", overrides, every_edge)
    last_slot = (played.trace["rate_bps"][:, 0].cumsum() * 0.002).searchsorted(3e7)
    assert last_slot > 0
    assert played.trace["burst_end_slot"].tolist() == [last_slot, last_slot, 0]


def test_terminals_that_miss_the_wide_beam_are_not_served():
    overrides = CLEAR_SKY | {"slots": 50, "wide_beam.min_snr_db": 5}
    played = play(SLOT, "paper", overrides, every_edge)
    trace = played.trace
    geometry = trace["satellite_km"][0], trace["terminal_km"]
    deaf = reference.control_snr_db(played.scenario, *geometry) < 5
    assert 0.1 < deaf.mean() < 0.9
    assert played.infos[-1]["control_outage"] == pytest.approx(deaf.mean())
    assert not deaf[trace["served"][trace["served"] >= 0]].any()


@pytest.mark.parametrize(("rain_db", "outage"), [(5, 0), (12.5, 1)])
def test_rain_fades_the_wide_beam_but_extra_loss_does_not(rain_db, outage):
    overrides = {"slots": 5, "rain.mu": np.log(rain_db), "rain.sigma": 0}
    assert play(SLOT, "paper_low_snr", overrides).infos[-1]["control_outage"] == outage


def test_poisson_arrivals_of_log_normal_size():
    slot, terminal, bits, _ = draw({}, 100, 20_000)
    assert bits.sum() / 40e9 == pytest.approx(65, rel=0.02)
    assert np.log(bits).std() == pytest.approx(1, abs=0.01)
    counts = np.bincount(slot)
    assert (counts.mean(), counts.var()) == pytest.approx((6.5, 6.5), rel=0.04)
    assert np.bincount(terminal) == pytest.approx(1300, rel=0.15)


def test_on_off_traffic_keeps_the_load_and_its_spells():
    slot, _, bits, _ = draw({"traffic.on_share": 0.25, "traffic.mean_on_s": 0.02}, 1, 20_000)
    on = np.bincount(slot, minlength=20_000) > 0  # 26 bursts a slot while on
    assert on.mean() == pytest.approx(0.25, abs=0.03)
    assert bits.sum() / 40e9 == pytest.approx(65, rel=0.12)
    assert 0.002 * on.sum() / (on[1:] & ~on[:-1]).sum() == pytest.approx(0.02, rel=0.2)


def test_each_terminal_loops_a_recording(tmp_path):
    overrides = recording(tmp_path, "time_s,bits\n0,100\n0.02,200\n0.04,300\n")
    overrides |= {"traffic.replay": "each_terminal", "slots": 120}
    trace = play(SLOT, "tiny", overrides).trace
    for terminal in range(8):
        own = trace["burst_terminal"] == terminal
        assert_array_equal(np.diff(trace["burst_slot"][own]), np.full(11, 10))
        assert_array_equal(trace["burst_bits"][own][1:], trace["burst_bits"][own][:-1] % 300 + 100)


def test_a_recording_for_a_missing_terminal_is_refused(tmp_path):
    with pytest.raises(leo_env.InputError, match=r"traffic\.csv.*terminal 8"):
        play(SLOT, "tiny", recording(tmp_path, "time_s,bits,terminal\n0,1,0\n1,1,8\n"))


def test_a_recording_is_limited_by_its_own_bursts_and_not_by_the_load(tmp_path, monkeypatch):
    monkeypatch.setattr(leo_env.limits, "MAX_BURSTS_PER_SLOT", 2)
    overrides = recording(tmp_path, "time_s,bits\n0,800\n0,800\n0.002,800\n")
    overrides |= {"traffic.mean_burst_mbit": 0.0008}
    assert draw(overrides, 1, 2).slot.tolist() == [0, 0, 1]
    with pytest.raises(leo_env.InputError, match="more than 2 bursts in one slot"):
        draw(overrides | {"slot_s": 0.004}, 1, 2)
