"""Training, playing and comparing policies from Python and notebooks."""

import os
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import leo_env
from agents import policies as built_in
from agents.evaluation.config import EvaluateConfig
from agents.evaluation.entries import Part, by_name, refuse_runs
from agents.evaluation.play import env_spec
from agents.evaluation.results import as_columns
from agents.evaluation.run import Run, run
from agents.evaluation.statistics import warn_of_cuts
from agents.jobs import evaluate as evaluation
from agents.jobs import train as training
from agents.runs.failures import describe_failure
from agents.runs.keys import flatten
from agents.suite.entries import name_of, parts_of, policies_by_task
from agents.suite.leaderboard import comparison_rows, leaderboard_values
from agents.suite.scores import score_rows, suite_episodes, values_of, warn_of_ruled_scores
from agents.suite.tasks import ATTACHMENT, SCHEDULING, tasks_of
from agents.training.config import FIRST_RUN, TrainConfig
from leo_env import InputError
from leo_env.fast import ATTACH_ENV_ID, is_batch_scheduler, is_scheduler

Folder = str | os.PathLike[str]


def load_agent(policy: built_in.Policy, task: str | None = None, suite: str = "v1") -> Any:
    """Load a policy.

    Args:
        policy: A built-in name, a checkpoint's path, a run's folder or `module.Class`. Or a dict
            with a class or a scripted policy's name as `"_target_"`, and its arguments.
        task: A scheduling task. With it, `policy` may be a tuned name such as `"wmmse_tuned"`.
        suite: The version of the suite that has that task.

    Returns:
        An object with `act(observation)`, `schedule(slot)` or `schedule_batch(slots)`.
        `make_env` gives its environment.
    """
    refuse_runs(policy)
    if task is not None:
        tasks_of(suite, SCHEDULING, [task])
        if task not in (by_task := policies_by_task(policy, suite, SCHEDULING)):
            raise InputError(f"{name_of(policy)} has no settings for the task {task}")
        policy = by_task[task]
    return built_in.load_agent(policy)


def make_env(agent: Any, scenario: Any = "paper", **options: Any) -> Any:
    """The environment that an agent plays in, with that agent's own options.

    `gym.make` alone would give `full_reuse`, for one, a power rule that is not its own.

    Args:
        agent: An agent, or anything that `load_agent` takes.
        scenario: A name, a YAML file's path or a `leo_env.Scenario`.
        **options: The environment's others, such as `overrides`, `trace` and `render_mode`.

    Returns:
        A Gymnasium environment. For `schedule` it is a `leo_env.ScheduleEnv`, and for
        `schedule_batch` a `leo_env.ScheduleVectorEnv`.
    """
    agent = built_in.load_agent(agent)
    if getattr(agent, "env_id", None) == ATTACH_ENV_ID:
        options = getattr(agent, "env_options", {}) | options
        return gym.make(agent.env_id, scenario=scenario, **options)
    env_id, own = env_spec(agent)
    if is_batch_scheduler(agent):
        return leo_env.ScheduleVectorEnv(scenario, **options)
    if is_scheduler(agent):
        return leo_env.ScheduleEnv(scenario, **options)
    return gym.make(gym.spec(env_id), scenario=scenario, **own | options)


