"""The network management centre: what each satellite is told as a block of slots begins."""

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.constellation.coverage import pairs_within
from leo_env.constellation.transmissions import Node, Transmissions
from leo_env.orbits import earth
from leo_env.radio.antennas import gain_between
from leo_env.radio.links import Links
from leo_env.radio.protected import ProtectedReceivers
from leo_env.satellite.state import Satellite, set_receivers


def report_interference(sending: Transmissions, links: Links) -> None:
    """Report the mean interference that each terminal heard in the last block that served it."""
    served = sending.heard_slots > 0
    links.neighbour_w[served] = sending.heard_w[served] / sending.heard_slots[served, None]
    sending.heard_w[served], sending.heard_slots[served] = 0.0, 0


def introduce_neighbours(
    nodes: list[Node], sending: Transmissions, min_elevation_deg: float
) -> None:
    """Satellites are neighbours when their footprints overlap."""
    rows = np.array([node.row for node in nodes])
    position_km = sending.satellite_km[rows]
    radius_rad = earth.footprint_rad(position_km, min_elevation_deg)
    direction = earth.unit(position_km)
    first, second = pairs_within(position_km, position_km, 2 * radius_rad.max())
    apart_rad = np.arccos(np.minimum(earth.dot(direction[first], direction[second]), 1))
    overlap = (apart_rad < radius_rad[first] + radius_rad[second]) & (first != second)
    neighbours = rows[second[overlap]]
    for node, part in zip(nodes, _spans(first[overlap], len(nodes)), strict=True):
        node.neighbours = neighbours[part]
        node.pickup = np.full((len(node.satellite.members), len(node.neighbours)), -1.0)


def exposed_pairs(
    satellite_km: np.ndarray, receivers: ProtectedReceivers
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each satellite and receiver in sight of each other, sorted, with their `exposure`."""
    flying = np.flatnonzero(np.isfinite(satellite_km[:, 0]))
    horizon_rad = 1.02 * earth.footprint_rad(satellite_km[flying], 0).max(initial=0)
    row, receiver = pairs_within(satellite_km[flying], receivers.position_km, horizon_rad)
    direction, exposure = receivers.exposure(receiver, satellite_km[flying[row]])
    seen = exposure > 0
    return flying[row[seen]], receiver[seen], direction[seen], exposure[seen]


def share_limits(nodes: list[Node], sending: Transmissions, receivers: ProtectedReceivers) -> None:
    """Split each receiver's limit among the satellites above its horizon."""
    position_km = sending.satellite_km[[node.row for node in nodes]]
    owner, receiver, direction, exposure = exposed_pairs(position_km, receivers)
    demand = exposure.copy()
    for node, part in zip(nodes, _spans(owner, len(nodes)), strict=True):
        _scale_to_worst_case(node.satellite, direction[part], demand[part])
    share, order = np.empty(len(owner)), np.argsort(receiver, kind="stable")
    for part in _spans(receiver[order], len(receivers)):
        share[order[part]] = max_min_shares(demand[order[part]])
    pair, limit = receivers.limits_of(receiver)
    share, direction, channels = share[pair], direction[pair], receivers.limit_channels[limit]
    exposure = exposure[pair] / share
    for node, part in zip(nodes, _spans(owner[pair], len(nodes)), strict=True):
        node.limits, node.shares = limit[part], share[part]
        set_receivers(node.satellite, direction[part], exposure[part], channels[part])


@kernel
def _scale_to_worst_case(satellite: Satellite, direction: np.ndarray, exposure: np.ndarray) -> None:
    """The most that it could put at each: its whole budget, at its worst-placed terminal."""
    for r in range(len(exposure)):
        worst = 0.0
        for u in satellite.members:
            towards = gain_between(
                satellite.payload.transmit, satellite.links.direction[u], direction[r]
            )
            worst = max(worst, towards)
        exposure[r] *= worst * satellite.allocation.budget_w


def max_min_shares(demand: np.ndarray) -> np.ndarray:
    """Shares that sum to 1: small demands are met, and the others split the rest evenly."""
    rising = np.sort(demand)
    level = (1 - (rising.cumsum() - rising)) / np.arange(len(demand), 0, -1)
    share = np.minimum(demand, level[np.argmax(rising > level)]) if rising.sum() > 1 else demand
    return share / (share.sum() or 1)


def _spans(sorted_keys: np.ndarray, count: int) -> list[slice]:
    bounds = sorted_keys.searchsorted(np.arange(count + 1)).tolist()
    return list(map(slice, bounds, bounds[1:]))
