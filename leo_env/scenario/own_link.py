"""A user's link travels with its scenario, so that no world is ever made without it."""

from typing import Any

from leo_env.errors import InputError
from leo_env.inputs.functions import import_function
from leo_env.scenario.schema import OwnLink, Scenario


def with_link(scenario: Scenario, link: Any) -> Scenario:
    """`link` is an object, its class or `module.Class`. None leaves the scenario as it is."""
    if link is None:
        return scenario
    if isinstance(link, str):
        link = import_function(link, "link")
    name = getattr(link, "__name__", type(link).__name__)
    if not callable(getattr(link, "rates_bps", None)):
        raise InputError(f"the link {name} has no method rates_bps(slots, power_w)")
    if isinstance(link, type):
        try:
            link = link()
        except TypeError as error:
            raise InputError(f"the link {name} cannot be made without arguments: {error}") from None
    linked = scenario.model_copy()
    linked._own_link = OwnLink(link)
    return linked


def link_of(scenario: Scenario) -> Any:
    """The user's link, or None."""
    return scenario._own_link.link


def has_ideal_link(scenario: Scenario) -> bool:
    """Whether nothing fades, all is known, and plain beams carry the built-in rate."""
    is_plain = scenario.fading.model == "none" and scenario.precoding == "none"
    return is_plain and not scenario.can_lose_blocks and link_of(scenario) is None