def evaluate(
    policies: Any,
    scenario: Any = "paper",
    episodes: int = 32,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    constellation: bool = False,
    attachments: Any = "longest",
    workers: int = 1,
    output: Folder | None = None,
    link: Any = None,
) -> list[dict[str, Any]]:
    """Play every policy on the same worlds.

    Args:
        policies: One, a list, or a dict of them by name. Each is an agent, or anything that
            `load_agent` takes.
        scenario: A name, a YAML file's path or a `leo_env.Scenario`.
        episodes: How many each plays.
        seed: Episode i uses seed + i.
        overrides: Scenario keys to change, such as `{"traffic.load_gbps": 40}`.
        constellation: Whether to fly every satellite.
        attachments: For a constellation, the attachment rules, given like the policies.
        workers: The processes that play, on copies of the policies. The figures are the same.
        output: A new or empty folder, for all that `evaluate.py` writes. Without, no file is.
        link: A `leo_env.Link` of your own, its class or `module.Class`.

    Returns:
        The rows of `episodes.csv`: a dict for each policy and episode.
    """
    whole = isinstance(episodes, Integral) and isinstance(seed, Integral)
    if not (whole and int(episodes) > 0 and int(seed) >= 0):
        raise InputError(
            f"episodes must be 1 or more and seed 0 or more, not {episodes!r} and {seed!r}"
        )
    if attachments not in ("longest", ["longest"]) and not constellation:
        raise InputError("attachments choose among satellites, so they need constellation=True")
    named, rules = _named(policies), _named(attachments) if constellation else {}
    given = {"constellation": bool(constellation), "link": link}
    config = EvaluateConfig.resolve(given, scenario, overrides)
    config = _with(config, workers, output, episodes=int(episodes), seed=int(seed))
    config = _with_entries(config, policies=named, attachments=rules)
    done = _run(config, [evaluation.plain_part(config, named, rules)], "evaluate", keep_going=False)
    for failed in done.failures:
        raise failed.error or InputError(failed.failure)
    return [as_columns(row) for rows in done.results.groups().values() for row in rows]


def score(
    policy: Any,
    suite: str = "v1",
    tasks: Sequence[str] | None = None,
    kind: str = "scheduling",
    workers: int = 1,
    output: Folder | None = None,
    split: str = "test",
    against: Sequence[str] = (),
) -> list[dict[str, Any]]:
    """Score one entry on the benchmark.

    A task on which it fails gets a warning and no row. If all do, the first error is raised.

    Args:
        policy: An agent, anything that `load_agent` takes, a tuned name such as `"wmmse_tuned"`,
            or a dict of any of those by task. Or `{"_name_": "mine", "_runs_": [a, b, c]}`, for
            several training runs, each of which is any of those.
        suite: The suite's version.
        tasks: The names of those to play. By default, all of the kind.
        kind: `"scheduling"`, or `"attachment"` for a rule that chooses satellites.
        workers: The processes that play.
        output: As for `evaluate`. It also gets `scores.csv` and the chart of the scores.
        split: `"validation"` plays half as many other seeds, to choose a checkpoint or a setting.
            Its rows have a `note`, which says that they are no score to quote.
        against: Entries of the leaderboard to compare with, seed by seed, without playing them.

    Returns:
        The rows of `scores.csv`: one for each task and, if it played them all, `"overall"`.
        For each NAME in `against`, they also have `ratio_NAME`, `ratio_low_NAME` and
        `ratio_high_NAME`, as in `comparisons.csv`. A ratio over 1 favours this entry.
    """
    wanted = tasks_of(suite, kind, [tasks] if isinstance(tasks, str) else tasks, split)
    others = leaderboard_values([against] if isinstance(against, str) else against, wanted[0])
    name, errors = name_of(policy), dict[str, Any]()
    parts, is_attachment = parts_of({name: policy}, wanted, errors), kind == ATTACHMENT
    names = None if tasks is None else tuple(task.name for task in wanted)
    config = EvaluateConfig.resolve({"suite": suite, "constellation": is_attachment})
    config = _with(config, workers, output, tasks=names, split=split, against=tuple(others))
    role = "attachments" if is_attachment else "policies"
    config = _with_entries(config, **{role: {name: policy}})
    done = _run(config, parts, "score", keep_going=True)
    errors |= {failed.job.part.task: failed.error for failed in done.failures}
    # Where one run of several failed, the others' episodes give no score.
    failed = {each.job.part.scenario.name for each in done.failures}
    whole = {place: seeds for place, seeds in done.finished.items() if place[0] not in failed}
    if not whole:
        raise next(iter(errors.values()))
    for task, error in errors.items():
        warnings.warn(f"{name} has no score on {task}: {describe_failure(error)}", stacklevel=2)
    values = values_of(suite_episodes(done.results.only(whole))[name])
    if output is None:  # or else the report has warned
        warn_of_ruled_scores(name, values)
    rows = {row["task"]: row for row in score_rows(name, values)}
    for each in comparison_rows(name, values, others):
        for key in ("ratio", "ratio_low", "ratio_high"):
            rows[each["task"]][f"{key}_{each['against']}"] = each[key]
    return list(rows.values())


