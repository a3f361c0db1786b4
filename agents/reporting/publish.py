"""What an evaluation ends with: the tables in the terminal, the summary and the report."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rich import box
from rich.cells import cell_len
from rich.table import Table

from agents.evaluation.highest_load import HighestLoads
from agents.evaluation.results import Results, Row
from agents.evaluation.ruling_seed import warn_of_ruled_measures
from agents.evaluation.statistics import summarise, warn_of_cuts
from agents.reporting.latex import booktabs
from agents.reporting.loads import load_note, load_table
from agents.reporting.replay import replay_settings, tuning_notes
from agents.reporting.scores import write_scores
from agents.reporting.table import OVERLOAD_KEY, Cells, Scores, by_scenario, table_notes, tables_of
from agents.runs.console import console
from agents.runs.files import write_atomically, write_csv

_WIDTH, _GAP = 80, 2
_RANKING_COLUMNS = 3  # the name, the measure and the ratio
_LATEX_COLUMNS = 5  # those, the 99th percentile and the drops
_LEAST_NAME_WIDTH = 16


def publish(
    results: Results,
    folder: Path,
    command: str,
    reference: str | None,
    failures: Sequence[str] = (),
    swept: str = "",
    quiet: bool = False,
    scores: Scores | None = None,
    tuned: Sequence[Row] = (),
    loads: HighestLoads | None = None,
) -> None:
    """`swept` names this job's values in a sweep. With `quiet`, it only writes the files."""
    from agents.reporting.report import write_report  # Matplotlib is slow to import

    caveat = scores.caveat if scores else ""
    if scores:
        write_scores(scores, folder)
    if loads:
        write_csv(folder / "highest_load.csv", loads.rows)
    warn_of_cuts(results)
    summary = summarise(results, reference)
    if not scores:
        warn_of_ruled_measures(results)
    sections = by_scenario(summary)
    tables = {label: tables_of(rows) for label, rows in sections.items()}
    write_csv(
        folder / "summary.csv", [row | {"note": caveat} if caveat else row for row in summary]
    )
    rankings = {label: each[0] for label, each in tables.items()}
    key = OVERLOAD_KEY if any(row.get("overloaded") for row in summary) else ""
    write_atomically(folder / "summary.tex", booktabs(rankings, _LATEX_COLUMNS, f"{key}\n{caveat}"))
    sweeps = write_report(folder, results, summary, command, failures, scores, swept, tuned, loads)
    if quiet:
        return
    if scores:
        for entry, cells in scores.tables.items():
            _print(f"{entry}, in validation" if caveat else entry, _fitted(cells))
    else:
        for label, (ranking, *others) in tables.items():
            count = sections[label][0]["episodes"]
            title = f"{label} {swept}".strip() + f", {count} episode{'' if count == 1 else 's'}"
            rest = (table for cells in others for table in _fitted(cells))
            _print(title, [next(_fitted(ranking, _RANKING_COLUMNS)), *rest])
    for note in scores.notes if scores else table_notes(summary):
        console.print(note, soft_wrap=bool(scores), width=_WIDTH)
    if loads:
        _print("Highest load", _fitted(load_table(loads)))
        console.print(load_note(loads), soft_wrap=False, width=_WIDTH)
    if tuned:
        console.print("\nTuning", style="bold")
        replay = "To replay them without tuning, give:", *replay_settings(tuned)
        console.print("\n".join([*tuning_notes(tuned), *replay]), end="\n\n")
    for stem in sweeps:
        console.print(f"Chart: {folder / stem}.pdf")
    console.print(f"Report: {folder / 'report.html'}")
    console.print(f"Its charts as PDF and CSV: {folder / 'figures'}")


def _print(title: str, tables: Iterator[Table] | list[Table]) -> None:
    console.print(f"\n{title}", style="bold")
    for table in tables:
        console.print(table, soft_wrap=False, width=min(console.width, _WIDTH))
        console.print()


def _width(column: Sequence[str]) -> int:
    """Enough for its numbers, and for its heading on two lines."""
    heading = min(
        max(len(column[0]) // 2 + 3, *map(cell_len, column[0].split())), len(column[0]), 22
    )
    return max(heading, *map(cell_len, column[1:]))


def _fitted(cells: Cells, least_columns: int = 2) -> Iterator[Table]:
    """Tables that fit the terminal: headings wrap, then names do, and numbers never."""
    names, *columns = zip(*cells, strict=True)
    room = min(console.width, _WIDTH)
    widths = [_width(column) for column in columns]
    while columns:
        shown = least_columns - 1
        name_width = min(
            max(map(cell_len, names)),
            max(room - sum(widths[:shown]) - _GAP * shown, _LEAST_NAME_WIDTH),
        )
        while (
            shown < len(columns)
            and name_width + sum(widths[: shown + 1]) + _GAP * (shown + 1) <= room
        ):
            shown += 1
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
        table.add_column(names[0], max_width=name_width, overflow="fold")
        for column, width in zip(columns[:shown], widths, strict=False):
            table.add_column(column[0], justify="right", max_width=width, overflow="fold")
        for row in list(zip(names, *columns[:shown], strict=True))[1:]:
            table.add_row(*row)
        yield table
        columns, widths = columns[shown:], widths[shown:]
