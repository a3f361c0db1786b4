"""Playing any agent through single-satellite episodes, many worlds at a time."""

import contextlib
import copy
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import leo_env
from agents.baselines.search.agent import LocalSearch
from leo_env import InputError, Scenario
from leo_env.fast import (
    ATTACH_ENV_ID,
    DEFAULT_ENV_ID,
    STEP_INFO_KEYS,
    BatchAgent,
    fresh_copy,
    is_batch_scheduler,
    is_compiled,
    is_scheduler,
    kind_of,
    reset_agent,
    warn_of_masked,
)

_WORLDS_AT_ONCE = 16
_BYTES_AT_ONCE = 2**30
_BYTES_A_PAIR_OF_ROWS = 32  # `coupling`, and a few copies of it in the scheduler
_FLOWN_TERMINALS_AT_ONCE = 4000
_AGENT_OPTIONS = ("association", "power", "candidates")


class Played(NamedTuple):
    seed: int
    metrics: dict[str, Any]
    trace: dict[str, np.ndarray] | None
    row: int = 0  # of its batch


def player_for(agent: Any, scenario: Scenario) -> Any:
    """A built-in policy that has two ways to play takes the one that suits the link."""
    return agent.player_for(scenario) if type(agent) is LocalSearch else agent


def env_spec(agent: Any) -> tuple[str, dict[str, Any]]:
    """The environment that an agent plays in, and its options."""
    env_id, options = getattr(agent, "env_id", DEFAULT_ENV_ID), getattr(agent, "env_options", {})
    name = type(agent).__name__
    if is_scheduler(agent) and options:
        raise InputError(f"{name} chooses terminals and watts, so takes no env_options")
    if env_id == ATTACH_ENV_ID:
        raise InputError(
            f"{name} chooses satellites: give it in attachments, with constellation=true"
        )
    if not (kind := kind_of(env_id)):
        raise InputError(f"{name}.env_id is {env_id!r}, which leo-env does not have")
    for option in options or {}:
        if option not in _AGENT_OPTIONS:
            raise InputError(
                f"{name}.env_options has {option!r}, but an agent may set only "
                f"{', '.join(_AGENT_OPTIONS)}: the world is the scenario's"
            )
        if option not in (*kind.agent_options, "power"):  # the slot environment warns of that one
            raise InputError(f"{name}.env_options: {env_id} has no option {option!r}")
    return env_id, dict(options or {})


def make_worlds(agent: Any, scenarios: list[Scenario], **options: Any) -> Any:
    env_id, own = env_spec(agent)
    options = own | options
    # Given an id and not its spec, Gymnasium would call a version that has a successor out of date.
    spec, count = gym.spec(env_id), len(scenarios)
    worlds: Any = gym.make_vec(spec, count, "vector_entry_point", scenario=scenarios, **options)
    worlds.set_attr("guards_seeds", False)
    return worlds


@contextlib.contextmanager
def _noting(place: Callable[[], str]) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        error.add_note(place())
        raise


def make_world(agent: Any, scenario: Scenario, trace: bool = False) -> Any:
    env_id, options = env_spec(agent)
    env: Any
    if is_scheduler(agent):
        env = leo_env.ScheduleEnv(scenario, trace=trace)
    else:
        env = gym.make(gym.spec(env_id), scenario=scenario, **options | {"trace": trace}).unwrapped
    env.guards_seeds = False
    return env


def play(
    agent: Any, scenario: Scenario, seeds: Sequence[int], trace: bool = False
) -> Iterator[Played]:
    """Play one episode for each seed."""
    agent = player_for(agent, scenario)
    if not _plays_together(agent):
        env = make_world(agent, scenario, trace)
        yield from (_play_in_python(agent, env, seed, trace) for seed in seeds)
        return
    playing: Any = play_batch
    if is_compiled(agent):
        playing = _play_compiled
    elif is_batch_scheduler(agent):
        playing = play_slots
    count = worlds_at_once(agent, scenario, trace) if len(seeds) > 1 else 1
    for first in range(0, len(seeds), count):
        batch = list(seeds[first : first + count])
        yield from playing(agent, [scenario] * len(batch), batch, trace)


def _plays_together(agent: Any) -> bool:
    return is_compiled(agent) or isinstance(agent, BatchAgent) or is_batch_scheduler(agent)


