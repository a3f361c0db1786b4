"""Fading and its reports, against scipy's closed forms, and the blocks that they lose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import agents
import leo_env
from agents.evaluation.play import play
from agents.policies import POLICY_NAMES
from leo_env.inputs.modcods import bundled_modcods
from leo_env.radio.fading import SHADOWING, FadingField
from leo_env.radio.links import make_links
from tests import reference
from tests.model import episodes

RICIAN = {"fading.model": "rician"}
LATE = RICIAN | {"reports.delay_ms": 6, "margin_db": 2}
LONE = {
    "beams": 1,
    "channels": 1,
    "terminals.count": 1,
    "terminals.clusters": 0,
    "telescopes.count": 0,
    "traffic.load_gbps": 200,
    **episodes.CLEAR_SKY,
}


def drawn(overrides, terminals, slots):
    """The true and the reported factors, by slot, terminal and channel."""
    scenario = leo_env.load_scenario("tiny", overrides | {"slots": slots})
    field, links, blocks = FadingField(scenario, terminals, [0]), make_links(terminals, 2), []
    for first_slot in range(0, slots, scenario.block_slots):
        field.advance(links, first_slot)
        blocks.append((field.truth.factor, links.reported))
    return np.concatenate(blocks, axis=1)


def rician_power(k):
    return stats.ncx2(2, 2 * k, scale=1 / (2 * (k + 1)))


@pytest.mark.parametrize("k_db", [-10, 3, 10])
def test_rician_fading_has_its_distribution_from_the_first_slot_and_before_it(k_db):
    true, reported = drawn(RICIAN | {"fading.k_db": k_db, "reports.delay_ms": 20}, 3000, 70)
    for sample in true[0], true[69], reported[0]:
        assert stats.kstest(sample.ravel(), rician_power(10 ** (k_db / 10)).cdf).pvalue > 0.01


@pytest.mark.parametrize("lag", [1, 5, 20])
def test_its_correlation_falls_with_the_time_constant_across_blocks_and_into_the_past(lag):
    true, reported = drawn(RICIAN | {"reports.delay_ms": 2 * lag}, 8000, 51)
    rho, k = np.exp(-lag * 2 / 20), 10
    for slot in 0, 50:
        found = np.corrcoef(true[slot].ravel(), reported[slot].ravel())[0, 1]
        assert found == pytest.approx((2 * k * rho + rho**2) / (2 * k + 1), abs=0.02)
    assert abs(np.corrcoef(*true[0].T)[0, 1]) < 0.04


@pytest.mark.parametrize("shadowing", SHADOWING)
def test_shadowed_rician_fading_has_abdi_s_density(shadowing):
    true, _ = drawn({"fading.model": "shadowed_rician", "fading.shadowing": shadowing}, 5000, 60)
    (b, m, omega), power = SHADOWING[shadowing], np.linspace(0, 15, 30_001)
    density = (2 * b * m / (2 * b * m + omega)) ** m / (2 * b) * np.exp(-power / (2 * b))
    density *= special.hyp1f1(m, 1, omega * power / (2 * b * (2 * b * m + omega)))
    below = np.cumsum(density) * power[1]
    assert stats.kstest(true[59, :, 0], lambda x: np.interp(x, power, below)).pvalue > 0.01
    assert true.mean() == pytest.approx(2 * b + omega, rel=0.02)


def test_a_terminal_s_channels_share_a_shadow_that_drifts_in_a_second():
    true, _ = drawn({"fading.model": "shadowed_rician"}, 6000, 251)
    _, m, omega = SHADOWING["average"]
    for lag in 0, 250:
        shared = np.cov(true[0, :, 0], true[lag, :, 1])[0, 1]
        assert shared == pytest.approx(omega**2 / m * np.exp(-lag * 0.002), abs=0.015)


def test_a_report_is_the_truth_of_whole_slots_ago_with_a_log_normal_error():
    prompt, _ = drawn(RICIAN, 200, 120)
    true, late = drawn(RICIAN | {"reports.delay_ms": 4.1}, 200, 120)
    assert_array_equal(true, prompt)
    assert_array_equal(late[3:], true[:-3])
    _, noisy = drawn(RICIAN | {"reports.delay_ms": 4.1, "reports.error_db": 2}, 200, 120)
    assert stats.kstest(10 * np.log10(noisy / late).ravel(), stats.norm(0, 2).cdf).pvalue > 0.01


class AtTheCap:
    def schedule(self, slot):
        return [0], np.full((1, 1), slot.cap_w)


def test_a_lone_link_loses_the_blocks_that_the_closed_form_says():
    """With reports of the mean gain, as the model's own check has it."""
    settings = LONE | RICIAN | {"fading.time_constant_ms": 0.01, "margin_db": 3, "slots": 20_000}
    env = leo_env.ScheduleEnv("tiny", settings)
    (slot, _), ended, advance = env.reset(seed=0), False, env._episode.scene.fading.advance

    def reporting_the_mean(links, first_slot):
        advance(links, first_slot)
        links.reported = np.ones(links.reported.shape)

    env._episode.scene.fading.advance = reporting_the_mean
    while not ended:
        slot, _, _, ended, info = env.step(AtTheCap().schedule(slot) if len(slot) else ([], []))
    assert rician_power(10).cdf(10**-0.3) == pytest.approx(0.09985, abs=1e-5)
    assert info["block_loss_rate"] == pytest.approx(0.09985, abs=0.006)


