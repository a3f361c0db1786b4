"""Playing any agent through single-satellite episodes, many worlds at a time."""

import copy
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from leo_env import InputError, Scenario
from leo_env.fast import CompiledAgent, is_compiled

_WORLDS_AT_ONCE = 16
_AGENT_OPTIONS = ("association", "power", "candidates")


class Played(NamedTuple):
    seed: int
    metrics: dict[str, Any]
    trace: dict[str, np.ndarray] | None


def env_spec(agent: Any) -> tuple[str, dict[str, Any]]:
    """The environment that an agent plays in, and its options."""
    env_id, options = getattr(agent, "env_id", "LeoDownlink-v0"), getattr(agent, "env_options", {})
    if not (
        isinstance(env_id, str) and env_id.startswith("LeoDownlink") and env_id in gym.registry
    ):
        raise InputError(
            f"{type(agent).__name__}.env_id is {env_id!r}, which leo-env does not have"
        )
    for option in set(options or {}) - set(_AGENT_OPTIONS):
        raise InputError(
            f"{type(agent).__name__}.env_options has {option!r}, but an agent may set only "
            f"{', '.join(_AGENT_OPTIONS)}: the world is the scenario's"
        )
    if "candidates" in (options or {}) and "Joint" not in env_id:
        raise InputError(f"{type(agent).__name__}.env_options: {env_id} has no option 'candidates'")
    return env_id, dict(options or {})


def make_worlds(agent: Any, scenarios: list[Scenario], **options: Any) -> Any:
    env_id, own = env_spec(agent)
    return gym.make_vec(
        env_id, len(scenarios), "vector_entry_point", scenario=scenarios, **own | options
    )


def fresh_copy(agent: Any, seed: int) -> Any:
    """An agent for one more world or satellite. Compiled agents share their weights."""
    try:
        copied = copy.copy(agent) if isinstance(agent, CompiledAgent) else copy.deepcopy(agent)
    except TypeError as error:
        raise InputError(
            f"{type(agent).__name__} cannot be copied for each satellite: {error}"
        ) from None
    if hasattr(copied, "reset"):
        copied.reset(seed)
    return copied


def play(
    agent: Any, scenario: Scenario, seeds: Sequence[int], trace: bool = False
) -> Iterator[Played]:
    """Play one episode for each seed."""
    if not is_compiled(agent):
        playing = _play_in_batches if hasattr(agent, "act_batch") else _play_in_python
        yield from playing(agent, scenario, seeds, trace)
        return
    for first in range(0, len(seeds), _WORLDS_AT_ONCE):
        batch = list(seeds[first : first + _WORLDS_AT_ONCE])
        worlds = make_worlds(agent, [scenario] * len(batch), trace=trace)
        worlds.reset(seed=batch)
        metrics = worlds.play([fresh_copy(agent, seed) for seed in batch])
        for row, seed in enumerate(batch):
            yield Played(seed, metrics[row], worlds.trace(row) if trace else None)


def _play_in_batches(
    agent: Any, scenario: Scenario, seeds: Sequence[int], trace: bool
) -> Iterator[Played]:
    """For an agent with `act_batch`. Its decision time is its share of the time in that call."""
    for first in range(0, len(seeds), 4 * _WORLDS_AT_ONCE):
        batch = list(seeds[first : first + 4 * _WORLDS_AT_ONCE])
        worlds = make_worlds(agent, [scenario] * len(batch), trace=trace)
        observations, _ = worlds.reset(seed=batch)
        if hasattr(agent, "reset"):
            agent.reset(batch[0])
        running, acting_s, masked = np.ones(len(batch), bool), 0.0, False
        while running.any():
            start_s = time.perf_counter()
            actions = agent.act_batch(observations)
            acting_s += (time.perf_counter() - start_s) / len(batch)
            observations, _, _, truncated, info = worlds.step(actions)
            masked = masked or bool(info["masked"][running].any())
            for row in np.flatnonzero(truncated & running):
                metrics = {name: info[name][row] for name in info if _is_metric(name)}
                metrics["decision_us"], running[row] = 1e6 * acting_s / scenario.slots, False
                yield Played(batch[row], metrics, worlds.trace(row) if trace else None)
        if masked:
            _warn_of_masked(agent)


def _warn_of_masked(agent: Any) -> None:
    warnings.warn(
        f"{type(agent).__name__} chose actions that observation['action_mask'] rules out, "
        "and each was taken as moving on",
        stacklevel=1,
    )


def _is_metric(name: str) -> bool:
    return name not in ("cut_w", "masked") and not name.startswith("_")


def _play_in_python(
    agent: Any, scenario: Scenario, seeds: Sequence[int], trace: bool
) -> Iterator[Played]:
    """One world at a time: an agent may keep state, and need not be copyable."""
    env_id, options = env_spec(agent)
    env: Any = gym.make(env_id, scenario=scenario, **options | {"trace": trace}).unwrapped
    for seed in seeds:
        if hasattr(agent, "reset"):
            agent.reset(seed)
        observation, info = env.reset(seed=seed)
        truncated, acting_s, masked = False, 0.0, False
        while not truncated:
            start_s = time.perf_counter()
            action = agent.act(observation)
            acting_s += time.perf_counter() - start_s
            observation, _, _, truncated, info = env.step(action)
            masked |= info["masked"]
        if masked:
            _warn_of_masked(agent)
        metrics = {name: value for name, value in info.items() if _is_metric(name)}
        metrics["decision_us"] = 1e6 * (acting_s + env.rules_s) / scenario.slots
        yield Played(seed, metrics, env.trace() if trace else None)


def mean_latency_ms(agent: Any, scenario: Scenario, seeds: Sequence[int]) -> float:
    return float(np.mean([p.metrics["mean_latency_ms"] for p in play(agent, scenario, seeds)]))
