"""Flying a constellation with agents that were made for a single satellite."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from leo_env.constellation import transmissions
from leo_env.constellation.coverage import Coverage
from leo_env.constellation.episode import Flight
from leo_env.envs.arguments import discrete_action, power_matrix
from leo_env.satellite import state as s
from leo_env.satellite.compiled_agent import is_compiled, plug_in
from leo_env.satellite.decision import act, set_power_matrix
from leo_env.satellite.state import Rules, Satellite
from leo_env.satellite.user_rules import apply_user_rule
from leo_env.scenario.loading import ScenarioSource, load_scenario
from leo_env.traffic.ground import make_ground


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
    sizes = {"beams": scenario.beams, "channels": scenario.channels}
    twin: Any = gym.make(env_id, overrides=sizes, **env_options or {}).unwrapped
    rules, ground = twin._episode.rules, make_ground(scenario)
    flight = Flight(scenario, rules, ground, Coverage(scenario, ground), seed)
    agents: dict[int, Any] = {}
    group, compiled = None, False
    while flight.metrics is None:
        flight.open_slot()
        if flight.group is not group:
            group = flight.group
            agents = {
                row: agents[row] if row in agents else make_agent(row) for row in flight.nodes
            }
            compiled = all(map(is_compiled, agents.values()))
            if compiled:
                for row, node in flight.nodes.items():
                    plug_in(agents[row], node.satellite)
        if compiled:
            flight.apply_user_rules(group.run(transmissions.decide))
        else:
            for row, node in flight.nodes.items():
                _decide_in_python(agents[row], node.satellite, rules)
        flight.close_slot()
        on_slot()
    return flight.metrics | {"decision_us": flight.decision_us}


def _decide_in_python(agent: Any, satellite: Satellite, rules: Rules) -> None:
    start_ns = time.perf_counter_ns()
    while satellite.stage <= s.POWER_MATRIX:
        action = agent.act(satellite.observation.copy())
        if satellite.stage == s.POWER_MATRIX:
            set_power_matrix(satellite, power_matrix(action, satellite.observation.power.shape))
        else:
            act(satellite, discrete_action(action, rules.shape.actions))
    satellite.decision_ns += time.perf_counter_ns() - start_ns
    apply_user_rule(satellite, rules)
