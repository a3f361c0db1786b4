"""The settings of an evaluation, typed and validated. Their defaults are written here only."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agents.evaluation.entries import single_name
from agents.evaluation.tuned import TUNING_SEEDS
from agents.runs.settings import RunSettings, Text
from leo_env import InputError

_NETWORKS = "graph_slot", "graph_paper", "graph_joint", "graph"
_SCRIPTS = "shortest_first", "greedy", "all_edges", "full_reuse", "single_channel"
_FIXED_BY_SUITE = "scenario", "seed", "episodes", "reference", "link"
_USUAL_DROP_RATE = 0.01


def _listed(value: Any) -> Any:
    """A policy is text, or a dict with its arguments."""
    items = [value] if isinstance(value, str | dict) else value
    if not isinstance(items, list | tuple):
        return items
    return [item if isinstance(item, dict) else str(item) for item in items]


Policies = Annotated[tuple[str | dict[str, Any], ...], BeforeValidator(_listed)]


class EvaluateConfig(RunSettings):
    may_change = (
        *("episodes", "policies", "attachments", "reference", "workers", "tasks", "against"),
        *("within_ms", "within_drop_rate"),
    )
    policies: Policies = Field((*_NETWORKS, "local_search", *_SCRIPTS), min_length=1)
    episodes: int = Field(32, ge=1, le=1_000_000)
    reference: Text | None = None  # of the ratios: full_reuse, or else the first policy
    trace: bool = False
    constellation: bool = False  # fly every satellite, not one
    attachments: Policies = Field(("longest",), min_length=1)
    workers: int | None = Field(None, ge=1, le=4096)  # processes; unset, as many as repay it
    suite: Text | None = None  # v1 or v2: play its tasks, and score each policy or each attachment
    tasks: Annotated[tuple[Text, ...], BeforeValidator(_listed)] | None = None  # unset, all of them
    split: Literal["test", "validation"] = "test"  # validation is for choosing, not for quoting
    against: Annotated[tuple[Text, ...], BeforeValidator(_listed)] = ()  # of the leaderboard
    merge: Text | None = None  # report on all results below this folder, and play nothing
    tune: bool = False  # first tune the scripted policies on this scenario
    highest_load: bool = False  # also find each policy's, within the next two
    within_ms: float | None = Field(None, gt=0)  # of mean latency; unset, any
    within_drop_rate: float = Field(_USUAL_DROP_RATE, ge=0, lt=1)

    @classmethod
    def fitted(cls, settings: dict[str, Any], given: Collection[str]) -> dict[str, Any]:
        """Refuse what a suite fixes. `constellation` then says that the entries are attachments."""
        if not (suite := settings.get("suite")):
            return settings
        for key in (key for key in _FIXED_BY_SUITE if key in given):
            raise InputError(
                f"suite {suite} fixes {key}, so that scores can be compared: leave out "
                f"{key}, or leave out suite to play worlds of your own"
            )
        was_flown = bool(settings.get("constellation"))
        attaches = was_flown or "attachments" in given
        if (attaches and "policies" in given) or (settings.get("resume") and attaches != was_flown):
            raise InputError(
                "a run of the suite scores either policies or attachments. Its tasks fix the "
                "other, and whether a constellation is flown"
            )
        return settings | {"constellation": attaches}

    @model_validator(mode="after")
    def _knows_reference(self) -> Self:
        if self.tasks is not None and not self.suite:
            raise ValueError("tasks are those of a suite, so they need suite=v1")
        if self.split != "test" and not (self.suite or self.merge):
            raise ValueError("split chooses a suite's seeds, so it needs suite=v1")
        if self.against and not (self.suite or self.merge):
            raise ValueError(
                "against names entries of a suite's leaderboard, so it needs suite=v1. On worlds "
                "of your own, play both policies and set reference"
            )
        names = map(single_name, (*self.policies, *self.attachments))
        if self.reference and not (self.merge or self.suite) and self.reference not in names:
            raise ValueError(f"reference {self.reference!r} is not among the policies")
        if self.attachments != ("longest",) and not (self.constellation or self.suite):
            raise ValueError("attachments choose among satellites, so they need constellation=true")
        return self

    @model_validator(mode="after")
    def _can_tune(self) -> Self:
        if not self.tune:
            return self
        if self.suite:
            raise ValueError(
                "tune=true is for a scenario of your own. A suite has tuned its baselines already: "
                "name them as in wmmse_tuned"
            )
        if self.merge:
            raise ValueError("merge plays nothing, so give tune=true to the runs that it merges")
        if self.seed < TUNING_SEEDS.stop and self.seed + self.episodes > TUNING_SEEDS.start:
            raise ValueError(
                f"tune=true tunes on the seeds {TUNING_SEEDS[0]} to {TUNING_SEEDS[-1]}, so it "
                "cannot evaluate on them: choose another seed"
            )
        return self

    @model_validator(mode="after")
    def _can_vary_load(self) -> Self:
        traffic = self.scenario.traffic
        if not self.highest_load:
            if self.within_ms is not None or self.within_drop_rate != _USUAL_DROP_RATE:
                raise ValueError("within_ms and within_drop_rate are limits for highest_load=true")
        elif self.suite:
            raise ValueError("a suite fixes its loads, so highest_load=true needs a scenario")
        elif self.merge:
            raise ValueError("merge plays nothing, so it cannot go with highest_load=true")
        elif traffic.file or traffic.function:
            source = "the recording traffic.file" if traffic.file else "traffic.function"
            raise ValueError(f"highest_load=true varies the load, which {source} fixes")
        elif not traffic.load_gbps:
            raise ValueError("highest_load=true starts from the scenario's load, which is zero")
        return self
