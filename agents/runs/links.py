"""A user's link in a run's settings and records."""

from typing import Any

from agents.runs.record import state_of
from leo_env import InputError, Scenario
from leo_env.fast import with_link

_OF_AN_OBJECT = "@"  # then a hash of its attributes, which its class alone would not give


def link_name(link: Any) -> str | None:
    """As config.yaml and the results have it."""
    if link is None or isinstance(link, str):
        return link
    kind = link if isinstance(link, type) else type(link)
    name = f"{kind.__module__}.{kind.__qualname__}"
    if link is not kind and getattr(link, "__dict__", None):
        name += _OF_AN_OBJECT + state_of(link)
    return name


def linked(scenario: Scenario, link: Any) -> Scenario:
    if isinstance(link, str) and _OF_AN_OBJECT in link:
        raise InputError(
            f"the link {link} was given in Python, as an object with attributes of its own. Give "
            "that object again, as link= of agents.train or agents.evaluate"
        )
    return with_link(scenario, link)
