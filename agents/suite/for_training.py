"""The suite's scheduling tasks as environments to train in."""

import warnings
from typing import Any

import gymnasium as gym

import leo_env
from agents.suite.tasks import SCHEDULING, Task, tasks_of
from leo_env import InputError, Scenario
from leo_env.fast import ENV_KINDS, kind_of, mark_as_set

FIRST_TRAINING_SEED = 2_000_000  # lower ones are for evaluation, validation and tuning
_BUSY_SATELLITE_SHARE = 0.2  # of a flown task's terminals and load
_ALL_COUNTED = {"warm_up_slots": 0, "cool_down_slots": 0}


def make_task(
    task: str, env_id: str | None = None, num_envs: int | None = None, suite: str = "v1"
) -> Any:
    """An environment in which to train for one of the benchmark's scheduling tasks.

    It has no warm-up or cool-down, so every slot has a reward. That is the task's own measure:
    `"latency"`, or `"miss_rate"` where the task scores missed deadlines. The `-v1` environments
    keep their own reward, `"bits"`. It adds 2,000,000 to every seed, so no seed reaches a world of
    the test or of validation.

    `handhelds` is a whole constellation, which only `ScheduleVectorEnv` can fly. Any other
    environment gets one busy satellite instead, with a warning.

    Args:
        task: Its name, such as `"metro"`.
        env_id: A single-satellite Gymnasium id. By default it is a `leo_env.ScheduleEnv`.
        num_envs: With it, the vector form of that environment, with so many worlds.
        suite: The suite's version.
    """
    (found,) = tasks_of(suite, SCHEDULING, [task])
    kind = kind_of(env_id)
    if env_id is not None and not kind:
        raise InputError(f"env_id is {env_id!r}, but must be one of {', '.join(ENV_KINDS)}")
    reward = "bits" if kind and kind.is_flat else reward_of(found.scenario)
    options: dict[str, Any] = {"reward": reward, "first_seed": FIRST_TRAINING_SEED}
    if env_id is None and num_envs is not None:
        scenario = _changed(found.scenario, _ALL_COUNTED)
        return leo_env.ScheduleVectorEnv(scenario, num_envs, attachment=found.partner, **options)
    scenario = on_one_satellite(found)
    if found.partner:
        warnings.warn(
            f"the task {task} is scored on a whole constellation, but {env_id or 'ScheduleEnv'} "
            f"has one satellite: it gets a busy one, with {scenario.terminals.count} of the "
            "terminals and no other satellite's interference. To train in flight, give num_envs "
            "and no env_id",
            stacklevel=2,
        )
    if env_id is None:
        return leo_env.ScheduleEnv(scenario, **options)
    if num_envs is None:
        return gym.make(env_id, scenario=scenario, **options)
    return gym.make_vec(env_id, num_envs, "vector_entry_point", scenario=scenario, **options)


def reward_of(scenario: Scenario) -> str:
    """The one that is in step with what the scenario is judged by."""
    if not scenario.traffic.classes:
        return "latency"
    return "missed" if scenario.traffic.file else "miss_rate"


def on_one_satellite(task: Task) -> Scenario:
    """Without a warm-up. Of a flown task, it is one busy satellite."""
    scenario = task.scenario
    settings: dict[str, Any] = dict(_ALL_COUNTED)
    if task.partner:
        settings["terminals.count"] = round(_BUSY_SATELLITE_SHARE * (scenario.terminals.count or 0))
        settings["traffic.load_gbps"] = _BUSY_SATELLITE_SHARE * scenario.traffic.load_gbps
        settings["constellation.reassign_s"] = None
    return _changed(scenario, settings)


def _changed(scenario: Scenario, settings: dict[str, Any]) -> Scenario:
    # A task's keys are not the user's to be warned of.
    return mark_as_set(leo_env.load_scenario(scenario, settings), ())
