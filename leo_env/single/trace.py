"""A record of an episode, with all that is needed to check it with other tools."""

from collections import defaultdict

import numpy as np

from leo_env.compiled.arrays import WritesToItsArrays
from leo_env.episode.traces import link_arrays, needs_version_2, trace_header
from leo_env.satellite.state import Satellite
from leo_env.single.scene import Block, Scene
from leo_env.traffic.ledger import make_room_for_outcomes


class Trace(WritesToItsArrays):
    def __init__(self, scene: Scene, satellite: Satellite) -> None:
        self._scene, self._satellite = scene, satellite
        self._ledger = satellite.queues.ledger
        self._slots: dict[str, list[np.ndarray]] = defaultdict(list)
        self._bursts: list[tuple[np.ndarray, ...]] = []
        self._terminal_km = scene.links.position_km.copy()
        self._identity = scene.links.identity.copy()

    def add_block(self, block: Block) -> None:
        links = self._scene.links
        newcomers_km = links.position_km[links.identity != self._identity]
        self._terminal_km = np.concatenate([self._terminal_km, newcomers_km])
        self._identity = links.identity.copy()
        slot, terminal, bits, kind = block.bursts
        self._bursts.append((slot, self._identity[terminal], bits, kind))
        make_room_for_outcomes(self._ledger, len(slot))

    def add_slot(self) -> None:
        satellite, links = self._satellite, self._scene.links
        terminals = np.where(satellite.served >= 0, self._identity[satellite.served], -1)
        aimed = satellite.served[:, 0]
        used = (aimed >= 0)[:, None]
        arrays = {
            "satellite_km": satellite.position_km,
            "served": terminals[:, 0],
            "sharing": terminals[:, 1:],
            "power_w": satellite.allocation.power_w,
            "attenuation_db": links.attenuation_db[aimed] * used,
            "neighbour_w": links.neighbour_w[aimed] * used,
            "rate_bps": satellite.rate_bps,
            "epfd_dbw_m2": self._scene.receivers.epfd_dbw_m2(satellite.receiver_load),
        }
        if needs_version_2(self._scene.scenario):
            arrays |= link_arrays(satellite, self._scene.fading.truth, satellite.queues.slot - 1)
        for name, value in arrays.items():
            self._slots[name].append(value.copy())

    def arrays(self) -> dict[str, np.ndarray]:
        receivers, slots = self._scene.receivers, len(self._slots["served"])
        slot, terminal, bits, kind = map(np.concatenate, zip(*self._bursts, strict=True))
        return {name: np.stack(rows) for name, rows in self._slots.items()} | {
            **trace_header(self._scene.scenario),
            "satellite": np.array(self._scene.satellite),
            "start_s": np.array(self._scene.start_s),
            "terminal_km": self._terminal_km,
            "protected_km": receivers.position_km,
            "protected_is_dish": receivers.is_dish,
            "protected_boresight": np.tile(receivers.boresight, (slots, 1, 1)),
            "protected_active": np.tile(receivers.active, (slots, 1, 1)),
            "burst_terminal": terminal,
            "burst_slot": slot,
            "burst_bits": bits,
            "burst_class": kind,
            "burst_outcome": self._ledger.outcome,
            "burst_end_slot": self._ledger.end_slot,
        }
