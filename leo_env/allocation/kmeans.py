"""Section III-A: cluster terminals by place, weighted by wait, and find each cluster's longest."""

import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Floats2, Ints, Struct

_ROUNDS = 100


class Clustering(Struct):
    """The caller sets `count`, `place_km` and `weight`."""

    count: int
    # For each terminal.
    place_km: Floats2  # (3, terminals), so that loops over terminals vectorise
    weight: Floats
    cluster: Ints
    nearest: Ints
    least_km2: Floats
    # For each cluster.
    centre_km: Floats2
    moment: Floats2  # the weighted sum of places, then the sum of weights
    heaviest: Ints  # its terminal of most weight, the first on a tie; −1 if it ends empty


def make_clustering(terminals: int, clusters: int) -> Clustering:
    return Clustering(
        **{name: np.zeros(terminals) for name in ("weight", "cluster", "nearest", "least_km2")},
        place_km=np.zeros((3, terminals)),
        centre_km=np.zeros((clusters, 3)),
        moment=np.zeros((clusters, 4)),
        heaviest=np.zeros(clusters),
    )


@kernel
def find_heaviest(c: Clustering) -> None:
    """Run K-means, which needs more terminals than clusters, and set `heaviest`."""
    _start_at_heaviest(c)
    for _ in range(_ROUNDS):
        if not _assign(c):
            break
        _recentre(c)
    c.heaviest[:] = -1
    for row in range(c.count):
        best = c.heaviest[c.cluster[row]]
        if best < 0 or c.weight[row] > c.weight[best]:
            c.heaviest[c.cluster[row]] = row


@kernel
def _start_at_heaviest(c: Clustering) -> None:
    clusters = len(c.heaviest)
    for row in range(c.count):  # an insertion sort that keeps only the first few
        c.cluster[row], rank = -1, min(row, clusters)
        while rank > 0 and c.weight[c.heaviest[rank - 1]] < c.weight[row]:
            if rank < clusters:
                c.heaviest[rank] = c.heaviest[rank - 1]
            rank -= 1
        if rank < clusters:
            c.heaviest[rank] = row
    for k in range(clusters):
        for axis in range(3):
            c.centre_km[k, axis] = c.place_km[axis, c.heaviest[k]]


@kernel
def _assign(c: Clustering) -> bool:
    """Put each terminal in its nearest cluster. Returns whether any moved."""
    count, xs, ys, zs = c.count, c.place_km[0], c.place_km[1], c.place_km[2]
    for row in range(count):
        c.least_km2[row] = math.inf
    for k in range(len(c.centre_km)):
        x, y, z = c.centre_km[k, 0], c.centre_km[k, 1], c.centre_km[k, 2]
        for row in range(count):
            km2 = (xs[row] - x) ** 2 + (ys[row] - y) ** 2 + (zs[row] - z) ** 2
            if km2 < c.least_km2[row]:
                c.nearest[row], c.least_km2[row] = k, km2
    moved = False
    for row in range(count):
        moved |= c.nearest[row] != c.cluster[row]
        c.cluster[row] = c.nearest[row]
    return moved


@kernel
def _recentre(c: Clustering) -> None:
    for index in range(c.moment.size):
        c.moment.flat[index] = 0.0
    for row in range(c.count):
        moment, weight = c.moment[c.cluster[row]], c.weight[row]
        for axis in range(3):
            moment[axis] += weight * c.place_km[axis, row]
        moment[3] += weight
    for k in range(len(c.moment)):
        if c.moment[k, 3] > 0.0:
            for axis in range(3):
                c.centre_km[k, axis] = c.moment[k, axis] / c.moment[k, 3]