def test_so_does_one_whose_reports_are_only_noisy():
    settings = LONE | {"reports.error_db": 2, "margin_db": 2, "slots": 10_000}
    (row,) = agents.evaluate(AtTheCap, "tiny", 1, overrides=settings)
    assert row["block_loss_rate"] == pytest.approx(stats.norm.sf(1), abs=0.012)


def rate_of(scenario, sinr):
    if scenario.rate_model == "shannon":
        return reference.rate_bps(scenario, sinr)
    bits, threshold_db = bundled_modcods()
    reached = (sinr[..., None] >= reference.ratio(threshold_db)) * bits
    return 1e6 * scenario.channel_mhz * reached.max(-1).sum(-1) / (1 + scenario.roll_off)


@pytest.mark.parametrize("rate_model", ["shannon", "dvb_s2x"])
@pytest.mark.parametrize("env_id", episodes.ENV_IDS)
def test_a_trace_gives_every_slot_s_rates_losses_and_bits(env_id, rate_model):
    settings = LATE | {"rate_model": rate_model, "reports.error_db": 1, "slots": 70}
    played = episodes.play(env_id, "tiny", settings)
    trace, scenario = played.trace, played.scenario
    backlog_bits, blocks, arrived_bits = np.zeros(len(trace["terminal_km"])), 0, 0
    for slot, served in enumerate(trace["served"]):
        new, used = trace["burst_slot"] == slot, served >= 0
        np.add.at(backlog_bits, trace["burst_terminal"][new], trace["burst_bits"][new])
        if not used.any():
            continue
        sent_bits = {}
        for key, fading, margin in (
            ("rate_bps", "fading", 1),
            ("planned_bps", "reported_fading", 10**0.2),
        ):
            faded_db = trace["attenuation_db"][slot, used] - 10 * np.log10(
                trace[fading][slot, used]
            )
            places = trace["satellite_km"][slot], trace["terminal_km"][served[used]]
            rest = trace["power_w"][slot, used], faded_db, trace["neighbour_w"][slot, used]
            rate_bps = rate_of(scenario, reference.sinr(scenario, *places, *rest) / margin)
            assert_allclose(trace[key][slot, used], rate_bps, rtol=1e-6)
            sent_bits[key] = rate_bps * scenario.slot_s
        block_bits = np.minimum(backlog_bits[served[used]], sent_bits["planned_bps"])
        is_lost = block_bits > sent_bits["rate_bps"] * (1 + 1e-9)
        assert_array_equal(trace["block_lost"][slot, used], is_lost)
        backlog_bits[served[used]] -= block_bits * ~is_lost
        blocks, arrived_bits = (
            blocks + np.count_nonzero(block_bits),
            arrived_bits + block_bits @ ~is_lost,
        )
    assert trace["format_version"] == 2
    assert played.infos[-1]["block_loss_rate"] == trace["block_lost"].sum() / blocks > 0
    assert sum(info["delivered_bits"] for info in played.infos) == pytest.approx(arrived_bits)


def test_fading_changes_nothing_else_of_a_world_and_no_action_changes_it():
    traces = [
        episodes.play(episodes.SLOT, "tiny", settings, policy).trace
        for settings, policy in (
            ({}, episodes.silence),
            (LATE, episodes.silence),
            (LATE, episodes.every_edge),
        )
    ]
    for key in "terminal_km", "burst_bits", "satellite_km", "attenuation_db":
        assert_array_equal(traces[0][key], traces[1][key])
    same = (traces[1]["served"] == traces[2]["served"]) & (traces[1]["served"] >= 0)
    assert same[10:].any()
    assert_array_equal(traces[1]["fading"][same], traces[2]["fading"][same])
    assert traces[0]["format_version"] == 1 and "fading" not in str(traces[0]["scenario"])


