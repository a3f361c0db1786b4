import gymnasium as gym
import numpy as np
import pytest

from agents.kernels.checked import fault_of
from agents.policies import load_agent
from leo_env import InputError
from leo_env.fast import Observation, Shape
from tests.agents.test_scripted import COMPILED


@pytest.mark.parametrize("policy", COMPILED)
def test_built_in_agents_refuse_normalised_observations(policy):
    agent = load_agent(policy)
    env = gym.wrappers.FlattenObservation(gym.make(agent.env_id, scenario="tiny"))
    flat = gym.wrappers.NormalizeObservation(env).reset(seed=0)[0]
    with pytest.raises(InputError, match="not normalised"):
        agent.act(gym.spaces.unflatten(env.unwrapped.observation_space, flat))


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("served", 3.0, "from -1 to 1"),
        ("snr", np.nan, "from -1 to 1"),
        ("served", -0.5, "'served'"),
        ("served", 1.0, "free beam"),
        ("channel", 0.5, "0 or 1"),
        ("limits", 0.0, "'limits'"),
        ("status", 1.0, "one stage"),
        ("action_mask", 0.0, "an action to take"),
    ],
)
def test_what_becomes_an_index_is_checked(key, value, cause):
    seen = gym.make("LeoDownlinkJoint-v0", scenario="tiny").reset(seed=0)[0]
    seen[key][...] = value
    with pytest.raises(InputError, match=cause):
        load_agent("graph_joint").act(seen)


@pytest.mark.parametrize("load_gbps", [0.01, 20])
@pytest.mark.parametrize("kind", ["", "Joint", "Slot"])
def test_every_true_observation_passes_even_the_last(kind, load_gbps):
    overrides = {"slots": 30, "traffic.load_gbps": load_gbps}
    env = gym.make(f"LeoDownlink{kind}-v0", scenario="tiny", overrides=overrides)
    env.action_space.seed(0)
    seen, truncated = env.reset(seed=0)[0], False
    loaded = Observation(Shape.of(seen))
    while not truncated:
        mask = seen["action_mask"].astype(np.int8) if "action_mask" in seen else None
        seen, _, _, truncated, _ = env.step(env.action_space.sample(mask))
        loaded.load(seen)
        assert fault_of(loaded) is None
