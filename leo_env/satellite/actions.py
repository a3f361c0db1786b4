"""What every way of playing says about an agent's discrete actions."""

import operator
import warnings
from typing import Any

from leo_env.errors import InputError


def discrete_action(action: Any, actions: int) -> int:
    try:
        number = operator.index(action)
    except TypeError:
        number = -1
    if not 0 <= number < actions:
        raise outside_space(action, actions)
    return number


def outside_space(action: Any, actions: int) -> InputError:
    return InputError(f"action {action!r} is outside Discrete({actions})")


def warn_of_masked(agent: Any, instead: str = "moving on") -> None:
    """Say that the agent chose actions that were not allowed."""
    warnings.warn(
        f"{type(agent).__name__} chose actions that observation['action_mask'] rules out, "
        f"and each was taken as {instead}",
        stacklevel=1,
    )
