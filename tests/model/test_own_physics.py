"""Users' antennas and traffic, and the warm-up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import leo_env
from agents.evaluation.fly import fly
from agents.policies import load_agent
from leo_env.episode.setup import Setup
from leo_env.radio.antennas import gains
from tests import reference
from tests.model.episodes import SLOT, every_edge, play


def gain_dbi(overrides, angles_deg, end="transmit"):
    pattern = getattr(Setup(leo_env.load_scenario("tiny", overrides)).payload, end)
    return 10 * np.log10(gains(pattern, np.cos(np.radians(angles_deg))))


def test_a_table_may_rise_step_and_end_on_a_slope(tmp_path):
    table = [
        (0, 0),
        (1, -3),
        (2, -60),
        (3, -12),
        (3, -20),
        *((k, -k) for k in range(21, 30)),
        (180, -9),
    ]
    (tmp_path / "p.csv").write_text(
        "angle (deg),gain (dB)\n" + "\n".join(f"{a},{g}" for a, g in table)
    )
    (tmp_path / "s.yaml").write_text("antennas: {receive_file: p.csv}")
    overrides = {"antennas": leo_env.load_scenario(tmp_path / "s.yaml").antennas.model_dump()}
    angles_deg = np.array([0, 0.5, 1.5, 2.9, 3.001, 25.5, 100, 179])
    assert_allclose(
        gain_dbi(overrides, angles_deg, "receive"), 35 + np.interp(angles_deg, *np.transpose(table))
    )


def test_the_paper_s_patterns_as_functions_play_the_same_episode():
    own = {
        "transmit_function": reference.transmit_gain_dbi,
        "receive_function": "tests.reference.receive_gain_dbi",
    }
    crowded = {"constellation.neighbours": 9, "slots": 1, "traffic.load_gbps": 99}
    built_in, ours = (
        play(SLOT, "tiny", crowded | {"antennas": each}, every_edge).trace for each in ({}, own)
    )
    for key in ("rate_bps", "neighbour_w", "epfd_dbw_m2"):
        assert_allclose(ours[key], built_in[key], rtol=1e-4)
    assert "tests.reference.transmit_gain_dbi" in str(ours["scenario"])


def test_limits_hold_in_a_constellation_whose_pattern_rises_again():
    def grating_lobes_db(angle_deg):
        return -30 * np.sin(np.radians(9 * angle_deg)) ** 2

    own = {"antennas.transmit_function": grating_lobes_db, "slots": 10, "dishes.limit_dbw_m2": -195}
    metrics = fly(load_agent("full_reuse"), leo_env.load_scenario("regional_peak", own), 0).metrics
    assert 0 <= metrics["epfd_margin_db"] < 3


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"antennas.transmit_function": lambda deg: 38 - deg}, "peaks at 38 dBi, but .* is 40"),
        ({"antennas.transmit_function": lambda deg: 0 / deg}, "gives nan dB at 0°"),
        ({"antennas.receive_function": "nowhere.pattern"}, "cannot be imported"),
        (
            {"traffic.function": lambda *_: ([8], [1e6])},
            "in slot 0, must give terminals from 0 to 7",
        ),
        ({"traffic.function": lambda *_: ([1], [0])}, "more than 0"),
        ({"traffic.function": lambda *_: None}, r"must return \(terminals, bits\)"),
        ({"traffic.function": print, "traffic.file": "a.csv"}, "not both"),
        ({"warm_up_slots": 50}, "fewer than slots"),
    ],
)
def test_bad_physics_is_refused_with_the_cause(overrides, cause):
    with pytest.raises(leo_env.InputError, match=cause):
        play(SLOT, "tiny", overrides)


def test_a_traffic_model_is_asked_for_each_slot_and_starts_afresh():
    class InTurn:
        calls = 0

        def __call__(self, time_s, demand_bits, rng):
            assert time_s == pytest.approx(0.002 * self.calls)
            self.calls += 1
            return [self.calls % 8], demand_bits.sum()

    for _ in range(2):
        played = play(SLOT, "tiny", {"traffic.function": InTurn})
        assert_equal(played.trace["burst_terminal"], np.arange(1, 51) % 8)
        assert played.infos[-1]["offered_gbps"] == pytest.approx(3)


def test_a_warm_up_s_bursts_are_played_but_not_counted():
    busy = {"traffic.load_gbps": 8, "time_to_live_slots": 9, "buffer_gbit": 0.09}
    whole, warm = (play(SLOT, "tiny", busy | {"warm_up_slots": slots}) for slots in (0, 20))
    trace, metrics = whole.trace, warm.infos[-1]
    assert_equal(warm.trace["burst_end_slot"], trace["burst_end_slot"])
    counted = trace["burst_slot"] >= 20
    outcome = trace["burst_outcome"][counted]
    assert set(outcome) == {0, 1, 2, 3}
    assert metrics["mean_latency_ms"] == pytest.approx(
        2 * reference.charge_slots(trace, whole.scenario)[counted].mean()
    )
    assert sum(warm.rewards) == pytest.approx(-metrics["total_latency_s"])
    assert (metrics["waiting_share"], metrics["drop_rate"]) == (
        (outcome == 0).mean(),
        (outcome > 1).mean(),
    )
    delivered_bits = sum(info["delivered_bits"] for info in whole.infos[20:])
    assert metrics["throughput_gbps"] == pytest.approx(delivered_bits / 0.06e9)
    assert metrics["offered_gbps"] == pytest.approx(trace["burst_bits"][counted].sum() / 0.06e9)
    assert leo_env.latency_bound(warm.scenario, 0)["bursts"] == metrics["bursts"] == counted.sum()
