"""Compiled and Python agents get the same errors and warnings, wherever they play."""

import gymnasium as gym
import numpy as np
import pytest

import leo_env
from leo_env.fast import CompiledAgent, Struct, columns, kernel

SMALL = {"slots": 10, "beams": 4, "channels": 2, "terminals.count": 8, "traffic.load_gbps": 300}
SCENARIO = leo_env.load_scenario("oneweb", SMALL)


class Memory(Struct):
    action: int
    slots: int


@kernel
def fail_late(seen, memory):
    memory.slots += seen.status[columns.NEW_SLOT] > 0
    if memory.slots < 4:
        return seen.action_mask.argmax()
    if memory.action == -1:
        raise ZeroDivisionError("my own fault")
    return memory.action


@kernel
def give_float(seen, memory):
    return 1.0


class Late(CompiledAgent):
    choose = fail_late

    def __init__(self, action=0):
        self.action = action

    def make_memory(self, shape, seed):
        return Memory(action=self.action)


class Fractional(Late):
    choose = give_float


def by_step(make_agent):
    env, agent, truncated = gym.make("LeoDownlink-v0", scenario=SCENARIO), make_agent(), False
    observation = env.reset(seed=7)[0]
    while not truncated:
        observation, _, _, truncated, _ = env.step(agent.act(observation))


def by_play(make_agent):
    worlds = gym.make_vec("LeoDownlink-v0", 2, scenario=SCENARIO)
    worlds.reset(seed=6)
    worlds.play([Late(4), make_agent()])


def by_fly(make_agent):
    leo_env.fly(lambda row: make_agent(), SCENARIO, seed=7)


def by_fly_in_python(make_agent):
    by_fly(lambda: type("Wrapped", (), {"act": make_agent().act})())


@pytest.mark.parametrize("play", [by_step, by_play, by_fly, by_fly_in_python])
@pytest.mark.parametrize(
    ("make_agent", "kind", "message"),
    [
        (lambda: Late(999), leo_env.InputError, r"action 999 is outside Discrete\(5\)"),
        (Fractional, leo_env.InputError, r"action 1.0 is outside Discrete\(5\)"),
        (lambda: Late(-1), ZeroDivisionError, "my own fault"),
    ],
)
def test_a_fault_is_raised(play, make_agent, kind, message):
    with pytest.raises(kind, match=message) as caught:
        play(make_agent)
    if play is not by_step and make_agent is not Fractional:
        assert caught.value.__notes__ == ["in slot 3 of the episode with seed 7"]


@pytest.mark.parametrize("play", [by_play, by_fly, by_fly_in_python])
def test_masked_actions_are_pointed_out(play):
    with pytest.warns(UserWarning, match="rules out"):
        play(Late)


def test_satellites_cannot_share_a_compiled_agent():
    agent = Late()
    with pytest.raises(leo_env.InputError, match="an agent of its own"):
        leo_env.fly(lambda row: agent, "oneweb")


def test_the_slot_environment_says_that_it_ignores_power():
    with pytest.warns(UserWarning, match="ignores power"):
        gym.make("LeoDownlinkSlot-v0", power=lambda problem: np.ones((16, 8)))
