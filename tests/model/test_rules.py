"""The association rules, the simple power rules, and users' own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leo_env
from tests import reference
from tests.model.episodes import (
    EDGE,
    SLOT,
    every_edge,
    play,
    reference_flux,
    reference_sinr,
    replay,
    silence,
)


@pytest.mark.parametrize("power", ["proportional", "even"])
def test_shares_of_the_budget(power):
    played = play(EDGE, "hotspots", {"slots": 25, "max_channels_per_beam": 5}, power=power)
    trace, scenario, backlog_bits = played.trace, played.scenario, replay(played)[1]
    last_steps = [step for step, action in enumerate(played.actions) if action == 16][7::8]
    for slot, step in enumerate(last_steps):
        used = trace["served"][slot] >= 0
        edges = played.observations[step]["edges"][used].astype(float)
        share = edges.any(1) * (backlog_bits[slot, used] if power == "proportional" else 1)
        edge_w = scenario.budget_w * share / share.sum() / np.maximum(edges.sum(1), 1)
        receivers = reference_flux(played, slot), trace["protected_active"][slot]
        expected_w = reference.enforce(scenario, edges * edge_w[:, None], *receivers)
        assert_allclose(trace["power_w"][slot, used], expected_w, rtol=1e-7)
    assert len(last_steps) == 25


def test_reference_kmeans_serves_the_longest_wait_of_each_cluster():
    position_km = np.array([[0.0, 0, 0], [1, 0, 0], [2, 0, 0], [100, 0, 0], [101, 0, 0]])
    assert reference.kmeans(position_km, np.array([9, 8, 0, 1, 2]), 2).tolist() == [0, 4]


def served_by(association, tmp_path, rows, policy=silence, **overrides):
    """The terminals served in each slot by one beam, all of them standing at one place."""
    path = tmp_path / "traffic.csv"
    path.write_text("time_s,bits,terminal\n" + "\n".join(rows))
    town = {"count": 3, "clustered_share": 1, "spread_km": 0}
    settings = {"traffic.file": path, "terminals": town, "beams": 1, "slots": 6} | overrides
    played = play(SLOT, "tiny", settings | {"rain.enabled": False}, policy, association=association)
    return played.trace["served"][:, 0].tolist()


@pytest.mark.parametrize(
    ("association", "expected"),
    [
        ("kmeans", [1, 1, 1, 1, 1, 1]),
        ("shortest_first", [1, 2, 2, 2, 2, 2]),
        ("max_weight", [1, 0, 0, 0, 0, 0]),
        ("m_lwdf", [1, 1, 1, 1, 1, 1]),
        ("round_robin", [1, 0, 2, 1, 0, 2]),
    ],
)
def test_who_is_served_first(tmp_path, association, expected):
    rows = ["0,2e7,1", "0.002,9e7,0", "0.002,1e6,2"]
    assert served_by(association, tmp_path, rows) == expected


def test_proportional_fair_turns_to_those_that_got_least(tmp_path):
    rows = ["0,1e9,0", "0,1e9,1", "0,1e9,2"]
    assert served_by("proportional_fair", tmp_path, rows, every_edge) == [0, 1, 2, 0, 1, 2]


def test_avoidance_spreads_the_beams():
    def mean_coupling(avoidance):
        rule = leo_env.PriorityRule("max_weight", avoidance, 0.5)
        overrides = {"slots": 40, "beams": 4}
        played = play(SLOT, "metro", overrides, silence, association=rule)
        return np.mean([seen["gains"] for seen in played.observations])

    assert mean_coupling(30) < 0.5 * mean_coupling(0)


def test_a_users_kmeans_gives_the_built_in_result():
    def rule(waiting):
        return reference.kmeans(waiting.position_km, waiting.wait_slots, waiting.beams)

    own, built_in = (play(SLOT, "metro", {"slots": 60}, association=r) for r in (rule, "kmeans"))
    assert_array_equal(own.trace["served"], built_in.trace["served"])
    assert own.rewards == built_in.rewards


def test_a_users_power_rule_is_told_the_truth_and_held_to_the_limits():
    problems = []

    def rule(problem):
        problems.append(problem)
        return np.full(problem.edges.shape, 1000.0)

    played = play(EDGE, "hotspots", {"slots": 20}, power=rule)
    trace, backlog_bits = played.trace, replay(played)[1]
    assert len(problems) == 20
    for slot, problem in enumerate(problems):
        used, power_w = trace["served"][slot] >= 0, trace["power_w"][slot]
        receivers = reference_flux(played, slot), problem.protected
        expected_w = reference.enforce(played.scenario, 1000.0 * problem.edges[used], *receivers)
        assert_allclose(power_w[used], expected_w, rtol=1e-7)
        sinr = power_w / (problem.floor_w + problem.coupling @ power_w)
        assert_allclose(sinr[used], reference_sinr(played, slot), rtol=1e-7)
        assert_allclose(problem.exposure[:, used], receivers[0] / 1e-16, rtol=1e-7)
        assert_allclose(problem.backlog_bits, backlog_bits[slot], rtol=1e-7)
    assert played.infos[-1]["cut_w"] > 999


@pytest.mark.parametrize(
    ("option", "rule"),
    [
        ("association", "nearest"),
        ("association", lambda waiting: [0, 0]),
        ("association", lambda waiting: [-1]),
        ("association", lambda waiting: [99]),
        ("association", lambda waiting: [0.5]),
        ("association", lambda waiting: None),
        ("power", "loudest"),
        ("power", lambda problem: np.ones(3)),
        ("power", lambda problem: problem.edges * np.nan),
    ],
)
def test_a_bad_rule_is_named(option, rule):
    with pytest.raises(leo_env.InputError, match=f"{option} rule"):
        play(**{option: rule})


def test_provisional_powers_share_a_limit_among_the_receivers_channels():
    telescope = {"count": 1, "channels": [0, 1], "limit_dbw_m2": -200}
    overrides = {"channels": 3, "telescopes": telescope, "traffic.load_gbps": 50, "slots": 1}
    played = play(EDGE, "tiny", overrides, every_edge)
    linking = played.observations[-2]
    taken = linking["power"] * linking["epfd"].astype(float) / (1 - linking["epfd"])
    assert_allclose(taken.sum(axis=0), [0.5, 0.5, 0], rtol=1e-2)
