"""The settings of an evaluation, typed and validated. Their defaults are written here only."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from agents.runs.settings import RunSettings, Text


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class EvaluateConfig(RunSettings):
    policies: Annotated[tuple[Text, ...], BeforeValidator(_listed)] = Field(
        (
            "graph_joint",
            "graph",
            "shortest_first",
            "greedy",
            "all_edges",
            "full_reuse",
            "single_channel",
        ),
        min_length=1,
    )
    episodes: int = Field(32, ge=1, le=1_000_000)
    reference: Text | None = None  # of the ratios: full_reuse, or else the first policy
    trace: bool = False
    constellation: bool = False  # fly every satellite, not one
    attachments: Annotated[tuple[Text, ...], BeforeValidator(_listed)] = Field(
        ("longest",), min_length=1
    )
    merge: Text | None = None  # report on all results below this folder, and play nothing

    @model_validator(mode="after")
    def _knows_reference(self) -> Self:
        if (
            self.reference
            and not self.merge
            and self.reference not in (*self.policies, *self.attachments)
        ):
            raise ValueError(f"reference {self.reference!r} is not among the policies")
        if self.attachments != ("longest",) and not self.constellation:
            raise ValueError("attachments choose among satellites, so they need constellation=true")
        return self
