"""Telling the cuts of an antenna's table apart, and choosing one."""

import math
import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leo_env.inputs.columns import compact, words_of
from leo_env.inputs.table import Table

AROUND_AXIS = re.compile(r"\b(?:phi|φ|az|azimuth|el|elev|elevation|plane|cut)\b")
CROSS_POLAR = re.compile(r"\b(?:cross|x ?pol|xp\b|cx\b|x\b)")
_FREQUENCY = re.compile(r"\b(?:freq|f\b|[kmg]?hz\b)")
_POLARISATION = re.compile(r"\bpol")
_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?", re.IGNORECASE)
_WEAK_DB = 10  # a cut that peaks this far below another is cross-polar, whatever it is called


class Cut(NamedTuple):
    rows: np.ndarray
    labels: dict[str, str]  # what the columns that tell cuts apart hold, by their names

    def describe(self, table: Table) -> str:
        labels = [f"{name} = {value}" for name, value in self.labels.items()]
        return ", ".join([*labels, f"from {table.place(self.rows[0], 0)}"])


def find_cuts(
    table: Table, angle_deg: np.ndarray, read: Collection[int]
) -> tuple[list[Cut], list[int]]:
    """The cuts in the file's order, and the columns that tell them apart."""
    labels = {}
    for position in sorted(set(table.filled()) - set(read)):
        # A spreadsheet's merged cell is written on its first row only.
        cells = list(table.columns[position])
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
        if _tells_apart(words_of(table.name(position)), cells, angle_deg):
            labels[position] = cells
    groups: dict[tuple[str, ...], list[int]] = {}
    for row in range(len(table)):
        groups.setdefault(tuple(_spelt_alike(cells[row]) for cells in labels.values()), []).append(
            row
        )
    cuts = [
        Cut(sweep, {table.name(position): cells[rows[0]] for position, cells in labels.items()})
        for rows in groups.values()
        for sweep in _sweeps(np.array(rows), angle_deg)
    ]
    return cuts, list(labels)


def likeliest(cuts: Sequence[Cut], gain_db: np.ndarray, centre_ghz: float) -> int:
    """The cut nearest the band, then co-polar, then nearest the plane at 0°, then the first."""

    def labelled(cut: Cut, kind: re.Pattern[str]) -> list[str]:
        return [value for name, value in cut.labels.items() if kind.search(words_of(name))]

    off_ghz = [sum(off_band_ghz(f, centre_ghz) for f in labelled(cut, _FREQUENCY)) for cut in cuts]
    least_ghz = min(off_ghz)
    peak_db = {k: gain_db[cut.rows].max() for k, cut in enumerate(cuts) if off_ghz[k] == least_ghz}
    weak_db = max(peak_db.values()) - _WEAK_DB
    return min(
        peak_db,
        key=lambda k: (
            any(CROSS_POLAR.search(words_of(value)) for value in cuts[k].labels.values()),
            peak_db[k] < weak_db,
            sum(abs(_number_in(value)) for value in labelled(cuts[k], AROUND_AXIS)),
        ),
    )


def off_band_ghz(frequency: str, centre_ghz: float) -> float:
    """How far a frequency is from the band, in whichever of Hz to GHz brings it nearest."""
    value = _number_in(frequency)
    if not 0 < value < 1e15:
        return math.inf
    return abs(value / 1000 ** max(0, round(math.log(value / centre_ghz, 1000))) - centre_ghz)


def _number_in(text: str) -> float:
    match = _NUMBER.search(text)
    return float(match[0].replace(",", ".")) if match else 0.0


def _spelt_alike(label: str) -> str:
    return f"{compact(_NUMBER.sub('', label))} {[_number_in(n) for n in _NUMBER.findall(label)]}"


def _tells_apart(name: str, cells: list[str], angle_deg: np.ndarray) -> bool:
    values = set(cells)
    if not 1 < len(values) <= len(cells) / 2:
        return False
    on_axis = {cells[row] for row in np.flatnonzero(angle_deg == 0)}
    # A column such as cross_pol may hold gains, so its name counts only if angles come round again.
    repeats = len(on_axis) > 1 or 4 * len(np.unique(angle_deg)) <= 3 * len(cells)
    named = any(kind.search(name) for kind in (_POLARISATION, AROUND_AXIS))
    return values == on_axis or (named and repeats) or bool(_FREQUENCY.search(name))


def _sweeps(rows: np.ndarray, angle_deg: np.ndarray) -> list[np.ndarray]:
    """Rows split where the angle turns back, if each part then passes through the axis."""
    starts, heading = [0], 0.0
    steps = np.sign(np.diff(angle_deg[rows]))
    for k, step in enumerate(steps):
        if step * heading < 0:
            # A sweep that returns the way it came begins at the angle that is repeated.
            returns = steps[k - 1] == 0 and step in steps[k + 1 : k + 2]
            starts.append(k if returns else k + 1)
            heading = 0.0
        else:
            heading = step or heading
    parts = [rows[start:end] for start, end in pairwise([*starts, len(rows)])]
    whole = all(angle_deg[part].any() and not angle_deg[part].all() for part in parts)
    return parts if whole else [rows]
