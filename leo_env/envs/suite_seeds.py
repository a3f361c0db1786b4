"""The warning that an environment plays an episode on which the benchmark scores policies.

The suites are files of the package `agents`. They are read as data, and only for a seed that could
be theirs.
"""

import functools
import warnings
from pathlib import Path
from typing import NamedTuple

import yaml

from leo_env.scenario.loading import load_scenario
from leo_env.scenario.schema import Scenario

_SUITES = Path(__file__).parents[2] / "agents" / "suite"
_KEPT_SEEDS = range(1_000, 1_500_000)  # every suite's seeds lie within these
_VALIDATION_OFFSET = 1_100_000
# Whatever these keys are, a seed gives the same terminals and traffic.
_NOT_OF_THE_WORLD = {"format_version", "name", "slots", "warm_up_slots", "cool_down_slots"}


class KeptSeeds(NamedTuple):
    suite: str
    kind: str
    task: str
    split: str
    seeds: range
    is_flown: bool


_warned: set[KeptSeeds] = set()  # so that the many worlds of one training give one warning


def warn_of_suite_seed(scenario: Scenario, seed: int, is_flown: bool = False) -> None:
    """`seed` is the episode's own, after `first_seed`. `is_flown` means a whole constellation."""
    if seed not in _KEPT_SEEDS:
        return
    for kept in kept_seeds():
        if seed not in kept.seeds or kept.is_flown != is_flown or kept in _warned:
            continue
        if _world_of_task(kept) == _world(scenario):
            _warned.add(kept)
            warnings.warn(
                f"seed {seed} plays a {kept.split} episode of suite {kept.suite}'s task "
                f"{kept.task}, so a policy that learns from it gets no fair score there. To train, "
                "make the environment with first_seed=2_000_000",
                stacklevel=1,
            )


@functools.cache
def kept_seeds() -> list[KeptSeeds]:
    kept = []
    for path in sorted(_SUITES.glob("*/tasks.yaml")):
        suite, listed = path.parent.name, yaml.safe_load(path.read_bytes())
        for kind in ("scheduling", "attachment"):
            for name, task in listed[kind].items():
                if "same_as" in task:  # the earlier suite lists it
                    continue
                first, count, is_flown = task["first_seed"], task["episodes"], "partner" in task
                test = range(first, first + count)
                first += _VALIDATION_OFFSET
                validation = range(first, first + count // 2)
                kept.append(KeptSeeds(suite, kind, name, "test", test, is_flown))
                kept.append(KeptSeeds(suite, kind, name, "validation", validation, is_flown))
    return kept


@functools.cache
def _world_of_task(kept: KeptSeeds) -> dict[str, object]:
    return _world(load_scenario(_SUITES / kept.suite / kept.kind / f"{kept.task}.yaml"))


def _world(scenario: Scenario) -> dict[str, object]:
    return scenario.model_dump(exclude=_NOT_OF_THE_WORLD)
