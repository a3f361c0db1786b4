"""What the settings of both commands share."""

from typing import Annotated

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
