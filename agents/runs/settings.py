"""What the settings of both commands share."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from leo_env import Scenario

Text = Annotated[str, BeforeValidator(str)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class RunSettings(Settings):
    format_version: int = Field(1, ge=1, le=1)
    scenario: Scenario = Scenario()
    seed: int = Field(0, ge=0, le=2**62)
    output: Text | None = None  # a dated folder under outputs/
    resume: Text | None = None


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= (
            flatten(value, f"{prefix}{key}.")
            if isinstance(value, Mapping)
            else {prefix + key: value}
        )
    return flat
