"""What tuning found, and the settings that replay it."""

from collections.abc import Sequence

from agents.evaluation.measures import MEASURES
from agents.evaluation.results import Row
from agents.evaluation.tuned import ATTACHMENT, POLICY
from agents.runs.files import as_typed


def tuning_notes(tuned: Sequence[Row]) -> list[str]:
    """A sentence for each row of tuned.csv."""
    notes = []
    for row in tuned:
        if row["kept_defaults"]:
            notes.append(
                f"{row['policy']} keeps its defaults: tuning found nothing clearly better."
            )
            continue
        measure = MEASURES[row["measure"]]
        before, after = (measure.text(measure.factor * row[key]) for key in ("untuned", "tuned"))
        change = f"its {measure.word} fell from {before} to {after}"
        notes.append(f"{row['policy']} was tuned: {change} on tuning seeds.")
    return notes


def replay_settings(tuned: Sequence[Row]) -> list[str]:
    """As they are typed in this system's shell."""
    settings = []
    for role, key in (POLICY, "policies"), (ATTACHMENT, "attachments"):
        if lines := [row["line"] for row in tuned if row["role"] == role]:
            settings.append(as_typed(f"{key}=[{','.join(lines)}]"))
    return settings
