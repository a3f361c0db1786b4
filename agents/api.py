"""Loading, playing and comparing policies from Python and notebooks."""

import os
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import gymnasium as gym

import leo_env
from agents.evaluation.entries import entries_of
from agents.evaluation.play import env_spec
from agents.evaluation.results import Results, as_columns
from agents.evaluation.statistics import warn_of_cuts
from agents.evaluation.workers import Episodes
from agents.policies import ATTACH_ENV_ID, BOUND, load_agent, load_attachment, policy_name
from agents.runs.failures import describe_failure
from agents.suite.entries import as_played, name_of, policies_by_task
from agents.suite.scores import score_rows
from agents.suite.tasks import tasks_of
from leo_env import InputError
from leo_env.fast import is_scheduler


def make_env(agent: Any, scenario: Any = "paper", **options: Any) -> Any:
    """The environment that an agent plays in, with that agent's own options.

    `gym.make` alone would give `full_reuse`, for one, a power rule that is not its own.

    Args:
        agent: An agent, or anything that `load_agent` takes.
        scenario: A name, a YAML file's path or a `leo_env.Scenario`.
        **options: The environment's others, such as `overrides`, `trace` and `render_mode`.

    Returns:
        A Gymnasium environment or, for an agent with `schedule`, a `leo_env.ScheduleEnv`.
    """
    agent = _as_agent(agent)
    if getattr(agent, "env_id", None) == ATTACH_ENV_ID:
        return gym.make(
            agent.env_id, scenario=scenario, **getattr(agent, "env_options", {}) | options
        )
    env_id, own = env_spec(agent)
    if is_scheduler(agent):
        return leo_env.ScheduleEnv(scenario, **options)
    return gym.make(env_id, scenario=scenario, **own | options)


def evaluate(
    policies: Any,
    scenario: Any = "paper",
    episodes: int = 32,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    constellation: bool = False,
    attachments: Any = "longest",
    workers: int = 1,
) -> list[dict[str, Any]]:
    """Play every policy on the same worlds. It writes no file.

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

    Returns:
        The rows of `episodes.csv`: a dict for each policy and episode.
    """
    whole = isinstance(episodes, Integral) and isinstance(seed, Integral)
    if not (whole and int(episodes) > 0 and int(seed) >= 0):
        raise InputError(
            f"episodes must be 1 or more and seed 0 or more, not {episodes!r} and {seed!r}"
        )
    if not (isinstance(workers, Integral) and int(workers) > 0):
        raise InputError(f"workers must be a whole number from 1, not {workers!r}")
    if attachments not in ("longest", ["longest"]) and not constellation:
        raise InputError("attachments choose among satellites, so they need constellation=True")
    world, results = leo_env.load_scenario(scenario, overrides), Results()
    agents = {
        name: None if each == BOUND else _as_agent(each) for name, each in _named(policies).items()
    }
    rules = {
        name: load_attachment(each) if _is_spec(each) else each
        for name, each in _named(attachments).items()
    }
    entries = entries_of(agents, rules if constellation else None)
    seeds = dict.fromkeys(entries, range(seed, seed + episodes))
    for outcome in Episodes(entries, world, seeds, int(workers)):
        if outcome.error:
            raise outcome.error
        entry = entries[outcome.job.name]
        own = {"attachment": entry.attachment} if entry.attachment else {}
        for played in outcome.played:
            results.add(world, entry.policy, played.seed, own | played.metrics)
    results.sort(list(entries))
    warn_of_cuts(results)
    return [as_columns(row) for rows in results.groups().values() for row in rows]


def score(
    policy: Any,
    suite: str = "v1",
    tasks: Sequence[str] | None = None,
    kind: str = "scheduling",
    workers: int = 1,
) -> list[dict[str, Any]]:
    """Score one entry on the benchmark. It writes no file.

    A task on which it fails gets a warning and no row. If all do, the first error is raised.

    Args:
        policy: An agent, anything that `load_agent` takes, a tuned name such as `"wmmse_tuned"`,
            or a dict of any of those by task.
        suite: The suite's version.
        tasks: The names of those to play. By default, all of the kind.
        kind: `"scheduling"`, or `"attachment"` for a rule that chooses satellites.
        workers: The processes that play.

    Returns:
        The rows of `scores.csv`: one for each task and, if it played them all, `"overall"`.
    """
    wanted = tasks_of(suite, kind, [tasks] if isinstance(tasks, str) else tasks)
    name, policies, values, errors = name_of(policy), policies_by_task(policy, suite, kind), {}, {}
    for task in (task for task in wanted if task.name in policies):
        schedulers, rules = as_played(task, {name: policies[task.name]})
        try:
            rows = evaluate(
                schedulers,
                task.scenario,
                len(task.seeds),
                task.seeds[0],
                None,
                bool(rules),
                rules or "longest",
                workers,
            )
            values[task] = [row[task.measure] for row in rows]
        except Exception as error:  # the user's code can raise anything
            errors[task.name] = error
    if not values:
        raise next(
            iter(errors.values()), InputError(f"{name} has a policy for none of these tasks")
        )
    for task_name, failure in errors.items():
        warnings.warn(
            f"{name} has no score on {task_name}: {describe_failure(failure)}", stacklevel=2
        )
    return score_rows(name, values)


def _is_spec(policy: Any) -> bool:
    return isinstance(policy, str | os.PathLike | Mapping)


def _as_agent(policy: Any) -> Any:
    agent = (
        load_agent(policy) if _is_spec(policy) else policy() if isinstance(policy, type) else policy
    )
    if not (hasattr(agent, "act") or hasattr(agent, "schedule")):
        raise InputError(f"{policy!r} has no method schedule(slot) or act(observation)")
    return agent


def _named(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping) and "_target_" not in policies:
        return {str(name): policy for name, policy in policies.items()}
    named: dict[str, Any] = {}
    listed = isinstance(policies, Sequence) and not isinstance(policies, str)
    for policy in policies if listed else [policies]:
        name = policy_name(policy)
        if name in named:
            raise InputError(
                f"two policies would both be named {name!r}: give a dict of them by name"
            )
        named[name] = policy
    return named