@pytest.mark.parametrize("policy", [name for name in POLICY_NAMES if name != "bound"])
def test_no_policy_is_moved_by_fading_that_is_not_yet_reported(policy, monkeypatch):
    """Slot 9 is the last, so its fading is never reported, and nothing follows from its losses."""
    scenario = leo_env.load_scenario("tiny", LATE | {"slots": 10, "traffic.load_gbps": 20})
    first = next(play(agents.load_agent(policy), scenario, [0], trace=True)).trace
    advance = FadingField.advance

    def with_another_last_slot(field, links, first_slot):
        advance(field, links, first_slot)
        field.truth.factor[9] *= np.random.default_rng(0).uniform(1e-3, 2, links.gain.shape)

    monkeypatch.setattr(FadingField, "advance", with_another_last_slot)
    second = next(play(agents.load_agent(policy), scenario, [0], trace=True)).trace
    for key in "served", "power_w", "planned_bps":
        assert_array_equal(first[key], second[key])
    assert (first["rate_bps"][9] != second["rate_bps"][9]).any()


def test_the_hopping_environment_shows_each_slot_s_report():
    env = episodes.make("LeoHopping-v0", "cells_faded", trace=True).unwrapped
    shown = [env.reset(seed=0)[0]["cell_snr"], env.step(np.arange(4))[0]["cell_snr"]]
    assert (shown[0] != shown[1]).all()


def test_the_dual_rule_allows_for_the_margin_and_so_finishes_its_bursts():
    rows = [
        agents.evaluate("all_edges", "tiny", 1, overrides={"traffic.load_gbps": 0.3, **more})[0]
        for more in ({}, {"margin_db": 3})
    ]
    assert rows[1]["mean_latency_ms"] < 1.3 * rows[0]["mean_latency_ms"]
    assert (rows[1]["block_loss_rate"], "block_loss_rate" in rows[0]) == (0, False)


def test_terminals_that_share_a_beam_lose_their_own_blocks():
    shared = {"terminals_per_beam": 3, "beams": 1, "terminals.spread_km": 3}
    plain, tiny_margin, late = (
        agents.evaluate("full_reuse", "tiny", 1, overrides=shared | more)[0]
        for more in ({}, {"margin_db": 1e-9}, LATE)
    )
    assert tiny_margin["mean_latency_ms"] == plain["mean_latency_ms"] < late["mean_latency_ms"]
    assert 0 == tiny_margin["block_loss_rate"] < late["block_loss_rate"] < 0.3


@pytest.mark.parametrize("shadowing", ["light", "heavy"])
def test_the_bound_follows_the_true_fading(shadowing):
    settings = LONE | {"fading.model": "shadowed_rician", "fading.shadowing": shadowing}
    settings |= {"traffic.load_gbps": 1.5, "slots": 120}
    best, bound = agents.evaluate([AtTheCap, "bound"], "tiny", 1, overrides=settings)
    assert bound["mean_latency_ms"] == pytest.approx(best["mean_latency_ms"])


def test_a_flight_fades_and_its_trace_says_so():
    scenario = leo_env.load_scenario("handhelds", LATE | {"slots": 60, "warm_up_slots": 0})
    metrics = leo_env.fly(lambda _: agents.load_agent("greedy"), scenario, trace=True)
    trace = metrics["trace"]
    assert trace["fading"].shape == trace["power_w"].shape
    assert trace["fading"].mean() == pytest.approx(1, abs=0.1)
    sent = np.count_nonzero(trace["planned_bps"])
    assert metrics["block_loss_rate"] == trace["block_lost"].sum() / sent > 0
    assert not trace["block_lost"][trace["planned_bps"] <= trace["rate_bps"]].any()


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"fading.k_db": 3}, "fading.k_db has no effect"),
        (RICIAN | {"fading.shadowing": "heavy"}, "fading.shadowing has no effect"),
        ({"reports.delay_ms": 4}, "an old report is still true"),
        (RICIAN | {"reports.delay_ms": 1}, "late by at least one slot"),
    ],
)
def test_a_key_without_its_effect_is_warned_of(settings, said):
    with pytest.warns(UserWarning, match=said):
        leo_env.ScheduleEnv("tiny", settings)


def test_the_cool_down_s_bursts_are_played_but_not_counted():
    played = episodes.play(episodes.SLOT, "tiny", {"warm_up_slots": 5, "cool_down_slots": 20})
    trace, info = played.trace, played.infos[-1]
    counted = (trace["burst_slot"] >= 5) & (trace["burst_slot"] < 30)
    end_slot = np.where(trace["burst_outcome"] == 0, 50, trace["burst_end_slot"])
    total_s = 0.002 * (end_slot - trace["burst_slot"] + 1)[counted].sum()
    assert info["bursts"] == counted.sum() < (trace["burst_slot"] >= 5).sum()
    assert info["total_latency_s"] == pytest.approx(total_s) == -sum(played.rewards)
    with pytest.raises(leo_env.InputError, match="leave none"):
        leo_env.load_scenario("tiny", {"warm_up_slots": 30, "cool_down_slots": 20})
