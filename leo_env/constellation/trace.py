"""A record of a constellation's episode, from which every rate and EPFD can be worked out again.

It is kept small by storing what holds for a block once a block, and only the beams in use.
"""

from collections import defaultdict

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Floats2, Ints2, Struct
from leo_env.constellation.transmissions import Node
from leo_env.episode.traces import link_arrays, needs_version_2, trace_header
from leo_env.radio.links import RAIN_REFERENCE_HZ, Links
from leo_env.radio.payload import Payload
from leo_env.radio.protected import ProtectedReceivers
from leo_env.scenario.schema import Scenario
from leo_env.traffic.arrivals import Bursts
from leo_env.traffic.ledger import Ledger, make_room_for_outcomes


class _Beams(Struct):
    """One slot's beams, of all satellites."""

    count: int
    ends: Ints2  # the satellite and the terminal
    power_w: Floats2
    rate_bps: Floats


@kernel
def _add_beams(beams: _Beams, node: Node) -> None:
    satellite = node.satellite
    for b in range(satellite.allocation.used):
        row = beams.count
        beams.ends[row, 0], beams.ends[row, 1] = node.row, satellite.served[b, 0]
        beams.rate_bps[row] = satellite.rate_bps[b]
        for m, power_w in enumerate(satellite.allocation.power_w[b]):
            beams.power_w[row, m] = power_w
        beams.count += 1


def trace_bytes(scenario: Scenario, terminals: int, satellites: int) -> float:
    """An estimate, for a beam on each of three slots' bursts."""
    beams = min(3 * scenario.bursts_per_slot, terminals, satellites * scenario.beams)
    each_beam = (8 * scenario.channels + 20) * (4 if needs_version_2(scenario) else 1)
    each_slot = beams * each_beam + 40 * scenario.bursts_per_slot
    return (
        2 * scenario.slots * (each_slot + (20 * terminals + 24 * satellites) / scenario.block_slots)
    )


class ConstellationTrace:
    def __init__(
        self,
        scenario: Scenario,
        payload: Payload,
        links: Links,
        receivers: ProtectedReceivers,
        ledger: Ledger,
    ) -> None:
        self._scenario, self._payload, self._links = scenario, payload, links
        self._receivers, self._ledger = receivers, ledger
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)
        most = len(links.position_km)  # a terminal has one beam at most
        self._beams = _Beams(
            ends=np.zeros((most, 2)),
            power_w=np.zeros((most, scenario.channels)),
            rate_bps=np.zeros(most),
        )

    def add_block(self, satellite_km: np.ndarray, attached: np.ndarray, bursts: Bursts) -> None:
        payload, kept = self._payload, bursts.slot < self._scenario.slots
        other_db = payload.extra_loss_db + self._links.atmosphere_db
        fade_db = self._links.attenuation_db[:, 0] - other_db
        self._add(
            satellite_km=satellite_km[None],
            attached=attached[None].astype(np.int32),
            rain_db=[fade_db * (RAIN_REFERENCE_HZ / payload.carrier_hz[0]) ** 2 * (attached >= 0)],
            other_loss_db=[other_db * (attached >= 0)],
            burst_slot=bursts.slot[kept].astype(np.int32),
            burst_terminal=bursts.terminal[kept].astype(np.int32),
            burst_bits=bursts.bits[kept],
            burst_class=bursts.kind[kept].astype(np.int8),
        )
        make_room_for_outcomes(self._ledger, kept.sum())

    def add_slot(self, slot: int, nodes: list[Node], limit_load: np.ndarray) -> None:
        beams = self._beams
        beams.count = 0
        for node in nodes:
            _add_beams(beams, node)
            if needs_version_2(self._scenario):
                arrays, used = (
                    link_arrays(node.satellite, node.fading, slot),
                    node.satellite.allocation.used,
                )
                self._add(**{name: each[:used] for name, each in arrays.items()})
        self._add(
            beam_slot=np.full(beams.count, slot, np.int32),
            beam_satellite=beams.ends[: beams.count, 0].astype(np.int32),
            beam_terminal=beams.ends[: beams.count, 1].astype(np.int32),
            power_w=beams.power_w[: beams.count],
            rate_bps=beams.rate_bps[: beams.count],
            epfd_dbw_m2=[self._receivers.epfd_dbw_m2(limit_load)],
        )

    def _add(self, **arrays: np.ndarray | list[np.ndarray]) -> None:
        for name, array in arrays.items():
            self._parts[name].append(np.array(array))

    def arrays(self, catalogue_rows: np.ndarray) -> dict[str, np.ndarray]:
        receivers = self._receivers
        return {name: np.concatenate(parts) for name, parts in self._parts.items()} | {
            "format": np.array("leo-env constellation trace"),
            **trace_header(self._scenario),
            "block_slots": np.array(self._scenario.block_slots),
            "satellite": catalogue_rows,
            "terminal_km": self._links.position_km,
            "protected_km": receivers.position_km,
            "protected_boresight": receivers.boresight,
            "protected_active": receivers.active,
            "protected_is_dish": receivers.is_dish,
            "burst_outcome": self._ledger.outcome.astype(np.int8),
            "burst_end_slot": self._ledger.end_slot.astype(np.int32),
        }
