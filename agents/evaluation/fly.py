"""Playing any agent on every satellite of a constellation."""

from functools import partial
from typing import Any

from rich.progress import Progress

import leo_env
from agents.evaluation.play import Played, env_spec, player_for
from agents.runs.console import progress_bar
from leo_env.fast import fresh_copy


def fly(
    agent: Any, scenario: leo_env.Scenario, seed: int, bar: Progress | None = None, **options: Any
) -> Played:
    """`options` are those of `leo_env.fly`."""
    agent, shown = player_for(agent, scenario), bar or progress_bar(visible=False)
    task = shown.add_task(f"  slots of seed {seed}", total=scenario.slots)

    def agent_for(row: int) -> Any:
        return fresh_copy(agent, seed + row, scenario)

    advance = partial(shown.advance, task)
    metrics = leo_env.fly(agent_for, scenario, seed, *env_spec(agent), advance, **options)
    shown.remove_task(task)
    trace = metrics.pop("trace", None)
    return Played(seed, metrics, trace)
