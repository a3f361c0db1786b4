"""Putting a measured table in its place in the README and the docs."""

import csv
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from agents.runs.console import escape_unprintable

ROOT = Path(__file__).resolve().parent.parent
FIGURES, TABLES = ROOT / "docs/figures", ROOT / "docs/tables"
PAGE_IN = 7.16  # IEEE's width, for a figure over both columns


def table_file(*parts: str) -> Path:
    return TABLES / f"{'_'.join(parts)}.csv"


def read_csv(path: Path) -> list[dict[str, Any]]:
    """No rows if there is no such file yet."""
    if not path.exists():
        return []
    rows = csv.DictReader(path.read_text("utf-8").splitlines())
    return [{key: _as_read(cell) for key, cell in row.items()} for row in rows]


def _as_read(cell: str) -> str | float:
    """Written back as text, a negative number would be guarded as a formula is."""
    return float(cell) if re.fullmatch(r"-[\d.]+(e[-+]\d+)?", cell) else cell


def publish(name: str, cells: Sequence[Sequence[object]]) -> None:
    """Print a table, and write it between `<!-- NAME -->` and `<!-- end -->` in the docs."""
    headings, *rows = ([str(cell) for cell in row] for row in cells)
    lines = [headings, ["---"] * len(headings), *rows]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    escape_unprintable()
    print(f"\n{name}\n{table}", flush=True)
    place = re.compile(f"<!-- {re.escape(name)} -->.*?<!-- end -->", re.DOTALL)
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        text = page.read_text(encoding="utf-8")
        if place.search(text):
            text = place.sub(lambda _: f"<!-- {name} -->\n{table}\n<!-- end -->", text)
            page.write_text(text, encoding="utf-8", newline="\n")


def run_sections(sections: Sequence[Callable[[], None]], wanted: Sequence[str]) -> None:
    """Run the sections named on the command line, or all of them."""
    by_name = {section.__name__: section for section in sections}
    if unknown := set(wanted) - set(by_name):
        raise SystemExit(f"unknown section {min(unknown)!r}: choose from {', '.join(by_name)}")
    for name in wanted or by_name:
        by_name[name]()
