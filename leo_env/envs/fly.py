"""Flying a constellation with agents that were made for a single satellite."""

import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from leo_env.constellation import transmissions
from leo_env.constellation.coverage import Coverage
from leo_env.constellation.episode import ConstellationEpisode
from leo_env.constellation.transmissions import Node
from leo_env.envs.arguments import discrete_action, power_matrix
from leo_env.episode.setup import Setup
from leo_env.errors import InputError
from leo_env.satellite import stages
from leo_env.satellite.compiled_agent import is_compiled, plug_in
from leo_env.satellite.decision import act, set_power_matrix
from leo_env.satellite.rules import Rules, make_rules
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.scenario.schema import Scenario


def fly(
    make_agent: Callable[[int], Any],
    scenario: ScenarioSource,
    seed: int = 0,
    env_id: str = "LeoDownlink-v0",
    env_options: Mapping[str, Any] | None = None,
    on_slot: Callable[[], Any] = lambda: None,
) -> dict[str, Any]:
    """Play one episode of the whole constellation, and return its metrics.

    Each satellite that gains terminals gets an agent from `make_agent(row)`, which sees and acts as
    in the environment `env_id`. A slot in which nobody waits is skipped without asking it.
    """
    scenario = load_scenario(scenario)
    rules, setup = rules_of(env_id, scenario, env_options or {}), Setup(scenario)
    episode = ConstellationEpisode(setup, rules, Coverage(setup), seed)
    agents: dict[int, Any] = {}
    group, in_python = None, []
    while episode.metrics is None:
        episode.open_slot()
        if episode.group is not group:
            group = episode.group
            agents = {
                row: agents[row] if row in agents else make_agent(row) for row in episode.nodes
            }
            in_python = [row for row, agent in agents.items() if not is_compiled(agent)]
            for row in agents.keys() - in_python:
                plug_in(agents[row], episode.nodes[row].satellite)
        episode.decide()
        if in_python:
            for row in in_python:
                _decide_in_python(agents[row], episode.nodes[row], rules)
            episode.decide()
        episode.close_slot()
        on_slot()
    return episode.metrics | {"decision_us": episode.decision_us}


def rules_of(env_id: str, scenario: Scenario, options: Mapping[str, Any]) -> Rules:
    """The rules that this single-satellite environment would play by, with these options."""
    spec = gym.spec(env_id)
    entry = spec.entry_point
    env_class: Any = load_env_creator(entry) if isinstance(entry, str) else entry
    if not hasattr(env_class, "interface"):
        raise InputError(f"{env_id} is not one of leo-env's single-satellite environments")
    given = {"power": env_class.default_power, **spec.kwargs, **options}
    rules = {name: given[name] for name in ("association", "power", "candidates") if name in given}
    if ignored := options.keys() - rules.keys():
        warnings.warn(f"a constellation ignores the option {min(ignored)!r}", stacklevel=3)
    return make_rules(scenario, env_class.interface, **rules)


def _decide_in_python(agent: Any, node: Node, rules: Rules) -> None:
    satellite, start_ns = node.satellite, time.perf_counter_ns()
    before_ns = satellite.totals.decision_ns
    while stages.AWAITS_ACTION[satellite.stage]:
        action = agent.act(satellite.observation.copy())
        if satellite.stage == stages.POWER_MATRIX:
            set_power_matrix(satellite, power_matrix(action, satellite.observation.power.shape))
        else:
            act(satellite, discrete_action(action, rules.shape.actions))
            transmissions.decide(node)
    satellite.totals.decision_ns = before_ns + time.perf_counter_ns() - start_ns