def train(**settings: Any) -> Path:
    """Train a policy, as `train.py` does.

    Args:
        **settings: Those of `train.py`, such as `scenario="hotspots"`, `agent="graph_paper"`,
            `iterations`, `output` or `resume`. A key with a dot is given as it is, as in
            `**{"agent.worlds": 8}`, or in a dict, as in `agent={"name": "ppo", "worlds": 8}`.
            `scenario`, `overrides` and `link` are as for `evaluate`. `agent` may be a class, or
            a module whose weights the run starts from. That module is left as it is.

    Returns:
        The run's folder, which `evaluate`, `score` and `load_agent` take as a policy.
    """
    listed = ", ".join(f"{key}={value!r}" for key, value in settings.items())
    scenario = settings.pop("scenario", None)
    overrides = dict(settings.pop("overrides", None) or {})
    for key in [key for key in settings if key.startswith("scenario.")]:
        overrides[key.removeprefix("scenario.")] = settings.pop(key)
    if not isinstance(settings.get("agent", {}), Mapping):
        settings["agent.name"] = settings.pop("agent")
    given = {key: _as_setting(value) for key, value in flatten(settings).items()}
    if "link" in settings:
        given["link"] = settings["link"]
    if not (given or scenario or overrides):
        scenario, given = FIRST_RUN["scenario"], {"agent.name": FIRST_RUN["agent"]}
    start = flatten(settings).get("agent.name")
    if isinstance(start, type) or not hasattr(start, "state_dict"):
        start = None
    elif given.get("init") or given.get("resume"):
        raise InputError("agent is a module with weights, so leave out init and resume")
    config = TrainConfig.resolve(given, scenario, overrides)
    training.say_what_is_assumed(config, "agent.name" in given, scenario is not None)
    return training.train(config, f"agents.train({listed})", lambda: False, start)


def _with(config: EvaluateConfig, workers: Any, output: Any, **more: Any) -> EvaluateConfig:
    if not (isinstance(workers, Integral) and int(workers) > 0):
        raise InputError(f"workers must be a whole number from 1, not {workers!r}")
    folder = None if output is None else os.fspath(output)
    return config.model_copy(update={"workers": int(workers), "output": folder, **more})


def _with_entries(config: EvaluateConfig, **entries: dict[str, Any]) -> EvaluateConfig:
    """So that config.yaml names them as the command would. An object is named by its class."""
    update = {}
    for key, named in entries.items():
        listed = []
        for name, policy in named.items():
            setting = _as_setting(policy)
            if name_of(setting) != name:
                setting = {"_target_": setting} if isinstance(setting, str) else setting
                setting |= {"_name_": name}
            listed.append(setting)
        update[key] = tuple(listed) or getattr(config, key)
    return config.model_copy(update=update)


def _as_setting(value: Any) -> Any:
    """As YAML can hold it."""
    if isinstance(value, Mapping):
        return {key: _as_setting(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_setting, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, str | int | float | None):
        return value
    kind = value if hasattr(value, "__qualname__") else type(value)
    return f"{kind.__module__}.{kind.__qualname__}"


def _run(config: EvaluateConfig, parts: list[Part], function: str, keep_going: bool) -> Run:
    if config.output is None:
        done = run(parts, workers=config.workers, keep_going=keep_going)
        warn_of_cuts(done.results)
        return done
    try:
        return evaluation.evaluate(config, parts, f"agents.{function}(…), in Python", quiet=True)
    except evaluation.EntriesFailedError as failed:
        return failed.done


def _named(policies: Any) -> dict[str, Any]:
    refuse_runs(policies)
    if isinstance(policies, Mapping) and "_target_" not in policies:
        return {str(name): policy for name, policy in policies.items()}
    is_list = isinstance(policies, Sequence) and not isinstance(policies, str)
    return by_name(policies if is_list else [policies])
