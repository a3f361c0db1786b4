"""One self-contained HTML page for a set of results."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from agents.checkpoints import policy_file
from agents.evaluation import charts
from agents.evaluation.results import Results, Row, entry_of
from agents.evaluation.sweep import SweepChart
from agents.evaluation.table import by_scenario, table_cells, table_notes
from agents.runs.files import write_atomically
from agents.runs.tensor_file import STATE_FILE, read_tensors
from leo_env import InputError


def write_report(
    path: Path,
    results: Results,
    summary: list[Row],
    command: str,
    failures: Sequence[str] = (),
    sweeps: Sequence[SweepChart] = (),
) -> None:
    groups, sections = results.groups(), []
    for label, rows in by_scenario(summary).items():
        scenario = results.scenarios[label]
        policies = {entry_of(row): groups[label, entry_of(row)] for row in rows}
        seeds = sorted(results.common_seeds(label))
        policies = {
            name: [e for e in each if e["seed"] in seeds] for name, each in policies.items()
        }
        figures: dict[str, Figure | None] = {
            "Latency of all bursts": charts.latency_chart(policies, scenario["slot_s"])
        }
        if any("drop_rate" in row for row in rows):
            figures["Bursts dropped or left waiting, and fairness"] = charts.side_effects_chart(
                rows
            )
        figures[
            "EPFD at the geostationary dishes: an engineering estimate, not a compliance finding"
        ] = charts.epfd_chart(policies, scenario["dishes"])
        for policy in dict.fromkeys(
            row[key] for row in rows for key in ("policy", "attachment") if key in row
        ):
            if run := _training_run(policy):
                figures[f"How {policy} learned"] = charts.learning_chart(*run)
        images = {title: _data_url(figure) for title, figure in figures.items() if figure}
        sections.append(
            {
                "label": label,
                "seeds": seeds,
                "slots": scenario["slots"],
                "cells": table_cells(rows),
                "images": images,
                "notes": table_notes(rows),
                "warm_up_slots": scenario["warm_up_slots"],
            }
        )
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True
    )
    write_atomically(
        path,
        pages.get_template("report.html").render(
            sections=sections,
            command=command,
            failures=failures,
            sweeps={chart.title: _data_url(chart.figure) for chart in sweeps},
        ),
    )


def _training_run(policy: str) -> tuple[list[list[float]], dict[str, float], str] | None:
    """The validation curve and baselines of the run that made this policy, if it is still there."""
    try:
        path = policy_file(policy)
        if path.stem != "policy" or not path.is_file():
            return None
        header = read_tensors(path.with_name(STATE_FILE), "run")[1]
    except (InputError, OSError, RuntimeError):  # a name need not be a possible path
        return None
    return (
        (header["curve"], header["baselines_ms"], header.get("unit", "ms"))
        if header.get("curve")
        else None
    )


def _data_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
