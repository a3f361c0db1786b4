import copy
import pickle

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import leo_env
from agents.evaluation.play import env_spec
from agents.policies import SCRIPTED, load_agent
from leo_env.constellation.centre import max_min_shares
from leo_env.episode.sources import sky_of
from leo_env.fast import fresh_copy
from leo_env.orbits import earth
from leo_env.radio.antennas import gains
from leo_env.traffic.ledger import DELIVERED, WAITING
from leo_env.traffic.queues import settled_ledger

SMALL = {"beams": 4, "channels": 2, "slots": 20, "terminals.count": 60, "traffic.load_gbps": 4}
# Slots of 2 s, so that the satellites move on.
MINUTES = SMALL | {"slot_s": 2, "slots": 150, "traffic.mean_burst_mbit": 1000, "buffer_gbit": 1e4}


def steps(env, seed=0):
    """Everybody asks for full power. Yields after each step."""
    env.reset(seed=seed)
    while env.agents:
        yield env.step(dict.fromkeys(env.agents, np.ones((4, 2))))


@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_tests():
    parallel_api_test(leo_env.parallel_env("oneweb", SMALL), num_cycles=25)
    parallel_seed_test(lambda: leo_env.parallel_env("oneweb", SMALL), num_cycles=5)


def test_no_bit_is_lost_in_handover_or_outage_and_rewards_sum_to_the_latency():
    env = leo_env.parallel_env("paper", MINUTES | {"constellation.handover_delay_s": 5})
    total = 0.0
    for observations, rewards, _, _, infos in steps(env):  # noqa: B007
        queues, total = env._episode.queues, total + sum(rewards.values())
        assert queues.ledger.offered_bits.sum() == pytest.approx(
            queues.ledger.bits_by_outcome[DELIVERED:].sum() + queues.backlog_bits.sum()
        )
        assert queues.held_bits.sum() == pytest.approx(queues.backlog_bits.sum(), abs=1)
    metrics = infos[env.possible_agents[0]]
    assert total == pytest.approx(-metrics["total_latency_s"])
    assert metrics["handovers"] > 30
    assert 0.1 < metrics["outage"] < 0.5
    assert 550 / 299.8 < metrics["propagation_ms"] < 1150 / 299.8
    assert all(
        observations[agent] in env.observation_space(agent) for agent in env.possible_agents[:20]
    )
    assert settled_ledger(queues).bits_by_outcome[WAITING] == pytest.approx(
        queues.backlog_bits.sum()
    )


def test_the_info_tells_who_must_act_next_through_handovers():
    env = leo_env.parallel_env("paper", MINUTES)
    infos = env.reset(seed=0)[1]
    while env.agents:
        busy = [agent for agent in env.agents if infos[agent]["terminals"]]
        observations, _, _, _, infos = env.step(dict.fromkeys(busy, np.ones((4, 2))))
        assert all(infos[a]["terminals"] for a in env.agents if observations[a]["beams"].any())
    assert infos[busy[0]]["handovers"] > 10


def test_a_buffer_in_transit_is_not_served():
    env = leo_env.parallel_env(
        "oneweb", MINUTES | {"slots": 400, "constellation.handover_delay_s": 5}
    )
    waited, holder, due = 0, None, np.zeros(60)
    for _ in steps(env):
        episode = env._episode
        if holder is not None:
            due[episode.queues.holder != holder] = episode.queues.slot + 3
        holder = episode.queues.holder.copy()
        served = np.concatenate([node.satellite.served[:, 0] for node in episode.nodes.values()])
        assert (due[served[served >= 0]] <= episode.queues.slot).all()
        waited += ((due > episode.queues.slot) & (episode.queues.length > 0)).sum()
    assert waited > 0


def test_a_terminal_moves_to_the_satellite_that_serves_it_longest():
    env = leo_env.parallel_env("oneweb", MINUTES)
    track_km = sky_of(env.scenario.constellation).track_km(np.arange(0, 1200, 2))
    holder, moves = None, 0
    for _ in steps(env):
        queues, position_km = env._episode.queues, env._episode.links.position_km
        for u in [] if holder is None else np.flatnonzero(queues.holder != holder):
            seen = earth.in_view(position_km[u], track_km[queues.slot :], 25)
            service_slots = seen.cumprod(axis=0).sum(axis=0)
            chosen = env._coverage.satellites[queues.holder[u]]
            assert service_slots[chosen] >= service_slots.max() - 1
            moves += 1
        holder = queues.holder.copy()
    assert moves > 20


def test_handovers_come_at_their_usual_rate_from_the_first_minute():
    quiet = MINUTES | {"slot_s": 4, "terminals.count": 300, "traffic.load_gbps": 0}
    first, ten = (
        fly(load_agent("full_reuse"), leo_env.load_scenario("starlink", quiet | {"slots": slots}))
        for slots in (16, 151)
    )
    assert first["handovers"] == pytest.approx(ten["handovers"] / 10, rel=0.25)


