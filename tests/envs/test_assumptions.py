"""Times below the simulator's steps, same-step autoreset, and a container's free memory."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from leo_env import load_scenario
from leo_env.free_memory import cgroup_free_bytes
from leo_env.scenario.unused import warn_of_unused
from tests.model.episodes import EDGE, SLOT, make

LAPSE = {"constellation.time_lapse": 50, "rain.time_constant_s": 2}
VOICE = {"load_gbps": 0.1, "deadline_ms": 50, "on_share": 0.5, "mean_on_s": 1e-4}


def test_rain_that_is_faster_than_a_block_is_warned_of():
    with pytest.warns(UserWarning, match=r"time_constant_s is 0.002 s.*held.*block of 100 ms"):
        make(SLOT, "tiny", {"rain.time_constant_s": 0.002})


@pytest.mark.parametrize(
    ("overrides", "whole", "warning"),
    [
        ({"rain.time_constant_s": 0.1}, False, None),
        ({"rain.time_constant_s": 0.002, "rain.enabled": False}, False, "has no effect"),
        ({"rain.time_constant_s": 0.5, "slot_s": 1}, False, "block of 1000 ms"),
        (LAPSE, True, "5 s at a constellation.time_lapse of 50"),
        (LAPSE, False, "time_lapse has no effect"),
        ({"constellation.time_lapse": 1000}, True, "rain.time_constant_s is 60 s"),
        ({"constellation.reassign_s": 0.01}, True, "at most one round in each block"),
        ({"constellation.handover_delay_s": 1e-4}, True, "at least one slot of 2 ms"),
        ({"constellation.handover_delay_s": 0}, True, None),
        ({"traffic.on_share": 0.5, "traffic.mean_on_s": 1e-4}, False, "traffic.mean_on_s is"),
        ({"traffic.classes": {"voice": VOICE}}, False, "traffic.classes.voice.mean_on_s is"),
    ],
)
def test_a_time_below_its_step_gets_one_warning(overrides, whole, warning):
    scenario = load_scenario("paper", overrides)
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_of_unused(scenario, whole)
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)


@pytest.mark.filterwarnings("ignore:.*no burst")
@pytest.mark.parametrize("most_steps", [None, 3])
@pytest.mark.parametrize("env_id", [EDGE, SLOT])
def test_same_step_autoreset_gives_gymnasium_s_info(env_id, most_steps):
    scenarios = [load_scenario("tiny", {"slots": slots}) for slots in (2, 3, 4)]
    ours = gym.make_vec(
        env_id, 3, scenario=scenarios, autoreset_mode="SameStep", max_episode_steps=most_steps
    )
    theirs = gym.vector.SyncVectorEnv(
        [lambda s=s: gym.make(env_id, most_steps, scenario=s) for s in scenarios],
        autoreset_mode="SameStep",
    )
    assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    ours.action_space.seed(0)
    ended = []
    for _ in range(40):
        actions = ours.action_space.sample()
        step, expected = ours.step(actions), theirs.step(actions)
        for info in step[4], expected[4]:
            info["final_obs"] = list(info.get("final_obs", []))
        assert_equal(step, expected)
        ended.append(step[3].sum())
    assert np.count_nonzero(ended) > 3


V2 = {"memory.max": 1000, "memory.current": 700}
V1 = {"memory/memory.limit_in_bytes": 1000, "memory/memory.usage_in_bytes": 700}
V2_STAT = "anon 300\nfile 400\nshmem 100\ninactive_file 250\nactive_file 50\n"
V1_STAT = "cache 9\ninactive_file 9\ntotal_inactive_file 250\ntotal_active_file 50\n"


@pytest.mark.parametrize(
    ("groups", "files", "free_bytes"),
    [
        ("0::/", V2, 300),
        ("0::/", V2 | {"memory.stat": V2_STAT}, 600),
        ("0::/job", V2 | {"job/memory.max": 500, "job/memory.current": 100}, 300),
        ("4:memory:/", V1, 300),
        ("4:memory:/", V1 | {"memory/memory.stat": V1_STAT}, 600),
    ],
)
def test_what_a_whole_group_uses_is_not_free(tmp_path, groups, files, free_bytes):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}")
    assert min(cgroup_free_bytes(10, tmp_path)) == free_bytes