def flights_at_once(agent: Any, rule: Any, scenario: Scenario, trace: bool) -> int:
    """Only a batch scheduler gains from more than one, and only until its batches are large."""
    if trace or not is_batch_scheduler(agent) or not scenario.terminals.drawn:
        return 1
    try:
        copy.deepcopy(rule)  # each flight of a batch needs its own
    except TypeError:
        return 1
    return min(max(_FLOWN_TERMINALS_AT_ONCE // scenario.terminals.drawn, 1), _WORLDS_AT_ONCE)


def worlds_at_once(agent: Any, scenario: Scenario, trace: bool) -> int:
    if not _plays_together(player_for(agent, scenario)):
        return 1
    world_bytes = make_world(agent, scenario, trace).memory_bytes
    if is_batch_scheduler(agent):  # if all terminals wait
        world_bytes += _BYTES_A_PAIR_OF_ROWS * _terminals(scenario) ** 2
    fitting = _BYTES_AT_ONCE // world_bytes
    return int(min(max(fitting, 1), _WORLDS_AT_ONCE * (1 if is_compiled(agent) else 4)))


def _terminals(scenario: Scenario) -> int:
    """A file's sites vary with the seed, so of those it is one world's."""
    if count := scenario.cells.count or scenario.terminals.drawn:
        return count
    worlds = make_worlds(None, [scenario])
    worlds.reset(seed=0)
    return len(worlds.backlog(0))


def _play_compiled(
    agent: Any, scenarios: list[Scenario], seeds: list[int], trace: bool
) -> Iterator[Played]:
    worlds = make_worlds(agent, scenarios, trace=trace)
    worlds.reset(seed=seeds)
    pairs = zip(seeds, scenarios, strict=True)
    metrics = worlds.play([fresh_copy(agent, seed, scenario) for seed, scenario in pairs])
    for row, seed in enumerate(seeds):
        yield Played(seed, metrics[row], worlds.trace(row) if trace else None)


def play_batch(
    agent: Any, scenarios: list[Scenario], seeds: list[int], trace: bool
) -> Iterator[Played]:
    """For an agent with `act_batch`. Its decision time is its share of the time in that call."""
    worlds = make_worlds(agent, scenarios, trace=trace)
    worlds.steps_in_turn = True
    observations, _ = worlds.reset(seed=seeds)
    reset_agent(agent, seeds[0], scenarios[0])
    running, acting_s, masked = np.ones(len(seeds), bool), 0.0, False
    with _noting(lambda: _place(np.array(worlds.get_attr("slot")), np.array(seeds), running)):
        while running.any():
            start_s = time.perf_counter()
            actions = agent.act_batch(observations)
            acting_s += (time.perf_counter() - start_s) / len(seeds)
            observations, _, _, truncated, info = worlds.step(actions)
            masked = masked or bool(info["masked"][running].any())
            for row in np.flatnonzero(truncated & running).tolist():
                metrics = {name: info[name][row] for name in info if _is_metric(name)}
                metrics["decision_us"], running[row] = 1e6 * acting_s / scenarios[row].slots, False
                yield Played(seeds[row], metrics, worlds.trace(row) if trace else None, row)
    if masked:
        warn_of_masked(agent)


def play_slots(
    agent: Any, scenarios: list[Scenario], seeds: list[int], trace: bool, attachment: Any = None
) -> Iterator[Played]:
    """For a scheduler with `schedule_batch`. Its decision time is its share of that call's."""
    scenario = scenarios[0]
    env_spec(agent)
    worlds = leo_env.ScheduleVectorEnv(scenario, len(seeds), attachment=attachment, trace=trace)
    worlds.guards_seeds = False
    reset_agent(agent, seeds[0], scenario)
    slot, acting_s, info = 0, 0.0, dict[str, Any]()
    everyone = np.ones(len(seeds), bool)
    with _noting(lambda: _place(everyone * slot, np.array(seeds), everyone)):
        slots, _ = worlds.reset(seed=seeds)
        for slot in range(scenario.slots):  # noqa: B007
            start_s = time.perf_counter()
            anyone_waits = slots.waiting.any()
            power_w = agent.schedule_batch(slots) if anyone_waits else np.zeros(slots.gain.shape)
            acting_s += time.perf_counter() - start_s
            slots, _, _, _, info = worlds.step(power_w)
    satellites = np.sum(info.get("serving_satellites", len(seeds)))
    for row, seed in enumerate(seeds):
        metrics = {name: info[name][row] for name in info if _is_metric(name)}
        metrics["decision_us"] = 1e6 * acting_s / max(satellites * scenario.slots, 1)
        yield Played(seed, metrics, worlds.trace(row) if trace else None, row)


def _place(slots: np.ndarray, seeds: np.ndarray, running: np.ndarray) -> str:
    """One call decides for a whole batch, so its error belongs to every world that is running."""

    def span(noun: str, values: np.ndarray) -> str:
        low, high = values.min(), values.max()
        return f"{noun} {low}" if low == high else f"{noun}s {low} to {high}"

    rows = running if running.any() else ~running
    episodes = "episode" if rows.sum() == 1 else "episodes"
    return f"in {span('slot', slots[rows])} of the {episodes} with {span('seed', seeds[rows])}"


def _is_metric(name: str) -> bool:
    return name not in STEP_INFO_KEYS and not name.startswith("_")


def _play_in_python(agent: Any, env: Any, seed: int, trace: bool) -> Played:
    """One world at a time: an agent may keep state, and need not be copyable."""
    reset_agent(agent, seed, env.scenario)
    observation, info = env.reset(seed=seed)
    truncated, acting_s, masked = False, 0.0, False
    decide = agent.schedule if is_scheduler(agent) else agent.act
    with _noting(lambda: f"in slot {env.slot} of the episode with seed {seed}"):
        while not truncated:
            start_s = time.perf_counter()
            action: Any = decide(observation) if len(observation) else ([], [])  # nobody waits
            acting_s += time.perf_counter() - start_s
            observation, _, _, truncated, info = env.step(action)
            masked |= info["masked"]
    if masked:
        warn_of_masked(agent)
    metrics = {name: value for name, value in info.items() if _is_metric(name)}
    metrics["decision_us"] = 1e6 * (acting_s + env.rules_s) / env.scenario.slots
    return Played(seed, metrics, env.trace() if trace else None)
