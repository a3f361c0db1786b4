"""Episodes on evaluation seeds, played once however many tables use them."""

import functools
from functools import partial
from typing import Any

import numpy as np

from agents.evaluation.results import Results, Row
from agents.evaluation.run import episodes_of
from agents.evaluation.statistics import ratio_interval
from agents.evaluation.table import with_interval
from agents.policies import BOUND, SCRIPTED, load_agent
from agents.scripted.plans import EVERY_CHANNEL, Planned
from leo_env import Scenario, load_scenario

EPISODES = 64
SCENARIOS = tuple(map(load_scenario, ("paper", "hotspots", "metro")))


def _shortest_first(**options: Any) -> Any:
    agent = SCRIPTED["shortest_first"]()
    agent.env_options |= options
    return agent


VARIANTS = {
    "without its association": partial(_shortest_first, association="kmeans"),
    "without its weights": partial(_shortest_first, power="dual"),
    "without dual power": partial(_shortest_first, power="even"),
    "without its edges": partial(
        Planned, EVERY_CHANNEL, association="shortest_first", power="weighted_dual"
    ),
}


@functools.cache
def episodes(policy: str, scenario: Scenario, count: int = EPISODES) -> list[Row]:
    make_agent = VARIANTS.get(policy, partial(load_agent, policy))
    agent = None if policy == BOUND else make_agent()
    return [
        played.metrics | {"seed": played.seed}
        for played in episodes_of(agent, scenario, list(range(count)))
    ]


def metric(
    policy: str, scenario: Scenario, name: str = "mean_latency_ms", count: int = EPISODES
) -> np.ndarray:
    return np.array(
        [row[name] for row in sorted(episodes(policy, scenario, count), key=lambda r: r["seed"])]
    )


def ratio(policy: str, against: str, scenario: Scenario, count: int = EPISODES) -> str:
    latencies = (metric(name, scenario, count=count) for name in (policy, against))
    return with_interval(*ratio_interval(*latencies))


def results_of(policies: list[str], scenario: Scenario) -> Results:
    results = Results()
    for policy in policies:
        for row in episodes(policy, scenario):
            results.add(scenario, policy, row["seed"], row)
    return results
