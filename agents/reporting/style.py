"""How every chart looks: a journal's column, TrueType fonts, and one style for each policy."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from agents.evaluation.results import Row
from agents.reporting.table import OF_LEADERBOARD
from agents.runs.files import replacing, write_csv

COLUMN_IN = 3.5  # IEEE's width
_SETTINGS: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 12),
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markerfacecolor": "none",
    "lines.markeredgewidth": 0.8,
    "pdf.fonttype": 42,  # TrueType. IEEE's checks reject the default, Type 3.
    "text.parse_math": False,  # a name's dollars are text
    "text.usetex": False,
}
# Okabe and Ito's colours, which the colour-blind can tell apart, and three of Tol's.
_OKABE_ITO = "#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
_COLOURS = *_OKABE_ITO, "#882255", "#999933", "#777777"
_DASHES = "-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2))
_MARKERS, _SIZES_PT = "osD^v<>pXh*", (3, 6.5, 4, 7.5, 5)
# These keep their place in every report. Black, at places 0 and 10, is left for the user's own.
_PLACES = {
    name: place
    for names in (
        "graph_joint greedy shortest_first graph_paper full_reuse graph all_edges wmmse bound "
        "- local_search full_reuse_even single_channel",
        "balanced longest graph_handover clustered highest graph_attach hysteresis least_loaded",
    )
    for place, name in enumerate(names.split(), 1)
}
_LEGEND_CHARACTERS, _LEGEND_ROW_IN = 52, 0.155

Styles = Mapping[str, dict[str, Any]]


def journal_style() -> Any:
    """Draw and save inside this context, which also decorates a function."""
    return mpl.rc_context(_SETTINGS)


class Chart(NamedTuple):
    stem: str  # of its files
    caption: str
    figure: Figure
    data: list[Row]

    def save(self, folder: Path, kinds: Sequence[str] = ("pdf",)) -> None:
        """The picture, and its data as CSV."""
        folder.mkdir(exist_ok=True)
        write_csv(folder / f"{self.stem}.csv", self.data)
        for kind in kinds:
            with journal_style(), replacing(folder / f"{self.stem}.{kind}") as file:
                undated = {"CreationDate": None} if kind == "pdf" else None
                self.figure.savefig(file, format=kind, dpi=200, metadata=undated)


def styles_of(names: Iterable[str]) -> Styles:
    """A style for each name. Those without a place take free ones, with unused colours first."""
    names, places = sorted(set(names)), dict[str, int]()
    for name in names:
        place = _PLACES.get(name.rpartition(" / ")[2].removesuffix(OF_LEADERBOARD))
        if place and place not in places.values():
            places[name] = place
    for name in (name for name in names if name not in places):
        used = [place % len(_COLOURS) for place in places.values()]
        free = (k for k in range(len(names) + len(_COLOURS)) if k not in places.values())
        places[name] = min(free, key=lambda k: used.count(k % len(_COLOURS)))
    # Dashes, and hollow markers of several sizes, keep equal curves from hiding each other.
    return {
        name: {
            "color": _COLOURS[k % len(_COLOURS)],
            "linestyle": _DASHES[k % len(_DASHES)],
            "marker": _MARKERS[k % len(_MARKERS)],
            "markersize": _SIZES_PT[k % len(_SIZES_PT)],
        }
        for name, k in places.items()
    }


def wrapped(name: str, width: int) -> str:
    """Broken into lines, where possible after a dot, a slash or a space."""
    lines = [""]
    for part in re.findall(r"[^./( ]*[./( ]?", name):
        if lines[-1] and len(lines[-1] + part.rstrip()) > width:
            lines.append("")
        lines[-1] += part
    return "\n".join(textwrap.fill(line, width) for line in lines)


def new_axes(height_in: float = 2.3, **labels: Any) -> Any:
    return Figure(figsize=(COLUMN_IN, height_in), layout="constrained").add_subplot(**labels)


def add_legend(figure: Figure, lines: Mapping[str, Any]) -> None:
    """Below the axes, in a figure that grows to hold it."""
    width_in, height_in = figure.get_size_inches()
    room = int(_LEGEND_CHARACTERS * width_in / COLUMN_IN)
    names = [wrapped(name, room) for name in lines]
    columns = min(max((room + 8) // (max(map(len, names), default=0) + 8), 1), len(names))
    rows = -(-sum(1 + name.count("\n") for name in names) // columns)
    figure.set_size_inches(width_in, height_in + rows * _LEGEND_ROW_IN)
    spacing: dict[str, Any] = {"columnspacing": 1, "handlelength": 2.6, "labelspacing": 0.35}
    figure.legend(list(lines.values()), names, loc="outside lower center", ncols=columns, **spacing)


def plain_log(axis: Any, low: float, high: float) -> None:
    """Tick a logarithmic axis that spans these values with plain numbers."""
    steps = (1,) if high > 2000 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.9f}".rstrip("0").rstrip(".")))
    axis.set_minor_formatter(NullFormatter())


def mark_cap(axes: Any, value: float, label: str, upright: bool) -> None:
    """Latency cannot pass the time to live, so a curve that nears it flatters its policy."""
    line = {"color": "#555555", "linewidth": 0.7, "linestyle": ":"}
    text = {"fontsize": 7, "color": "#555555", "textcoords": "offset points"}
    if upright:
        axes.axvline(value, **line)
        along = axes.get_xaxis_transform()
        axes.annotate(label, (value, 1), (2, 0), along, rotation=90, va="top", **text)
    else:
        axes.axhline(value, **line)
        axes.annotate(label, (0, value), (3, 2), axes.get_yaxis_transform(), **text)
