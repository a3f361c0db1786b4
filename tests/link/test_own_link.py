"""`link=`, in the environments."""

import gymnasium as gym
import numpy as np
import pytest

import agents
import leo_env
from leo_env import InputError
from tests.link.links import Changed, Half, Shannon
from tests.link.test_fading import LATE
from tests.link.test_tries import FLOWN
from tests.model import episodes


@pytest.mark.parametrize("settings", [{}, LATE], ids=["ideal", "late"])
@pytest.mark.parametrize("policy", ["greedy", "longest_queue", "graph_slot", "graph_paper"])
def test_the_built_in_equations_as_a_link_give_the_built_in_result(policy, settings):
    plain, same, half = (
        agents.evaluate(policy, "tiny", 2, overrides=settings | {"slots": 15}, link=link)[1]
        for link in (None, "tests.link.links.Shannon", Half())
    )
    for key in {"mean_latency_ms", "throughput_gbps", "block_loss_rate"} & plain.keys():
        assert same[key] == pytest.approx(plain[key], rel=1e-3)
    assert half["mean_latency_ms"] > 1.1 * plain["mean_latency_ms"]
    assert ("link" in plain, half["link"]) == (False, "tests.link.links.Half")


def test_in_flight_it_is_given_the_true_interference_of_other_satellites():
    scenario = leo_env.load_scenario("handhelds", FLOWN | LATE | {"slots": 20})
    plain, same, half = (
        leo_env.fly(lambda _: agents.load_agent("full_reuse"), scenario, link=link)
        for link in (None, Shannon, Half)
    )
    assert same["throughput_gbps"] == pytest.approx(plain["throughput_gbps"], rel=1e-6)
    assert half["mean_latency_ms"] > plain["mean_latency_ms"]


def test_every_environment_takes_one():
    nothing, flown = Changed(lambda rates: 0 * rates), FLOWN | {"slots": 5}
    for env_id in (*episodes.ENV_IDS, "LeoHopping-v0"):
        worlds = gym.make_vec(env_id, 2, "vector_entry_point", scenario="cells_19", link=nothing)
        worlds.reset(seed=0)
        worlds.action_space.seed(0)
        assert not any(
            worlds.step(worlds.action_space.sample())[4]["delivered_bits"].any() for _ in range(60)
        )
        assert min(worlds.get_attr("slot")) > 0
    for make in leo_env.parallel_env, leo_env.handover_env:
        env = make("handhelds", flown, link=nothing)
        env.reset(seed=0)
        while env.agents:
            info = env.step({agent: env.action_space(agent).sample() for agent in env.agents})[4]
        assert next(iter(info.values()))["throughput_gbps"] == 0
    env, ended = (
        gym.make("LeoAttach-v0", scenario="handhelds", overrides=flown, link=nothing),
        False,
    )
    env.reset(seed=0)
    while not ended:
        *_, ended, info = env.step(0)
    assert info["throughput_gbps"] == 0 < info["offered_gbps"]


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (Changed(lambda rates: rates[0]), "returned the shape"),
        (Changed(lambda rates: -rates), "finite and not negative"),
        (Changed(lambda rates: rates * np.nan), "returned nan for row"),
        (Changed(lambda rates: "fast"), "must return numbers"),
        (Changed, "cannot be made without arguments"),
        (object(), "no method rates_bps"),
        ("nowhere.Link", "link: 'nowhere.Link' cannot be imported"),
    ],
)
def test_a_faulty_link_is_refused_with_the_cause(link, cause):
    with pytest.raises(InputError, match=cause):
        episodes.play(episodes.SLOT, link=link)


def test_a_margin_loses_no_block_of_a_link_that_cancels_strong_beams():
    settings = {"margin_db": 3, "slots": 20, "traffic.load_gbps": 10}
    (row,) = agents.evaluate(
        "full_reuse", "tiny", 1, overrides=settings, link="examples.my_link.Noma"
    )
    assert row["block_loss_rate"] == 0 < row["throughput_gbps"]


def test_a_rate_without_power_is_warned_of_and_not_sent():
    with pytest.warns(UserWarning, match="a row with no power"):
        played = episodes.play(
            episodes.SLOT, policy=episodes.silence, link=Changed(lambda r: r + 1e9)
        )
    assert played.infos[-1]["throughput_gbps"] == 0


def test_what_cannot_go_with_one_is_refused():
    with pytest.raises(InputError, match="terminals_per_beam must be 1"):
        leo_env.ScheduleEnv("tiny", {"terminals_per_beam": 2}, link=Half)
    with pytest.raises(InputError, match="bound is for the built-in link"):
        agents.evaluate("bound", "tiny", 1, link=Half)
    with pytest.raises(InputError, match="unknown key 'link'"):
        leo_env.load_scenario("tiny", {"link": "tests.link.links.Half"})
