"""The scripted attachment rules, and how users' own rules and agents take a round."""

from collections.abc import Callable
from typing import Any

import numpy as np

from leo_env.constellation.attachment import placement
from leo_env.constellation.attachment.offer import observe
from leo_env.constellation.attachment.round import Round
from leo_env.errors import InputError
from leo_env.satellite.actions import discrete_action, warn_of_masked

SHOWN_CANDIDATES = 32
_ROWS_AT_ONCE = 4096


def _highest(current: Round) -> None:
    for rows in np.array_split(np.arange(len(current)), 1 + len(current) // _ROWS_AT_ONCE):
        current.place(rows, current.offers(rows).elevation_deg.argmax(axis=1))


def _random(current: Round) -> None:
    current.place(np.arange(len(current)), current.rng.integers(current.candidates))


def _least_loaded(current: Round) -> None:
    current.choose_least(placement.LOAD_BPS)


ATTACHMENT_RULES: dict[str, Callable[[Round], None]] = {
    "longest": Round.keep_longest,
    "highest": _highest,
    "random": _random,
    "least_loaded": _least_loaded,
    "balanced": Round.balance,
}


def is_attachment(rule: Any) -> bool:
    return any(callable(getattr(rule, name, None)) for name in ("attach", "choose", "act"))


def take_round(rule: Any, current: Round) -> None:
    """Let a built-in rule's name, or an object with `attach`, `choose` or `act`, place the rows."""
    if isinstance(rule, str):
        ATTACHMENT_RULES[rule](current)
    elif hasattr(rule, "attach"):
        rule.attach(current)
    else:
        for row in range(len(current)):
            offer = current.offer(row)
            current.place(row, rule.choose(offer) if hasattr(rule, "choose") else _act(rule, offer))
    for u in current.unplaced():
        raise InputError(f"{type(rule).__name__} left terminal {u} without a satellite")


def _act(agent: Any, offer: Any) -> int:
    """Play an agent of `LeoAttach-v0`."""
    candidates = getattr(agent, "env_options", {}).get("candidates", SHOWN_CANDIDATES)
    observation, shown = observe(offer, candidates)
    action = discrete_action(agent.act(observation), candidates)
    if action >= len(shown):
        warn_of_masked(agent, "row 0")
    return shown[action if action < len(shown) else 0]