def test_interference_and_flux_are_sums_over_the_actual_beams():
    crowded = {
        "terminals.count": 300,
        "traffic.load_gbps": 300,
        "dishes.count": 6,
        "dishes.limit_dbw_m2": -215,
    }
    env = leo_env.parallel_env("starlink", SMALL | crowded | {"slots": 1})
    env.reset(seed=0)
    episode = env._episode
    served = {row: node.satellite.served[:, 0].copy() for row, node in episode.nodes.items()}
    infos = env.step(dict.fromkeys(env.agents, np.ones((4, 2))))[4]
    sending, links, receivers = episode.sending, episode.links, episode.receivers
    payload = next(iter(episode.nodes.values())).satellite.payload

    def eirp_w(row, direction):
        used = sending.beams_used[row]
        return (
            gains(payload.transmit, direction @ sending.beam_direction[row, :used].T)
            @ sending.power_w[row, :used]
        )

    load, checked = np.zeros((len(receivers), 2)), 0
    for row, node in episode.nodes.items():
        direction, exposure = receivers.exposure(
            np.arange(len(receivers)), sending.satellite_km[row]
        )
        load += exposure[:, None] * eirp_w(row, direction) * receivers.active
        for b, u in enumerate(served[row][: sending.beams_used[row]]):
            heard_w = np.zeros(2)
            for other in node.neighbours:
                sight_km = links.position_km[u] - sending.satellite_km[other]
                loss = (
                    4e3 * np.pi * earth.length(sight_km) * payload.carrier_hz / 299_792_458
                ) ** 2
                pickup = gains(payload.receive, earth.unit(sight_km) @ links.direction[u])
                heard_w += (
                    eirp_w(other, earth.unit(sight_km))
                    * pickup
                    / loss
                    * (sight_km @ links.zenith[u] < 0)
                )
            np.testing.assert_allclose(
                node.satellite.neighbour_w[b],
                heard_w * 10 ** (-links.attenuation_db[u] / 10),
                rtol=1e-6,
            )
            checked += heard_w.any()
    assert checked > 20
    load = np.append(load[0].sum(), load[1:])  # a telescope's sum, then each channel of each dish
    np.testing.assert_allclose(sending.receiver_load, load, rtol=1e-6)
    held_back = [node.satellite.receiver_load.max(initial=0) for node in episode.nodes.values()]
    assert sum(np.isclose(held_back, 1)) > 3  # several satellites use all of their shares
    assert load.max() <= 1
    assert infos[env.possible_agents[0]]["epfd_margin_db"] == pytest.approx(
        -10 * np.log10(load.max())
    )


def test_limits_are_shared_max_min():
    np.testing.assert_allclose(max_min_shares(np.array([5, 0.1, 0.7])), [0.45, 0.1, 0.45])
    np.testing.assert_allclose(max_min_shares(np.array([0.1, 0.3])), [0.25, 0.75])


def fly(agent, scenario):
    return leo_env.fly(lambda row: fresh_copy(agent, row), scenario, 0, *env_spec(agent))


@pytest.mark.parametrize("policy", [*SCRIPTED, "graph", "graph_joint", "graph_paper"])
def test_every_policy_flies_unchanged(policy):
    metrics = fly(
        load_agent(policy), leo_env.load_scenario("oneweb", SMALL | {"traffic.mean_burst_mbit": 2})
    )
    assert metrics["throughput_gbps"] > 0.3 * metrics["offered_gbps"]
    assert metrics["epfd_margin_db"] >= 0


def test_agents_in_python_fly_as_compiled_ones_and_as_pettingzoos():
    class Wrapped:
        def __init__(self):
            self.inner = load_agent("greedy")

        def act(self, observation):
            return self.inner.act(observation)

    class FullPower:
        env_id = "LeoDownlinkSlot-v0"

        def act(self, observation):
            return np.ones((4, 2))

    scenario = leo_env.load_scenario("oneweb", SMALL)
    assert (
        fly(Wrapped(), scenario)["total_latency_s"]
        == fly(load_agent("greedy"), scenario)["total_latency_s"]
    )
    total = sum(sum(step[1].values()) for step in steps(leo_env.parallel_env(scenario)))
    assert fly(FullPower(), scenario)["total_latency_s"] == pytest.approx(-total)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_carries_on_alike(duplicate):
    env = leo_env.parallel_env("oneweb", MINUTES)
    next(steps(env))
    twin, actions = duplicate(env), dict.fromkeys(env.agents, np.ones((4, 2)))
    for _ in range(30):
        assert twin.step(actions)[1] == env.step(actions)[1]


def test_bad_actions_name_the_satellite():
    env = leo_env.parallel_env("oneweb", SMALL)
    env.reset(seed=0)
    with pytest.raises(leo_env.InputError, match=r"satellite_\d+ has terminals"):
        env.step({})
    with pytest.raises(leo_env.InputError, match=r"satellite_\d+: .* not finite"):
        env.step(dict.fromkeys(env.agents, np.full((4, 2), np.nan)))


@pytest.mark.filterwarnings("ignore:.*starlink")
def test_the_real_catalogue_flies(starlink_file):
    scenario = leo_env.load_scenario("starlink", {"constellation.file": starlink_file, "slots": 60})
    metrics = fly(load_agent("greedy"), scenario)
    assert (metrics["outage"], metrics["epfd_margin_db"] >= 0) == (0, True)
