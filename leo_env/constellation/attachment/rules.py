"""How an attachment rule, or an agent, takes a round."""

from typing import Any

from leo_env.constellation.attachment.offer import observe
from leo_env.constellation.attachment.round import Round
from leo_env.errors import InputError
from leo_env.satellite.actions import discrete_action, warn_of_masked

SHOWN_CANDIDATES = 32


def take_round(rule: Any, current: Round) -> None:
    """Let an object with `attach`, `choose` or `act` place the rows."""
    if hasattr(rule, "attach"):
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
