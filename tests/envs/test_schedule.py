"""`schedule(slot)`: what a scheduler is shown, and what becomes of its answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import agents
import leo_env
from agents.baselines.wmmse import Wmmse
from agents.evaluation.play import play
from leo_env.fast import squash, unsquash
from tests import reference

BUSY = {"slots": 20, "traffic.load_gbps": 9, "rain.mu": -2, "telescopes.limit_dbw_m2": -190}
SHOWN = (
    "terminal position_km backlog_bits burst_bits wait_s gain noise_w coupling exposure protected"
)


class Longest:
    """Notes all that it sees. It asks for twice the cap, and tries other allocations first."""

    def __init__(self, trying=True):
        self.trying, self.seen = trying, {}

    def schedule(self, slot):
        rows = np.argsort(-slot.backlog_bits)[: slot.beams]
        power_w = np.full((len(rows), slot.channels), 2 * slot.cap_w)
        if self.trying:
            foretold_bps = slot.rates_bps(rows, power_w)
            slot.rates_bps(rows[-1:], power_w[:1] / 9)
            self.seen[slot.number] = (
                rows,
                foretold_bps,
                {key: getattr(slot, key) for key in SHOWN.split()},
            )
        return rows, power_w


def test_a_slot_shows_the_true_state_and_foretells_the_rates():
    scenario, agent = leo_env.load_scenario("tiny", BUSY), Longest()
    trace = next(play(agent, scenario, [0], trace=True)).trace
    buffers = reference.Buffers(trace, scenario)
    for number, (rows, foretold_bps, shown) in agent.seen.items():
        buffers.admit(number)
        terminal, used = shown["terminal"], slice(len(rows))
        assert_equal(terminal, np.flatnonzero(buffers.backlog_bits()))
        assert_allclose(shown["backlog_bits"], buffers.backlog_bits()[terminal])
        assert_allclose(shown["wait_s"], 0.002 * buffers.wait_slots(number)[terminal])
        first = [buffers.live[buffers.terminal[buffers.live] == u][0] for u in terminal]
        assert_allclose(shown["burst_bits"], buffers.bits_left[first])
        assert_equal(trace["served"][number, used], terminal[rows])
        assert_equal(trace["rate_bps"][number, used], foretold_bps)

        gain, power_w = shown["gain"][rows], trace["power_w"][number, used]
        heard_w = shown["noise_w"][rows] + gain * (shown["coupling"][np.ix_(rows, rows)] @ power_w)
        assert_allclose(reference.rate_bps(scenario, gain * power_w / heard_w), foretold_bps)
        load = (shown["exposure"][:, rows] @ power_w * shown["protected"]).sum()
        assert 10 * np.log10(load) - 190 == pytest.approx(trace["epfd_dbw_m2"][number, 0])
        assert load <= 1 and power_w.sum() <= scenario.budget_w
        buffers.serve(number, terminal[rows], foretold_bps * 0.002)
    assert len(agent.seen) == 20


@pytest.mark.parametrize("constellation", [False, True])
def test_asking_for_rates_changes_nothing_on_one_satellite_or_on_all(constellation):
    world = {"scenario": "oneweb", "overrides": {"slots": 55}, "constellation": constellation}
    policies = {"trying": Longest(), "plain": Longest(trying=False)}
    trying, plain = agents.evaluate(policies, episodes=1, **world)
    assert trying["total_latency_s"] == plain["total_latency_s"]
    assert trying["throughput_gbps"] > 5


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, r"must be \(rows, power_w\)"),
        (([0.0], [[1, 1]]), "whole numbers"),
        (([0, 1, 2, 3, 4], np.ones((5, 2))), "5 rows, but there are 4 beams"),
        (([0], [1, 1]), r"shape \(2,\), but must have \(1, 2\)"),
        (([-1], [[1, 1]]), "not slot.terminal's numbers"),
        (([0, 0], np.ones((2, 2))), "a row twice"),
        (([0], [[1, np.nan]]), "not finite"),
        (([0], [[1, -1]]), "negative"),
    ],
)
def test_a_bad_answer_names_its_cause_and_loses_nothing(answer, cause):
    env = agents.make_env(Longest(), "tiny", overrides={"traffic.load_gbps": 99})
    slot = env.reset(seed=0)[0]
    with pytest.raises(leo_env.InputError, match=cause):
        env.step(answer)
    assert env.step(([], []))[0].number == 1
    with pytest.raises(leo_env.InputError, match="has been sent"):
        slot.backlog_bits  # noqa: B018


def test_wmmse_fills_water_within_the_limits_and_parts_beams_that_coincide():
    crowd = {"terminals": {"count": 2, "clustered_share": 1, "spread_km": 0}, "telescopes.count": 0}
    full = {"traffic.load_gbps": 2000, "buffer_gbit": 1e3}
    slot = agents.make_env("wmmse", "tiny", overrides=crowd | full).reset(seed=0)[0]
    rows, power_w = Wmmse(exponent=0, rounds=200).schedule(slot)
    assert_allclose(np.sort(power_w, axis=0), [[0, 0], [slot.cap_w] * 2], atol=1e-3)
    tight = full | {"telescopes.limit_dbw_m2": -205, "terminals.clusters": 0}
    slot = agents.make_env("wmmse", "tiny", overrides=tight).reset(seed=0)[0]
    rows, power_w = Wmmse(exponent=0, rounds=200).schedule(slot)
    assert (slot.exposure[:, rows] @ power_w * slot.protected).sum() == pytest.approx(1, rel=0.01)
    assert power_w.sum() == pytest.approx(slot.budget_w, rel=0.01)
    assert slot.rates_bps(rows, power_w).sum() > slot.rates_bps(rows, np.ones((4, 2))).sum()


def test_make_env_keeps_an_agent_s_options_and_evaluate_names_its_rows():
    agent, short = agents.load_agent("full_reuse"), {"slots": 15}
    env, truncated = agents.make_env(agent, scenario="hotspots", overrides=short), False
    observation = env.reset(seed=4)[0]
    while not truncated:
        observation, _, _, truncated, info = env.step(agent.act(observation))
    policies = ["full_reuse", {"_target_": "wmmse", "rounds": 2}, Longest, "bound"]
    rows = agents.evaluate(policies, scenario="hotspots", episodes=1, seed=4, overrides=short)
    assert [row["policy"] for row in rows] == ["full_reuse", "wmmse(rounds=2)", "Longest", "bound"]
    assert (rows[0]["seed"], rows[0]["mean_latency_ms"]) == (4, info["mean_latency_ms"])
    assert not any(isinstance(value, list) for value in rows[0].values())


@pytest.mark.parametrize("constellation", [False, True])
def test_an_agent_that_asks_is_told_its_scenario(constellation):
    told = []

    class Curious:
        def reset(self, seed, scenario):
            told.append(scenario.traffic.load_gbps)

        def act(self, observation):
            return observation["action_mask"].argmax()

    agents.evaluate(Curious(), "oneweb", 1, overrides={"slots": 2}, constellation=constellation)
    assert set(told) == {15}


def test_squashing_works_on_arrays():
    values = np.array([[0, 0.25], [3, 900]])
    assert_allclose(squash(values), [[0, 0.2], [0.75, 900 / 901]])
    assert_allclose(unsquash(squash(values).astype(np.float32)), values, rtol=1e-4)
    assert (unsquash(0.75), unsquash([1.0])[0]) == (3, unsquash(1.0))


def test_a_terminal_s_number_in_the_trace_is_never_another_s():
    env = leo_env.ScheduleEnv("hotspots", {"slots": 120}, trace=True)
    slot, seen = env.reset(seed=2_000_000)[0], []
    for _ in range(120):
        seen.append((slot.terminal, slot.trace_terminal, slot.position_km))
        slot = env.step(([], []))[0]
    terminal, in_trace, place_km = map(np.concatenate, zip(*seen, strict=True))
    assert (terminal != in_trace).any()
    np.testing.assert_array_equal(env.trace()["terminal_km"][in_trace], place_km)
