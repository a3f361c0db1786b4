"""Playing any agent on every satellite of a constellation."""

from typing import Any

from rich.progress import Progress

import leo_env
from agents.rollout.play import Played, env_spec
from leo_env.fast import fresh_copy


def fly(agent: Any, scenario: leo_env.Scenario, seed: int, bar: Progress) -> Played:
    task = bar.add_task("  slots", total=scenario.slots)
    metrics = leo_env.fly(
        lambda row: fresh_copy(agent, seed + row),
        scenario,
        seed,
        *env_spec(agent),
        lambda: bar.advance(task),
    )
    bar.remove_task(task)
    return Played(seed, metrics, None)
