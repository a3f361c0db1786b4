"""What an evaluation ranks: a policy or, in a constellation, a policy under an attachment."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rich.progress import Progress

from agents.evaluation.fingerprint import files_of, fingerprint, sources_of
from agents.evaluation.fly import fly
from agents.evaluation.play import Played, play
from agents.evaluation.results import entry_name
from agents.policies import BOUND, Policy, load_agent, load_attachment, policy_name
from agents.runs.inputs import files_read_by
from leo_env import InputError, Scenario, latency_bound


class Entry(NamedTuple):
    """A policy and its agent, which is None for the bound. In a constellation, its attachment."""

    policy: str
    agent: Any
    attachment: str | None = None
    rule: Any = None
    sources: Collection[str] = ()  # the user's modules behind them
    files: Collection[str] = ()  # what loading them read
    fingerprint: str | None = None
    suite: str | None = None


def entries_of(agents: dict[str, Any], rules: dict[str, Any] | None) -> dict[str, Entry]:
    """Every policy or, given the rules of a constellation, every policy under each of them."""
    if rules is None:
        return {name: Entry(name, agent) for name, agent in agents.items()}
    if None in agents.values():
        raise InputError("the policy bound is for one satellite, not constellation=true")
    return {
        entry_name(policy, attachment): Entry(policy, agent, attachment, rule)
        for policy, agent in agents.items()
        for attachment, rule in rules.items()
    }


def by_name(
    policies: Sequence[Policy], name_of: Callable[[Any], str] = policy_name
) -> dict[str, Policy]:
    named = {name_of(policy): policy for policy in policies}
    for policy in (each for each in policies if named[name_of(each)] != each):
        raise InputError(f"two different policies are named {name_of(policy)!r}")
    return named


def load_entries(
    policies: Mapping[str, Policy], attachments: Mapping[str, Policy]
) -> dict[str, Entry]:
    """Without attachments, the entries are for one satellite."""
    origins: dict[tuple[Any, str], tuple[set[str], set[str]]] = {}

    def watched(load: Any, name: str, policy: Policy) -> Any:
        with files_read_by(sources := sources_of(policy)) as read:
            loaded = None if policy == BOUND and load is load_agent else load(policy)
        origins[load, name] = sources, {*read, *map(str, files_of(policy))}
        return loaded

    agents = {name: watched(load_agent, name, each) for name, each in policies.items()}
    rules = {name: watched(load_attachment, name, each) for name, each in attachments.items()}
    entries = entries_of(agents, rules or None)
    for name, entry in entries.items():
        sources, files = origins[load_agent, entry.policy]
        more = origins.get((load_attachment, entry.attachment or ""), (set(), set()))
        own = [
            policies[entry.policy],
            *([attachments[entry.attachment]] if entry.attachment else []),
        ]
        digest = " ".join(filter(None, map(fingerprint, own))) or None
        entries[name] = entry._replace(
            sources=sources | more[0], files=files | more[1], fingerprint=digest
        )
    return entries


def episodes_of_entry(
    entry: Entry,
    scenario: Scenario,
    seeds: list[int],
    trace: bool = False,
    bar: Progress | None = None,
) -> Iterator[Played]:
    if entry.attachment is None:
        return episodes_of(entry.agent, scenario, seeds, trace)
    return (_flown(entry, scenario, seed, trace, bar) for seed in seeds)


def _flown(
    entry: Entry, scenario: Scenario, seed: int, trace: bool, bar: Progress | None
) -> Played:
    played = fly(
        entry.agent, scenario, seed, bar, attachment=entry.rule, trace=trace, by_terminal=True
    )
    del played.metrics["terminal_latency_s"]  # only the map is kept
    return played


def episodes_of(
    agent: Any, scenario: Scenario, seeds: list[int], trace: bool = False
) -> Iterator[Played]:
    if agent is None:
        return (Played(seed, latency_bound(scenario, seed), None) for seed in seeds)
    return play(agent, scenario, seeds, trace)
