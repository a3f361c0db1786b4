"""An episode of a whole constellation."""

import math
from collections import Counter
from typing import Any

import numpy as np

from leo_env.compiled.group import Group
from leo_env.constellation import centre, transmissions
from leo_env.constellation.coverage import Coverage
from leo_env.constellation.transmissions import Node
from leo_env.orbits import earth
from leo_env.radio.epfd import epfd_metrics, log_loads, make_epfd_log
from leo_env.radio.links import aim, make_links, set_floors
from leo_env.radio.payload import make_payload
from leo_env.radio.protected import ProtectedReceivers
from leo_env.radio.rain import RainField
from leo_env.satellite import state as s
from leo_env.satellite.state import Rules, make_satellite, set_members
from leo_env.satellite.user_rules import apply_user_rule
from leo_env.scenario.schema import Scenario
from leo_env.traffic import ledger
from leo_env.traffic.arrivals import make_source
from leo_env.traffic.ground import OpenGround, SiteGround
from leo_env.traffic.queues import admit, close_slot, make_queues, schedule, settle_waiting


class Flight:
    """A slot is `open_slot`, then each node's decision, then `close_slot`.

    Satellites are rows of `coverage.satellites`. One more row, `outage`, holds the buffers of the
    terminals that no satellite covers.
    """

    def __init__(
        self,
        scenario: Scenario,
        rules: Rules,
        ground: OpenGround | SiteGround,
        coverage: Coverage,
        seed: int,
    ) -> None:
        self.scenario, self._rules, self._coverage = scenario, rules, coverage
        self._payload = make_payload(scenario)
        ground_rng, rain_rng, traffic_rng, receiver_rng, attachment_rng = (
            np.random.default_rng([seed, k]) for k in range(5)
        )
        position_km, self._demand = ground.populate_region(ground_rng)
        terminals, self.outage = len(position_km), len(coverage.satellites)
        # Had all attached at the first slot, none would move for minutes, and then all at once.
        self._attached_earlier = attachment_rng.random(terminals)
        self.links = make_links(terminals, scenario.channels)
        self.links.position_km, self.links.zenith = position_km, earth.zenith(position_km)
        self.queues = make_queues(scenario, terminals, self.outage + 1)
        self.queues.holder[:], self.queues.capacity_bits[self.outage] = self.outage, math.inf
        self.receivers = ProtectedReceivers(
            scenario,
            self._payload,
            lambda count: ground.draw_places(receiver_rng, count),
            receiver_rng,
        )
        self._rain = RainField(scenario.rain, position_km, rain_rng)
        self._source = make_source(scenario, terminals, traffic_rng)
        self.air = transmissions.make_air(
            self.outage, scenario.beams, scenario.channels, terminals, len(self.receivers)
        )
        self._epfd = make_epfd_log(self.receivers.is_dish)
        self.nodes: dict[int, Node] = {}
        self.group = Group([])
        self._totals: Counter[str] = Counter()
        self.metrics: dict[str, Any] | None = None

    def open_slot(self) -> None:
        """Take in the arrivals, and bring every node to its first action."""
        if self.queues.slot % self.scenario.block_slots == 0:
            self._open_block()
        admit(self.queues)
        self.apply_user_rules(self.group.run(transmissions.begin))

    def apply_user_rules(self, stages: np.ndarray) -> None:
        """Given each node's stage, run the users' rules that are due."""
        if ((stages == s.USER_ASSOCIATION) | (stages == s.USER_POWER)).any():
            for node in self.nodes.values():
                apply_user_rule(node.satellite, self._rules)

    def close_slot(self) -> np.ndarray:
        """Transmit every node's allocation. Returns the slots of latency that each row ran up."""
        self.group.run(transmissions.radiate)
        self.group.run(transmissions.listen)
        self.air.receiver_load[:] = 0.0
        self.group.run(transmissions.land, in_turn=True)
        log_loads(self._epfd, self.air.receiver_load)
        close_slot(self.queues)
        charge_slots = self.queues.charge_slots.copy()
        self.queues.charge_slots[:] = 0
        if self.queues.slot == self.scenario.slots:
            self._finish()
        return charge_slots

    def _open_block(self) -> None:
        scenario, links, slot = self.scenario, self.links, self.queues.slot
        self.air.satellite_km = self._coverage.positions_km(slot * scenario.slot_s)
        if slot:
            self._rain.drift(scenario.block_slots * scenario.slot_s)
        links.rain_db[:] = self._rain.attenuation_db()
        centre.report_interference(self.air, links)
        if self._hand_over():
            self._regroup()
        nodes = list(self.nodes.values())
        for node in nodes:
            satellite = node.satellite
            satellite.position_km = self.air.satellite_km[node.row]
            aim(links, self._payload, satellite.members, satellite.position_km)
            set_floors(links, self._payload, satellite.members)
        if nodes:
            centre.introduce_neighbours(nodes, self.air, scenario.constellation.min_elevation_deg)
            centre.share_limits(nodes, self.air, self.receivers)
        schedule(self.queues, self._source.draw(slot, scenario.block_slots, self._demand))
        slots = min(scenario.block_slots, scenario.slots - slot)
        covered = self.queues.holder != self.outage
        self._totals.update(
            covered_slots=slots * int(covered.sum()),
            range_km_slots=slots * links.range_km[covered].sum(),
            satellite_slots=slots * len(nodes),
            neighbour_slots=slots * sum(len(node.neighbours) for node in nodes),
        )

    def _hand_over(self) -> bool:
        """Attach the terminals that have no satellite in view. Returns whether any moved."""
        scenario, queues, links = self.scenario, self.queues, self.links
        satellite_km = np.vstack([self.air.satellite_km, np.full(3, np.nan)])
        seen = earth.in_view(
            links.position_km, satellite_km[queues.holder], scenario.constellation.min_elevation_deg
        )
        lost = np.flatnonzero(~seen)
        if not len(lost):
            return False
        found = self._coverage.attach(
            links.position_km[lost],
            self.air.satellite_km,
            queues.slot * scenario.slot_s,
            None if queues.slot else self._attached_earlier[lost],
        )
        found[found < 0] = self.outage
        moved = lost[found != queues.holder[lost]]
        # A buffer moves whole, even into a satellite that is full: only new arrivals are refused.
        queues.holder[lost] = found
        queues.held_bits[:] = np.bincount(queues.holder, queues.backlog_bits, self.outage + 1)
        links.neighbour_w[moved] = 0.0
        if queues.slot:
            delay_slots = math.ceil(
                scenario.constellation.handover_delay_s / scenario.slot_s - 1e-9
            )
            links.ready_slot[moved] = queues.slot + delay_slots
            self._totals["handovers"] += int((found != self.outage).sum())
        return len(moved) > 0

    def _regroup(self) -> None:
        """Keep a node for each satellite that has terminals."""
        order = np.argsort(self.queues.holder, kind="stable")
        rows, starts = np.unique(self.queues.holder[order], return_index=True)
        members = dict(zip(rows.tolist(), np.split(order, starts[1:]), strict=True))
        members.pop(self.outage, None)
        for row in self.nodes.keys() - members.keys():
            self._totals.update(s.totals(self.nodes[row].satellite))
            self.air.beams_used[row] = 0
        self.nodes = {row: self.nodes.get(row) or self._make_node(row) for row in members}
        for row, node in self.nodes.items():
            set_members(node.satellite, members[row].copy())
        self.group = Group(list(self.nodes.values()))

    def _make_node(self, row: int) -> Node:
        scenario = self.scenario
        satellite = make_satellite(scenario, self._rules, self._payload, self.links, self.queues)
        satellite.neighbour_w = np.zeros((scenario.beams, scenario.channels))
        return Node(satellite=satellite, air=self.air, row=row, gains=np.zeros(scenario.beams))

    def _finish(self) -> None:
        scenario, queues, totals = self.scenario, self.queues, self._totals
        for node in self.nodes.values():
            totals.update(s.totals(node.satellite))
        self.apply_user_rules(
            self.group.run(transmissions.begin)
        )  # the last observations show what is left
        settle_waiting(queues)
        self.metrics = (
            ledger.traffic_metrics(queues.ledger, scenario.slot_s, scenario.slots)
            | epfd_metrics(self._epfd)
            | s.link_metrics(totals)
            | {
                "outage": 1 - totals["covered_slots"] / (scenario.slots * len(queues.head)),
                "serving_satellites": totals["satellite_slots"] / scenario.slots,
            }
        )
        self.decision_us = totals["decision_ns"] / max(totals["satellite_slots"], 1) / 1e3
