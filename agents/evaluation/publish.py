"""What an evaluation ends with: the table in the terminal, the summary and the report."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from rich.table import Table

from agents.evaluation.results import Results, Row
from agents.evaluation.statistics import summarise, warn_of_cuts
from agents.evaluation.table import by_scenario, table_cells, table_notes
from agents.runs.console import console
from agents.runs.files import replacing, write_csv


def publish(
    results: Results,
    folder: Path,
    command: str,
    reference: str | None,
    failures: Sequence[str] = (),
) -> None:
    from agents.evaluation.report import write_report  # Matplotlib is slow to import
    from agents.evaluation.sweep import sweep_charts

    warn_of_cuts(results)
    summary = summarise(results, reference)
    write_csv(folder / "summary.csv", summary)
    sweeps = sweep_charts(results, summary)
    for chart, kind in itertools.product(sweeps, ("png", "pdf")):
        with replacing(folder / f"{chart.stem}.{kind}") as file:
            chart.figure.savefig(file, format=kind, dpi=200)
    write_report(folder / "report.html", results, summary, command, failures, sweeps)
    for scenario, rows in by_scenario(summary).items():
        for table in _tables(scenario, rows):
            console.print(table, soft_wrap=False)
    for note in table_notes(summary):
        console.print(note)
    for chart in sweeps:
        console.print(f"Chart: {folder / chart.stem}.pdf and .png")
    console.print(f"Report: {folder / 'report.html'}")


def _tables(scenario: str, rows: list[Row]) -> Iterator[Table]:
    """The columns that a narrow terminal cannot hold go into further tables below."""
    names, *columns = zip(*table_cells(rows), strict=True)
    count = rows[0]["episodes"]
    title: str | None = f"{scenario}, {count} {'episode' if count == 1 else 'episodes'}"
    while columns:
        widths = np.cumsum([3 + max(map(len, column)) for column in (names, *columns)])
        shown = max(1, int(widths.searchsorted(console.width)) - 1)
        table = Table(title=title)
        for index, column in enumerate((names, *columns[:shown])):
            table.add_column(column[0], justify="right" if index else "left", overflow="fold")
        for row in list(zip(names, *columns[:shown], strict=True))[1:]:
            table.add_row(*row)
        yield table
        columns, title = columns[shown:], None
