"""What holds in every episode, whatever the scenario and the actions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from leo_env.envs.spaces import observation_space
from leo_env.satellite.observation import Shape
from tests import reference
from tests.model import episodes
from tests.model.episodes import EDGE, ENV_IDS, JOINT, SLOT, every_edge, play, random_action

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)


def reckless(observation, rng):
    """Ignores the mask, and asks for more than the cap."""
    if "action_mask" in observation:
        return rng.integers(len(observation["action_mask"]))
    return rng.normal(0, 3, observation["power"].shape)


@st.composite
def games(draw):
    def pick(*values):
        return draw(st.sampled_from(values))

    channels, slot_s = pick(3, 1, 4), pick(0.002, 0.1)
    overrides = {
        "slots": 12,
        "slot_s": slot_s,
        "beams": pick(4, 1, 6),
        "channels": channels,
        "max_channels_per_beam": draw(st.integers(1, channels)),
        "power_budget_w": pick(None, 0.01, 100),
        "time_to_live_slots": pick(100, 1, 4),
        "buffer_gbit": pick(16, 10 * slot_s),
        "extra_loss_db": pick(0, 43),
        "rain.mu": pick(-4.2, 1),
        "terminals.count": pick(8, 1, 60),
        "terminals.spread_km": pick(20, 0),
        "traffic.load_gbps": pick(5, 0.5, 60),
        "traffic.mean_burst_mbit": 2000 * slot_s,
        "telescopes.count": pick(4, 0, 1),
        "telescopes.channels": pick(None, [0, channels - 1]),
        "telescopes.limit_dbw_m2": pick(-160, -200),
    }
    env_id, options = pick(*ENV_IDS), {}
    if env_id != SLOT:
        options["power"] = pick("dual", "weighted_dual", "proportional", "even")
    if env_id != JOINT:
        options["association"] = pick("kmeans", "shortest_first", "round_robin")
    policy, seed = pick(random_action, every_edge, reckless), draw(st.integers(0, 999))
    return {"env_id": env_id, "overrides": overrides, "policy": policy, "seed": seed, **options}


@seeded
@given(games())
def test_no_action_breaks_a_limit(game):
    played = play(**game)
    trace, scenario, power_w = played.trace, played.scenario, played.trace["power_w"]
    assert 0 <= power_w.min() <= power_w.max() <= scenario.cap_w
    assert power_w.sum((1, 2)).max() <= scenario.budget_w * (1 + 1e-12)
    assert (power_w > 0).sum(2).max() <= scenario.max_channels_per_beam
    assert not power_w[trace["served"] < 0].any()
    for slot, served in enumerate(trace["served"]):
        used = served >= 0
        assert len(set(served[used])) == used.sum()
        flux, active = episodes.reference_flux(played, slot), trace["protected_active"][slot]
        epfd_w_m2 = reference.epfd_w_m2(flux, active, power_w[slot, used])
        assert (epfd_w_m2 <= reference.ratio(scenario.telescopes.limit_dbw_m2 + 1e-7)).all()


@seeded
@given(games())
def test_bits_are_conserved(game):
    played = play(**game)
    buffers, _ = episodes.replay(played)
    gigabits = {
        name: played.infos[-1][f"{name}_gbps"] * played.scenario.slots * played.scenario.slot_s
        for name in ("offered", "throughput")
    }
    assert gigabits["offered"] == pytest.approx(played.trace["burst_bits"].sum() / 1e9)
    unsent_gbit = buffers.bits_left.sum() / 1e9
    assert gigabits["throughput"] + unsent_gbit == pytest.approx(gigabits["offered"])
    assert_array_equal(played.trace["burst_outcome"], buffers.outcome)


@seeded
@given(games())
def test_rewards_sum_to_minus_the_total_latency(game):
    played = play(**game)
    charge_slots = reference.charge_slots(played.trace, played.scenario)
    assert sum(played.rewards) == pytest.approx(-played.scenario.slot_s * charge_slots.sum())
    assert played.infos[-1]["total_latency_s"] == pytest.approx(-sum(played.rewards))


@seeded
@given(games())
def test_the_world_ignores_the_actions(game):
    first = play(**game).trace
    second = play(EDGE, "tiny", game["overrides"], every_edge, game["seed"]).trace
    world = "satellite_km terminal_km protected_km protected_active burst_slot burst_terminal"
    for key in [*world.split(), "burst_bits"]:
        assert_array_equal(first[key], second[key], key)
    same = (first["served"][:, :, None] == second["served"][:, None]).nonzero()
    assert_array_equal(first["attenuation_db"][same[:2]], second["attenuation_db"][same[::2]])


@seeded
@given(games())
def test_observations_lie_inside_the_space(game):
    observations = play(**game).observations
    for key, box in observation_space(Shape.of(observations[0])).items():
        values = np.array([observation[key] for observation in observations])
        assert (values.dtype, values.shape[1:]) == (box.dtype, box.shape)
        assert ((box.low <= values) & (values <= box.high)).all(), key
        assert key != "action_mask" or values.any(1).all()


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_zero_load(env_id):
    played = play(env_id, overrides={"traffic.load_gbps": 0})
    assert not any(played.rewards)
    assert not played.trace["power_w"].any()
    assert all(np.isfinite(array).all() for array in played.observations[-1].values())
    assert (played.infos[-1]["mean_latency_ms"], played.infos[-1]["drop_rate"]) == (0, 0)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_hundredfold_overload(env_id):
    played = play(env_id, "paper", {"traffic.load_gbps": 6500, "slots": 10})
    assert np.isfinite(played.rewards).all()
    assert all(np.isfinite(a).all() for seen in played.observations for a in seen.values())
    assert played.infos[-1]["drop_rate"] > 0.7
    assert 10 < played.infos[-1]["throughput_gbps"] < 200
