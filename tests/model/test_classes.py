"""Classes of traffic, and the schedulers that know deadlines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import agents
from leo_env import InputError, ScheduleEnv, latency_bound, load_scenario
from leo_env.fast import unsquash
from tests import reference
from tests.model.episodes import EDGE, JOINT, SLOT, make, play

VIDEO = {"load_gbps": 0.5, "frames_per_s": 50, "deadline_ms": 11, "weight": 3}
BULK = {"load_gbps": 5, "deadline_ms": 60}
CLASSES = {"traffic.classes": {"video": VIDEO, "bulk": BULK}}


def recorded(tmp_path, text, **overrides):
    (tmp_path / "bursts.csv").write_text(text, encoding="utf-8")
    classes = {"video": {"deadline_ms": 4}, "bulk": {"deadline_ms": 40}}
    file = {"traffic.file": str(tmp_path / "bursts.csv"), "traffic.classes": classes}
    return load_scenario("tiny", file | {"slots": 30} | overrides)


def test_miss_rates_and_the_reward_follow_from_the_trace():
    played = play(SLOT, "deadlines", {"slots": 150, "buffer_gbit": 2}, reward="missed")
    kind, outcome, info = (
        played.trace["burst_class"],
        played.trace["burst_outcome"],
        played.infos[-1],
    )
    missed = np.bincount(kind, np.isin(outcome, (reference.EXPIRED, reference.REFUSED)))
    rate = missed / (missed + np.bincount(kind, outcome == reference.DELIVERED))
    latency_ms = 2 * reference.charge_slots(played.trace, played.scenario)
    assert rate.all()
    for k, name in enumerate(("video", "voice", "bulk")):
        assert info[f"miss_rate_{name}"] == pytest.approx(rate[k])
        assert info[f"mean_latency_ms_{name}"] == pytest.approx(latency_ms[kind == k].mean())
    assert info["weighted_miss_rate"] == pytest.approx(np.average(rate, weights=[4, 2, 1]))
    assert sum(played.rewards) == pytest.approx(-missed @ [4, 2, 1])


def test_frames_are_periodic_and_carry_their_load():
    trace = play(SLOT, "paper", CLASSES).trace
    video = trace["burst_class"] == 0
    assert set(np.diff(trace["burst_slot"][video & (trace["burst_terminal"] == 7)])) == {10}
    assert trace["burst_bits"][video].sum() == pytest.approx(0.5e9, rel=0.01)
    assert trace["burst_bits"][~video].sum() == pytest.approx(5e9, rel=0.3)


def test_jitter_moves_frames_and_loses_none():
    trace = play(SLOT, "paper", {"traffic.classes": {"video": VIDEO | {"jitter_ms": 2}}}).trace
    gaps = np.diff(trace["burst_slot"][trace["burst_terminal"] == 7])
    assert 6 <= gaps.min() < 10 < gaps.max() <= 14
    assert len(trace["burst_slot"]) == pytest.approx(100 * 50, abs=20)


def test_a_slot_shows_each_class_and_a_later_burst_can_be_due_first(tmp_path):
    text = "time_s,bits,terminal,class\n0,5000,1,bulk\n0.002,700,1,\uff36ideo\n0.002,300,1,video\n"
    env = ScheduleEnv(recorded(tmp_path, text))
    slot = env.reset(seed=0)[0]
    assert_allclose(slot.slack_s, [[np.inf, 0.04]])
    slot = env.step(([], np.zeros((0, slot.channels))))[0]
    assert_allclose(slot.class_bits, [[1000, 5000]])
    assert_allclose(slot.slack_s, [[0.004, 0.038]])


@pytest.mark.parametrize("env_id", [EDGE, JOINT, SLOT])
def test_observations_gain_keys_only_with_classes(env_id):
    env = make(env_id, overrides=CLASSES)
    seen = env.reset(seed=1)[0]
    assert seen in env.observation_space
    assert_allclose(unsquash(seen["classes"]), [[3, 0.5], [1, 3]], rtol=1e-5)
    assert not {"classes", "class_bits", "slack"} & make(env_id).reset(seed=1)[0].keys()


@pytest.mark.parametrize("policy", ["earliest_deadline", "exp_pf", "m_lwdf"])
def test_nothing_is_spent_on_a_burst_that_cannot_arrive_in_time(policy, tmp_path):
    scenario = recorded(tmp_path, "time_s,bits,class\n0,1e9,video\n0.02,1000,bulk\n")
    knowing, blind = agents.evaluate([policy, "shortest_first"], scenario, 1)
    assert (knowing["miss_rate_video"], knowing["miss_rate_bulk"]) == (1, 0)
    assert knowing["power_w"] < 0.5 * blind["power_w"]


def test_knowing_deadlines_pays():
    policies = ["local_search", "earliest_deadline", "exp_pf", "m_lwdf", "shortest_first"]
    rows = agents.evaluate(policies, "deadlines", 1, 1_500_000, {"slots": 200})
    *knowing, blind = (row["weighted_miss_rate"] for row in rows)
    assert max(knowing) < blind


@pytest.mark.parametrize(("name", "whole"), [("cells_19", False), ("oneweb", True)])
def test_cells_and_constellations_have_classes(name, whole):
    changes = CLASSES | {"slots": 60}
    (row,) = agents.evaluate("earliest_deadline", name, 1, overrides=changes, constellation=whole)
    assert row["judged_bursts_video"] > row["judged_bursts_bulk"] > 0
    expected = (3 * row["miss_rate_video"] + row["miss_rate_bulk"]) / 4
    assert row["weighted_miss_rate"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"traffic.classes.video.deadline_ms": 1.9}, "video.deadline_ms must be from one slot"),
        ({"traffic.load_gbps": 40}, "given both ways"),
        ({"traffic.classes.video.mean_burst_mbit": 1}, "given both ways"),
        ({"traffic.classes.bulk.jitter_ms": 1}, "needs frames_per_s"),
        ({"traffic.classes.new.deadline_ms": 10}, "new needs its load_gbps"),
    ],
)
def test_bad_classes_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario("deadlines", overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [("time_s,bits\n0,8\n", "names none"), ("time_s,bits,class\n0,8,web\n", "'web' is not one")],
)
def test_a_recording_must_name_the_classes(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        ScheduleEnv(recorded(tmp_path, text))


def test_the_bound_refuses_classes():
    with pytest.raises(InputError, match="not for classes"):
        latency_bound("deadlines", 0)
