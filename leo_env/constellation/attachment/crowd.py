"""The terminals that each satellite has in a round, and the sums over them that a choice needs.

A satellite's members lie side by side in one table, in the order of a curve that keeps neighbours
together. So each run of `_GROUP` members is a compact group, and on a crowded satellite a group
that is far away, for its size, is summed as one.
"""

import math
from typing import NamedTuple

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Flags, Floats, Floats2, Ints, Struct
from leo_env.orbits import earth

# Rows of both tables. A group has its members' mean direction, and the sum of their busy shares.
_X, _Y, _Z, _SHARE = range(4)
_CROWDING, _RANK, _MEMBER_ROWS = range(4, 7)
_SHARE_CROWDING, _SHARE_CROWDING_SQUARED, _OPENING, _GROUP_ROWS = range(4, 8)
_GROUP = 32
_LEAST_GROUPED = 4 * _GROUP
_MOST_EXACT_TERMINALS = 5000  # a world up to this size is quick as it is, and is never grouped
_OPENING_RATIO = (
    9.0  # (a group's distance ÷ its root-mean-square radius)², under which it is opened
)


class Crowd(Struct):
    width: float  # these five are `DelayModel`'s, with the width as a chord between unit vectors
    far_overlap: float
    linear: float
    square: float
    cube: float
    least_grouped: int  # members
    rank: Floats  # each terminal's place along the curve
    members: Floats2  # a column for each
    groups: Floats2
    # For each satellite.
    first: Ints  # its first column of `members`, which ÷ `_GROUP` is its first of `groups`
    count: Ints
    regroup: Flags  # its members have changed since its groups were made


class Sums(NamedTuple):
    """Over a satellite's other terminals. `Offer` says what the shares mean."""

    busy: float
    rivals: float
    close: float
    harm: float  # were every terminal far
    near_harm: float


