"""A recording's terminal column, and the sites that it means."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.columns import Column
from leo_env.inputs.numbers import is_number, read_numbers
from leo_env.inputs.table import Table, check_count, shown


class Addressees(NamedTuple):
    """What a terminal column holds."""

    rows: np.ndarray  # each one's number as written, or its name's place in `names`
    names: tuple[str, ...] = ()  # by first appearance; none if the column holds numbers
    may_be_ids: bool = False  # whether numbers could be the names of sites


def read_addressees(table: Table, found: Column) -> Addressees | None:
    column = found.position
    cells = table.columns[column]
    if not any(cells):
        table.warn(f"{table.label(column)} is empty, so it is not used as the terminal")
        return None
    table.require(column, np.array([bool(cell) for cell in cells]), "is missing")
    spellings = list(dict.fromkeys(cells))
    # An address such as 10.100.200.100 is a name, not a grouped number.
    if names := [cell for cell in spellings if not is_number(cell) or cell.count(".") > 1]:
        if len(names) < len(spellings):
            table.warn(
                f"{table.label(column)} mixes numbers with names such as {shown(names[0])}, so "
                "all are taken as names"
            )
        return _by_first_appearance(table, column, spellings)
    index = read_numbers(table, column)
    if index.max() >= limits.MAX_TERMINALS and all(map(str.isdecimal, spellings)):
        return _by_first_appearance(table, column, spellings)  # serial numbers
    valid = (index >= 0) & (index < limits.MAX_TERMINALS) & (index % 1 == 0)
    table.require(column, valid, f"is not a terminal index from 0 to {limits.MAX_TERMINALS - 1:,}")
    return Addressees(index.astype(np.int64), may_be_ids=found.unit != "index")


def at_sites(
    addressees: Addressees, file: str, site_names: Sequence[str], inside: np.ndarray, sites: str
) -> np.ndarray:
    """Each row's terminal, counting the sites `inside` the region, or −1 if it has none.

    `file` and `sites` name the recording and the file of sites.
    """

    def warn(message: str) -> None:
        warnings.warn(f"{file}: {message}", stacklevel=2)

    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(site_names):
        rows_of.setdefault(_key(name), []).append(row)
    used, which = np.unique(addressees.rows, return_inverse=True)
    names = [addressees.names[k] if addressees.names else str(k) for k in used]
    matches = [rows_of.get(_key(name), []) for name in names]
    could_count = not addressees.names and used[-1] < inside.sum()
    if addressees.names and not any(matches):
        warn(
            f"none of its terminals ({_some(names)}) is a site of {sites} ({_some(site_names)}), "
            "so they go to the sites in order of first appearance; terminals.columns.name says "
            "which column names the sites"
        )
        return addressees.rows
    if not addressees.names and not (
        addressees.may_be_ids and (all(matches) if could_count else any(matches))
    ):
        if addressees.may_be_ids and could_count and (any(matches) or used[0] or not inside.all()):
            warn(
                f"its terminal numbers count the sites of {sites} inside the region, from 0. If "
                "that is meant, call the column terminal_index; if they are ids, name the sites by "
                "them with terminals.columns.name"
            )
        return addressees.rows

    number, terminal = inside.cumsum() - 1, np.full(len(used), -1)
    faults: dict[str, list[str]] = {}
    for k, (name, rows) in enumerate(zip(names, matches, strict=True)):
        within = [row for row in rows if inside[row]]
        if len(within) > 1:
            raise InputError(
                f"{file}: the terminal {shown(name)} could be site {within[0] + 1} or "
                f"{within[1] + 1} of {sites}; give each site a name of its own"
            )
        if within:
            terminal[k] = number[within[0]]
        if not rows:
            faults.setdefault(f"match no site of {sites}, and get no bursts", []).append(name)
        elif not within:
            faults.setdefault("lie outside the region, and get no bursts", []).append(name)
        elif len(rows) > 1:
            faults.setdefault("are taken for their namesakes in the region", []).append(name)
    if terminal.max() < 0:
        raise InputError(f"{file}: none of its terminals ({_some(names)}) lies in the region")
    lost = int((terminal[which] < 0).sum())
    for fault, faulty in faults.items():
        warn(
            f"{len(faulty):,} of its {len(names):,} terminals ({_some(faulty)}) {fault}; "
            f"{lost:,} of {len(which):,} bursts are left out in all"
        )
    if could_count and (terminal != used).any():
        warn(
            f"its terminal numbers are taken as the names of the sites of {sites}; to count the "
            "sites from 0, call the column terminal_index"
        )
    return terminal[which]


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:5])) + ", …" * (len(names) > 5)


def _key(name: str) -> str:
    """A name without its case and spacing. A spreadsheet makes 7 or 7.0 of 007."""
    key = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
    whole = re.fullmatch(r"(\d+)(?:\.0+)?", key)
    return whole[1].lstrip("0") or "0" if whole else key


def _by_first_appearance(table: Table, column: int, spellings: list[str]) -> Addressees:
    known: dict[str, tuple[int, str]] = {}
    index = {}
    for spelling in spellings:
        index[spelling], first = known.setdefault(_key(spelling), (len(known), spelling))
        if first != spelling and len(index) == len(known) + 1:
            table.warn(f"names such as {shown(first)} and {shown(spelling)} are one terminal")
    check_count(table.path, len(known), limits.MAX_TERMINALS, "terminals")
    rows = np.array([index[cell] for cell in table.columns[column]], dtype=np.int64)
    return Addressees(rows, tuple(first for _, first in known.values()))
