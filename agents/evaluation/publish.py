"""What an evaluation ends with: the table in the terminal, the summary and the report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.table import Table

from agents.evaluation.results import Results, Row
from agents.evaluation.statistics import summarise
from agents.evaluation.table import by_scenario, table_cells
from agents.runs.console import console
from agents.runs.files import write_csv


def publish(
    results: Results,
    folder: Path,
    command: str,
    reference: str | None,
    failures: Sequence[str] = (),
) -> None:
    from agents.evaluation.report import write_report  # Matplotlib is slow to import

    summary = summarise(results, reference)
    write_csv(folder / "summary.csv", summary)
    write_report(folder / "report.html", results, summary, command, failures)
    for scenario, rows in by_scenario(summary).items():
        console.print(_table(scenario, rows), soft_wrap=False)
    console.print(f"Report: {folder / 'report.html'}")


def _table(scenario: str, rows: list[Row]) -> Table:
    headings, *cells = table_cells(rows)
    # A narrow terminal drops the last columns, which the report still has.
    widths = [3 + max(map(len, column)) for column in zip(headings, *cells, strict=True)]
    shown = max(3, int(np.cumsum(widths).searchsorted(console.width)))
    count = rows[0]["episodes"]
    table = Table(title=f"{scenario}, {count} {'episode' if count == 1 else 'episodes'}")
    for index, heading in enumerate(headings[:shown]):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in cells:
        table.add_row(*row[:shown])
    return table
