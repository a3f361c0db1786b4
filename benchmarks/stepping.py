"""Steps a second, over whole episodes of `paper` with their resets."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import gymnasium as gym
import numpy as np

from agents.policies import load_agent
from benchmarks.timing import HEADINGS, faster, seconds_each
from experiments.publish import publish
from leo_env import ScheduleEnv, load_scenario
from tests.reference import ReferenceSlotEnv

_WORLDS = 256


def replay(env: gym.Env, actions: list[Any]) -> Callable[[], int]:
    def run() -> int:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return run


def sampled(env: gym.Env, steps: int) -> Callable[[], int]:
    env.action_space.seed(0)
    return replay(env, [env.action_space.sample() for _ in range(steps)])


def greedy_actions() -> list[int]:
    env, agent, actions = gym.make("LeoDownlink-v0"), load_agent("greedy"), []
    observation, truncated = env.reset(seed=0)[0], False
    while not truncated:
        actions.append(agent.act(observation))
        observation, _, _, truncated, _ = env.step(actions[-1])
    return actions


def vector_episode(actions: Iterable[np.ndarray] | None) -> Callable[[], int]:
    """Steps until half of the worlds have ended. With no actions, it takes the first allowed."""
    envs = gym.make_vec("LeoDownlink-v0", _WORLDS, "vector_entry_point", overrides={"slots": 100})
    source = itertools.cycle(actions or ())

    def run() -> int:
        observations, steps, ended = envs.reset(seed=0)[0], 0, 0
        while ended < _WORLDS // 2:
            action = next(source) if actions else observations["action_mask"].argmax(axis=1)
            observations, _, _, truncated, _ = envs.step(action)
            steps, ended = steps + _WORLDS, ended + int(truncated.sum())
        return steps

    return run


def numpy_episode() -> Callable[[], int]:
    """The reference is handed its geometry and arrivals, and makes no observation."""
    scenario = load_scenario("paper", {"rain.enabled": False, "constellation.neighbours": 0})
    env: Any = gym.make("LeoDownlinkSlot-v0", scenario=scenario, trace=True).unwrapped
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(scenario.slots)]
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    trace = env.trace()
    return lambda: len(list(map(ReferenceSlotEnv(trace, scenario).step, actions)))


def schedule_episode() -> Callable[[], int]:
    """The first terminals that wait, at even power."""
    env, power_w = ScheduleEnv(), np.full((16, 8), 0.04)

    def run() -> int:
        slot, truncated = env.reset(seed=0)[0], False
        while not truncated:
            rows = np.arange(min(len(slot), slot.beams))
            slot, _, _, truncated, _ = env.step((rows, power_w[: len(rows)]))
        return env.scenario.slots

    return run


def hopping() -> None:
    """Random actions on `cells_19`."""
    names = "LeoHopping-v0", "LeoDownlinkSlot-v0"
    s = seconds_each(**{n: sampled(gym.make(n, scenario="cells_19"), 20_000) for n in names})
    row = faster(f"`{names[0]}`", s[names[0]], f"`{names[1]}`", s[names[1]])
    publish("hopping", [HEADINGS, row])


def stepping() -> None:
    import mobile_env  # noqa: F401  (registers its environments)

    s = seconds_each(
        cart_pole=sampled(gym.make("CartPole-v1"), 100_000),
        greedy=replay(gym.make("LeoDownlink-v0"), greedy_actions()),
        random=sampled(gym.make("LeoDownlink-v0"), 100_000),
        vector=vector_episode(None),
        vector_random=vector_episode(
            list(np.random.default_rng(0).integers(17, size=(997, _WORLDS)))
        ),
        slot=sampled(gym.make("LeoDownlinkSlot-v0"), 10_000),
        schedule=schedule_episode(),
        numpy=numpy_episode(),
        mobile=sampled(gym.make("mobile-large-central-v0"), 100),
    )
    cart_pole = "`CartPole-v1`", s["cart_pole"]
    rows = [
        faster("`LeoDownlink-v0`, `greedy`'s actions", s["greedy"], *cart_pole),
        faster("`LeoDownlink-v0`, random actions", s["random"], *cart_pole),
        faster("256 worlds, every edge", s["vector"], *cart_pole),
        faster("256 worlds, random actions", s["vector_random"], *cart_pole),
        faster("`LeoDownlinkSlot-v0`", s["slot"], "the NumPy statement", s["numpy"]),
        faster(
            "`LeoDownlinkSlot-v0`",
            s["slot"],
            "`mobile-large-central-v0`",
            s["mobile"],
        ),
        faster("`schedule(slot)`", s["schedule"], "`LeoDownlinkSlot-v0`", s["slot"]),
    ]
    publish("stepping", [HEADINGS, *rows])