def make_crowd(position_km: np.ndarray, room: np.ndarray, **model: float) -> Crowd:
    """`room` is the most members that each satellite could get."""
    first = np.append(0, np.cumsum(-(-room // _GROUP) * _GROUP))
    grouped = len(position_km) > _MOST_EXACT_TERMINALS
    return Crowd(
        **model,
        least_grouped=_LEAST_GROUPED if grouped else len(position_km) + 1,
        rank=_hilbert_rank(position_km) if grouped else np.arange(len(position_km)),
        members=np.zeros((_MEMBER_ROWS, first[-1])),
        groups=np.zeros((_GROUP_ROWS, first[-1] // _GROUP)),
        first=first,
        count=np.zeros(len(room)),
        regroup=np.zeros(len(room)),
    )


def _hilbert_rank(position_km: np.ndarray) -> np.ndarray:
    """Each place's turn along a Hilbert curve over longitude and latitude."""
    latitude_deg, longitude_deg = earth.latitude_longitude_deg(position_km)
    side = 2**16
    x, y = ((np.stack([longitude_deg, latitude_deg]) + 180) / 360 * (side - 1)).astype(np.int64)
    distance = np.zeros(len(x), np.int64)
    while side := side // 2:
        right, up = x >= side, y >= side
        distance = 4 * distance + ((3 * right) ^ up)
        x, y = np.where(right & ~up, side - 1 - np.stack([x, y]) % side, np.stack([x, y]) % side)
        x, y = np.where(up, [x, y], [y, x])
    return distance.argsort(kind="stable").argsort()


@kernel
def _widths_squared(c: Crowd, table: np.ndarray, k: int, x: float, y: float, z: float) -> float:
    cos = table[_X, k] * x + table[_Y, k] * y + table[_Z, k] * z
    return max(2.0 - 2.0 * cos, 0.0) / c.width**2


@kernel
def _crowd_others(c: Crowd, s: int, x: float, y: float, z: float, share: float) -> float:
    """Add a busy share, in this direction, to each member's crowding. Returns its own crowding."""
    members, own, far = c.members, 0.0, c.far_overlap
    for k in range(np.uint64(c.first[s]), np.uint64(c.first[s] + c.count[s])):
        overlap = far + (1.0 - far) / (1.0 + _widths_squared(c, members, k, x, y, z))
        members[_CROWDING, k] += overlap * share
        own += overlap * members[_SHARE, k]
    c.regroup[s] = True
    return own


@kernel
def _column_of(c: Crowd, u: int, s: int) -> int:
    """Where the terminal stands among the satellite's members, or would."""
    low, high = c.first[s], c.first[s] + c.count[s]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if c.members[_RANK, middle] < c.rank[u] else (low, middle)
    return low


@kernel
def join(c: Crowd, u: int, s: int, x: float, y: float, z: float, share: float) -> None:
    crowding, column = _crowd_others(c, s, x, y, z, share), _column_of(c, u, s)
    for row, value in enumerate((x, y, z, share, crowding, c.rank[u])):
        later = c.members[row, column : c.first[s] + c.count[s] + 1]
        for k in range(len(later) - 1, 0, -1):
            later[k] = later[k - 1]
        later[0] = value
    c.count[s] += 1


@kernel
def leave(c: Crowd, u: int, s: int) -> None:
    members, column = c.members, _column_of(c, u, s)
    x, y, z = members[_X, column], members[_Y, column], members[_Z, column]
    _crowd_others(c, s, x, y, z, -members[_SHARE, column])
    for row in range(_MEMBER_ROWS):
        later = members[row, column : c.first[s] + c.count[s]]
        for k in range(len(later) - 1):
            later[k] = later[k + 1]
    c.count[s] -= 1


@kernel
def _regroup(c: Crowd, s: int) -> None:
    members, groups, end = c.members, c.groups, c.first[s] + c.count[s]
    for start in range(c.first[s], end, _GROUP):
        x, y, z, total, crowding, squared = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for k in range(np.uint64(start), np.uint64(min(start + _GROUP, end))):
            share, rho = members[_SHARE, k] + 1e-100, members[_CROWDING, k]
            x, y, z = (
                x + share * members[_X, k],
                y + share * members[_Y, k],
                z + share * members[_Z, k],
            )
            total, crowding, squared = (
                total + share,
                crowding + share * rho,
                squared + share * rho**2,
            )
        length, group = math.sqrt(x * x + y * y + z * z), start // _GROUP
        opening = _OPENING_RATIO * (2.0 - 2.0 * length / total) / c.width**2
        for row, value in enumerate(
            (x / length, y / length, z / length, total, crowding, squared, opening)
        ):
            groups[row, group] = value
    c.regroup[s] = False


@kernel
def _slowed(c: Crowd, share: float, share_rho: float, share_rho_squared: float) -> float:
    """Σ busy share × the slope of the slowdown at each one's crowding ρ."""
    return c.linear * share + 2.0 * c.square * share_rho + 3.0 * c.cube * share_rho_squared


@kernel
def _with_members(
    sums: Sums, c: Crowd, start: int, end: int, u: int, x: float, y: float, z: float, own: float
) -> Sums:
    busy, rivals, close, harm, near_harm = sums
    members, rank, far = c.members, c.rank[u], c.far_overlap
    for k in range(np.uint64(start), np.uint64(end)):  # unsigned, so that it vectorises
        share = members[_SHARE, k] * (members[_RANK, k] != rank)
        near = 1.0 / (1.0 + _widths_squared(c, members, k, x, y, z))
        rho = members[_CROWDING, k] + (far + (1.0 - far) * near) * own
        slowed = share * _slowed(c, 1.0, rho, rho * rho)
        harm, near_harm = harm + slowed, near_harm + near * slowed
        busy, rivals, close = (
            busy + share,
            rivals + near * share,
            close + (near * near) ** 2 * share,
        )
    return Sums(busy, rivals, close, harm, near_harm)


@kernel
def survey(c: Crowd, u: int, s: int, x: float, y: float, z: float, own: float, is_on: bool) -> Sums:
    """The sums for terminal u in this direction, with `own` busy share added to the crowding."""
    sums, start, end = Sums(0.0, 0.0, 0.0, 0.0, 0.0), c.first[s], c.first[s] + c.count[s]
    if c.count[s] < c.least_grouped:
        return _with_members(sums, c, start, end, u, x, y, z, own)
    if c.regroup[s]:
        _regroup(c, s)
    groups, own_group = c.groups, _column_of(c, u, s) // _GROUP if is_on else -1
    for g in range(start // _GROUP, (end + _GROUP - 1) // _GROUP):
        spread = 1.0 + _widths_squared(c, groups, g, x, y, z)
        if spread < groups[_OPENING, g] or g == own_group:
            sums = _with_members(sums, c, g * _GROUP, min((g + 1) * _GROUP, end), u, x, y, z, own)
            continue
        near, share, crowding = 1.0 / spread, groups[_SHARE, g], groups[_SHARE_CROWDING, g]
        added = (c.far_overlap + (1.0 - c.far_overlap) * near) * own
        squared = groups[_SHARE_CROWDING_SQUARED, g] + added * (2.0 * crowding + added * share)
        slowed = _slowed(c, share, crowding + added * share, squared)
        sums = Sums(
            sums.busy + share,
            sums.rivals + near * share,
            sums.close + (near * near) ** 2 * share,
            sums.harm + slowed,
            sums.near_harm + near * slowed,
        )
    return sums


@kernel
def nearest_rad(c: Crowd, u: int, s: int, x: float, y: float, z: float) -> float:
    """The chord to the satellite's nearest other terminal, or π if it has none."""
    least = (math.pi / c.width) ** 2
    for k in range(np.uint64(c.first[s]), np.uint64(c.first[s] + c.count[s])):
        if c.members[_RANK, k] != c.rank[u]:
            least = min(least, _widths_squared(c, c.members, k, x, y, z))
    return c.width * math.sqrt(least)
