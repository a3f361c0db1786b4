"""An episode of a whole constellation."""

import math
from typing import Any

import numpy as np

from leo_env.compiled.group import Group
from leo_env.constellation import centre, transmissions
from leo_env.constellation.coverage import Coverage
from leo_env.constellation.transmissions import Node
from leo_env.episode.accounts import Accounts
from leo_env.episode.setup import Setup, random_streams
from leo_env.orbits import earth
from leo_env.radio.epfd import log_loads
from leo_env.radio.links import aim, set_floors
from leo_env.satellite import stages
from leo_env.satellite.rules import Rules
from leo_env.satellite.state import make_satellite, set_members, unplug
from leo_env.satellite.user_rules import apply_user_rule
from leo_env.traffic.queues import admit, close_slot, make_queues, schedule


class ConstellationEpisode:
    """A slot is `open_slot`, `decide`, any actions from Python, and `close_slot`.

    Satellites are rows of `coverage.satellites`. One more row, `outage`, holds the buffers of the
    terminals that no satellite covers.
    """

    def __init__(self, setup: Setup, rules: Rules, coverage: Coverage, seed: int) -> None:
        scenario = self.scenario = setup.scenario
        self._rules, self._coverage, self._payload = rules, coverage, setup.payload
        ground_rng, *streams, attachment_rng = random_streams(seed, 5)
        position_km, self._demand = setup.ground.populate_region(ground_rng)
        terminals, self.outage = len(position_km), len(coverage.satellites)
        # Had all attached at the first slot, none would move for minutes, and then all at once.
        self._attached_earlier = attachment_rng.random(terminals)
        self.links, self.receivers, self._rain, self._source = setup.populate(
            position_km, setup.ground.draw_places, *streams
        )
        self.queues = make_queues(scenario, terminals, self.outage + 1)
        self.queues.holder[:], self.queues.capacity_bits[self.outage] = self.outage, math.inf
        self.sending = transmissions.make_transmissions(
            self.outage,
            scenario.beams,
            scenario.channels,
            terminals,
            len(self.receivers.limit_channels),
        )
        self._accounts = Accounts(scenario, self.receivers)
        self.nodes: dict[int, Node] = {}
        self.group = Group([])
        self.metrics: dict[str, Any] | None = None

    def open_slot(self) -> None:
        """Take in the arrivals."""
        if self.queues.slot % self.scenario.block_slots == 0:
            self._open_block()
        admit(self.queues)

    def decide(self) -> None:
        """Bring every node to an action that Python must take, or to a finished allocation."""
        while stages.AWAITS_USER_RULE[self.group.run(transmissions.decide)].any():
            for node in self.nodes.values():
                apply_user_rule(node.satellite, self._rules)

    def close_slot(self) -> np.ndarray:
        """Transmit every node's allocation. Returns the slots of latency that each row ran up."""
        self.group.run(transmissions.radiate)
        self.group.run(transmissions.receive)
        self.sending.receiver_load[:] = 0.0
        self.group.run(transmissions.deliver, in_turn=True)
        log_loads(self._accounts.epfd, self.sending.receiver_load)
        close_slot(self.queues)
        charge_slots = self.queues.charge_slots.copy()
        self.queues.charge_slots[:] = 0
        if self.queues.slot == self.scenario.slots:
            self._finish()
        return charge_slots

    def _open_block(self) -> None:
        scenario, links, slot = self.scenario, self.links, self.queues.slot
        self.sending.satellite_km = self._coverage.positions_km(slot * scenario.slot_s)
        if slot:
            self._rain.drift(scenario.block_slots * scenario.slot_s)
        links.rain_db[:] = self._rain.attenuation_db()
        centre.report_interference(self.sending, links)
        if self._hand_over():
            self._regroup()
        nodes = list(self.nodes.values())
        for node in nodes:
            satellite = node.satellite
            satellite.position_km = self.sending.satellite_km[node.row]
            aim(links, self._payload, satellite.members, satellite.position_km)
            set_floors(links, self._payload, satellite.members)
        if nodes:
            centre.introduce_neighbours(
                nodes, self.sending, scenario.constellation.min_elevation_deg
            )
            centre.share_limits(nodes, self.sending, self.receivers)
        schedule(self.queues, self._source.draw(slot, scenario.block_slots, self._demand))
        slots = min(scenario.block_slots, scenario.slots - slot)
        covered = self.queues.holder != self.outage
        neighbours = sum(len(node.neighbours) for node in nodes)
        self._accounts.add_block(slots, len(nodes), neighbours, links.range_km[covered])

    def _hand_over(self) -> bool:
        """Attach the terminals that have no satellite in view. Returns whether any moved."""
        scenario, queues, links = self.scenario, self.queues, self.links
        satellite_km = np.vstack([self.sending.satellite_km, np.full(3, np.nan)])
        seen = earth.in_view(
            links.position_km, satellite_km[queues.holder], scenario.constellation.min_elevation_deg
        )
        lost = np.flatnonzero(~seen)
        if not len(lost):
            return False
        found = self._coverage.attach(
            links.position_km[lost],
            self.sending.satellite_km,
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
            self._accounts.totals["handovers"] += int((found != self.outage).sum())
        return len(moved) > 0

    def _regroup(self) -> None:
        """Keep a node for each satellite that has terminals."""
        order = np.argsort(self.queues.holder, kind="stable")
        rows, starts = np.unique(self.queues.holder[order], return_index=True)
        members = dict(zip(rows.tolist(), np.split(order, starts[1:]), strict=True))
        members.pop(self.outage, None)
        for row in self.nodes.keys() - members.keys():
            self._accounts.add_satellite(self.nodes[row].satellite)
            self.sending.beams_used[row] = 0
        self.nodes = {row: self.nodes.get(row) or self._make_node(row) for row in members}
        for row, node in self.nodes.items():
            set_members(node.satellite, members[row].copy())
        self.group = Group(list(self.nodes.values()))

    def _make_node(self, row: int) -> Node:
        scenario = self.scenario
        satellite = make_satellite(scenario, self._rules, self._payload, self.links, self.queues)
        satellite.rules.skips_idle_slots = True
        satellite.neighbour_w = np.zeros((scenario.beams, scenario.channels))
        return Node(
            satellite=satellite, sending=self.sending, row=row, gains=np.zeros(scenario.beams)
        )

    def metrics_so_far(self) -> dict[str, Any]:
        """The metrics if the episode ended now. Ask as a block ends."""
        slots, totals = self.queues.slot, self._accounts.totals
        serving = [node.satellite for node in self.nodes.values()]
        terminal_slots = slots * len(self.queues.head)
        return self._accounts.metrics(self.queues, serving) | {
            "outage": (terminal_slots - totals["covered_slots"]) / max(terminal_slots, 1),
            "serving_satellites": totals["satellite_slots"] / max(slots, 1),
        }

    def _finish(self) -> None:
        self.metrics = self.metrics_so_far()
        totals = self._accounts.totals_with(node.satellite for node in self.nodes.values())
        self.decision_us = totals["decision_ns"] / max(totals["satellite_slots"], 1) / 1e3
        for node in self.nodes.values():
            unplug(node.satellite)
        self.decide()  # the last observations show what is left
