"""The leaderboard's episodes, which ship, and comparing an entry with them seed by seed."""

from collections.abc import Mapping, Sequence

from agents.evaluation.results import Row
from agents.suite.scores import Values, ratios
from agents.suite.tasks import VALIDATION, Task, shipped, tasks_of
from leo_env import InputError

LEADERBOARD = "leaderboard"  # in the name of the shipped file


def leaderboard_values(names: Sequence[str], like: Task) -> dict[str, Values]:
    """The measures of these entries, on every task of the same suite and kind as this one."""
    if not names:
        return {}
    if like.split == VALIDATION:
        raise InputError(
            "against compares seed by seed, and the leaderboard played only the test's seeds: "
            "leave out against or split=validation. To compare on validation, play both entries"
        )
    tasks = tasks_of(like.suite, like.kind)
    homes = {task.home for task in tasks}  # tasks that are all an earlier suite's share its board
    listed = shipped(homes.pop() if len(homes) == 1 else like.suite, LEADERBOARD)[like.kind]
    if unknown := [name for name in names if name not in listed]:
        raise InputError(
            f"against: {unknown[0]!r} is not on the {like.kind} leaderboard of {like.suite}, "
            f"which has {', '.join(listed)}"
        )
    return {name: {task: listed[name][task.name] for task in tasks} for name in names}


def comparison_rows(entry: str, values: Values, others: Mapping[str, Values]) -> list[Row]:
    """The entry's rows of comparisons.csv. A ratio over 1 favours it."""
    rows: list[Row] = []
    for name, other in others.items():
        for task, ratio in ratios(other, values).items():
            rows.append({"entry": entry, "against": name, "task": task, **ratio.columns("ratio")})
    return rows
