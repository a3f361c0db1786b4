"""`try_power` and `info["sent_bits"]`, on every link."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from leo_env import InputError, ScheduleVectorEnv
from tests.link.links import Half
from tests.link.test_fading import LATE

FLOWN = {"warm_up_slots": 0, "terminals.count": 150, "traffic.load_gbps": 0.5}
WORLDS = {
    "ideal": ("tiny", {}, {}),
    "late": ("tiny", LATE | {"rate_model": "dvb_s2x"}, {}),
    "shared": ("tiny", LATE | {"terminals_per_beam": 3, "terminals.spread_km": 4}, {}),
    "precoded": ("cells_precoded", LATE, {}),
    "own": ("tiny", LATE, {"link": Half}),
    "flown": ("handhelds", FLOWN | LATE, {"attachment": "longest"}),
    "flown on its own": ("handhelds", FLOWN | LATE, {"attachment": "longest", "link": Half}),
}


@pytest.mark.parametrize("name", WORLDS)
def test_a_try_is_what_a_step_would_send_and_changes_nothing(name):
    scenario, settings, options = WORLDS[name]
    tried, plain = (
        ScheduleVectorEnv(scenario, 2, settings | {"slots": 55}, **options) for _ in "ab"
    )
    slots, rng, total_bits = tried.reset(seed=0)[0], np.random.default_rng(0), 0
    plain.reset(seed=0)
    for slot in range(58):  # past a block's end, and into the next episode
        tries_w = slots.cap_w * rng.uniform(-1, 1.1, (3, *slots.gain.shape)).clip(0)
        tries_w *= slots.waiting[..., None]
        tries_w[1] = 0.5 * tries_w[0]  # the same rows as the try before
        bits, before = tried.try_power(tries_w), slots
        slots, rewards, _, _, info = tried.step(tries_w[slot % 3])
        assert_array_equal(bits[slot % 3], info["sent_bits"])
        assert (bits <= before.backlog_bits).all()
        by_world = np.bincount(before.world, info["sent_bits"].sum(1), 2)
        assert_allclose(by_world, info["delivered_bits"], atol=1e-3)
        others, other_rewards, _, _, other_info = plain.step(tries_w[slot % 3])
        np.testing.assert_equal(
            (slots.backlog_bits, slots.noise_w), (others.backlog_bits, others.noise_w)
        )
        timed = {"decision_us": 0, "round_s": 0}
        np.testing.assert_equal((rewards, info | timed), (other_rewards, other_info | timed))
        total_bits += by_world.sum()
    assert total_bits > 0


def test_bad_tries_are_refused_and_the_worlds_go_on():
    worlds = ScheduleVectorEnv("tiny", 2, {"traffic.load_gbps": 20})
    slots = worlds.reset(seed=0)[0]
    power_w = np.ones(slots.gain.shape) * slots.waiting[..., None]
    with pytest.raises(InputError, match="first axis for the tries"):
        worlds.try_power(power_w)
    with pytest.raises(InputError, match=r"try 1: .*finite and not negative"):
        worlds.try_power([power_w, -power_w])
    assert worlds.try_power(np.zeros((0, *power_w.shape))).shape == (0, *slots.waiting.shape)
    assert worlds.step(power_w)[4]["sent_bits"].any()
