"""An episode of a whole constellation."""

import functools
import math
import time
import warnings
from typing import Any

import numpy as np

from leo_env.compiled.group import Group
from leo_env.constellation import centre, transmissions
from leo_env.constellation.attachment.round import MOST_OFF_AXIS_GAIN, Centre, Round, off_axis_gain
from leo_env.constellation.attachment.rules import take_round
from leo_env.constellation.coverage import Coverage
from leo_env.constellation.handovers import HandoverLog
from leo_env.constellation.trace import ConstellationTrace, trace_bytes
from leo_env.constellation.transmissions import Node
from leo_env.constellation.visibility import find_usable, make_horizon
from leo_env.episode.accounts import Accounts, checked
from leo_env.episode.setup import FADING_STREAM, PAUSE_STREAM, Setup, random_stream, random_streams
from leo_env.errors import NotFiniteError
from leo_env.free_memory import require_memory
from leo_env.radio.antennas import SPEED_OF_LIGHT_M_S
from leo_env.radio.epfd import log_loads
from leo_env.radio.fading import FadingField
from leo_env.radio.links import aim, set_floors
from leo_env.satellite import stages
from leo_env.satellite.own_link import LinkCaller
from leo_env.satellite.rules import Rules
from leo_env.satellite.state import make_satellite, set_members, unplug
from leo_env.satellite.user_rules import apply_user_rule
from leo_env.scenario.own_link import link_of
from leo_env.traffic.arrivals import RecordedSource
from leo_env.traffic.queues import admit, close_slot, make_queues, schedule, settled_ledger

_MOST_LAPSED_INR = 0.2  # of other satellites' interference, for which a time lapse is sound


def _same_rules(rules: Rules | None, row: int) -> Rules | None:
    return rules


class ConstellationEpisode:
    """A slot is `open_slot`, `decide`, any actions from Python, `measure` and `close_slot`.

    Satellites are rows of `coverage.satellites`. One more row, `outage`, holds the buffers of the
    terminals that no satellite covers.
    """

    def __init__(
        self,
        setup: Setup,
        rules: Rules | None,
        coverage: Coverage,
        seed: int,
        attachment: Any = None,
    ) -> None:
        """With no `rules`, the caller sets `rules_of_row`. With no `attachment`, the caller places
        the rows of each `next_round`."""
        scenario = self.scenario = setup.scenario
        self._coverage, self._payload = coverage, setup.payload
        self._rules: dict[int, Rules] = {}
        self.rules_of_row: Any = functools.partial(_same_rules, rules)
        ground_rng, *streams, attachment_rng = random_streams(seed, 5)
        position_km, self._demand = setup.ground.populate_region(ground_rng)
        terminals, self.outage = len(position_km), len(coverage.satellites)
        self.links, self.receivers, self._rain, self._source = setup.populate(
            position_km, setup.ground.draw_places, *streams
        )
        self._fading = FadingField(scenario, terminals, [seed, FADING_STREAM])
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
        self.handovers, self._pause_rng = HandoverLog(terminals), random_stream(seed, PAUSE_STREAM)
        self._propagation_s = np.zeros(terminals)  # summed over each one's bursts
        self._attachment, self.longest_round_s = attachment, 0.0
        if hasattr(attachment, "reset"):
            attachment.reset(seed)
        self.demand_bps = 1e9 * scenario.traffic.load_gbps * self._demand / self._demand.sum()
        if isinstance(self._source, RecordedSource):
            self.demand_bps = self._source.mean_bits_a_slot(self._demand) / scenario.slot_s
        self._centre = Centre(
            scenario,
            self._payload,
            coverage,
            make_horizon(scenario.constellation, self.links),
            self.links,
            self.receivers,
            self.demand_bps,
            attachment_rng.random(terminals),
            attachment_rng,
        )
        self.round: Round | None = None  # the one that the coming slot waits for
        self._surveyed_slot, self._periods, self._accounted_slots = -1, -1, 0
        self.trace: ConstellationTrace | None = None
        self.nodes: dict[int, Node] = {}
        self.group, self._link = Group([]), LinkCaller(scenario, [])
        self.metrics: dict[str, Any] | None = None

    def keep_trace(self) -> None:
        """Call it before the first slot."""
        scenario, ledger = self.scenario, self.queues.ledger
        needed_bytes = trace_bytes(scenario, len(self._demand), self.outage)
        require_memory(needed_bytes, f"the trace of {scenario.name}", "lower slots, or keep none")
        self.trace = ConstellationTrace(scenario, self._payload, self.links, self.receivers, ledger)

    def next_round(self) -> Round | None:
        """Move the satellites and the rain on if a block begins. Returns the round that is due."""
        scenario, slot = self.scenario, self.queues.slot
        if slot % scenario.block_slots or slot == self._surveyed_slot:
            return self.round
        self._surveyed_slot, time_s = slot, scenario.orbit_s(slot)
        satellite_km = self.sending.satellite_km = self._coverage.positions_km(time_s)
        if slot:
            self._rain.drift(scenario.orbit_s(scenario.block_slots))
        self.links.rain_db[:] = self._rain.attenuation_db()
        centre.report_interference(self.sending, self.links)

        terminals = np.arange(len(self._demand))
        self._kept = self._still_attached(satellite_km)
        periods = int(time_s / (scenario.constellation.reassign_s or math.inf) + 1e-9)
        due = terminals if periods > self._periods else terminals[self._kept < 0]
        self._periods = periods
        if len(due):
            self.round = self._make_round(time_s, satellite_km, self._kept, due)
        return self.round

    def view_of_everyone(self) -> Round | None:
        """Every terminal's offers as they stand, whether or not a round is due. It moves nobody."""
        time_s = self.scenario.orbit_s(self.queues.slot)
        satellite_km, everyone = self._coverage.positions_km(time_s), np.arange(len(self._demand))
        return self._make_round(time_s, satellite_km, self._still_attached(satellite_km), everyone)

    def _still_attached(self, satellite_km: np.ndarray) -> np.ndarray:
        """Each terminal's satellite if it is still usable, or −1."""
        holder, kept = self.queues.holder, np.empty(len(self._demand), bool)
        find_usable(self._centre.horizon, np.arange(len(holder)), holder, satellite_km, kept)
        return np.where(kept, holder, -1)

    def _make_round(
        self, time_s: float, satellite_km: np.ndarray, current: np.ndarray, due: np.ndarray
    ) -> Round | None:
        backlog_bits = self.queues.backlog_bits.copy()
        return Round(self._centre, time_s, satellite_km, current, backlog_bits, due) or None

    def open_slot(self) -> None:
        """Take in the arrivals."""
        if self.queues.slot % self.scenario.block_slots == 0:
            self._open_block()
        admit(self.queues)

    def decide(self) -> None:
        """Bring every node to an action that Python must take, or to a finished allocation."""
        while stages.AWAITS_USER_RULE[self._run(transmissions.decide)].any():
            for row, node in self.nodes.items():
                apply_user_rule(node.satellite, self._rules[row])

    def measure(self) -> None:
        """Work out what every node's allocation delivers. No account changes yet."""
        self._run(transmissions.radiate)
        self._run(transmissions.receive)
        if link_of(self.scenario) is not None:
            self._link.answer([self._fading.truth] * len(self.nodes))
            self._run(transmissions.measure)

    def close_slot(self) -> np.ndarray:
        """Deliver what was measured. Returns the slots of latency that each row ran up."""
        self.sending.receiver_load[:] = 0.0
        self.group.run(transmissions.deliver, in_turn=True)
        log_loads(self._accounts.epfd, self.sending.receiver_load)
        if self.trace:
            self.trace.add_slot(
                self.queues.slot, list(self.nodes.values()), self.sending.receiver_load
            )
        close_slot(self.queues)
        charge_slots = self.queues.charge_slots.copy()
        self.queues.charge_slots[:] = 0
        if self.queues.slot == self.scenario.slots:
            self._finish()
        return charge_slots

    def _run(self, task: Any) -> np.ndarray:
        try:
            return self.group.run(task)
        except NotFiniteError:
            raise NotFiniteError.in_slot(self.queues.slot) from None

    def _open_block(self) -> None:
        scenario, links, slot = self.scenario, self.links, self.queues.slot
        start_s = time.perf_counter()
        if (due := self.next_round()) and self._attachment is not None:
            take_round(self._attachment, due)
        self.longest_round_s = max(self.longest_round_s, time.perf_counter() - start_s)
        self._hand_over(due.placed if due else self._kept)
        self.round = None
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
        self._fading.advance(links, slot)
        bursts = self._source.draw(slot, scenario.block_slots, self._demand)
        schedule(self.queues, bursts)
        slots = min(scenario.block_slots, scenario.slots - slot)
        self._accounted_slots += slots
        covered = self.queues.holder != self.outage
        self.handovers.add_block(links, covered, slots)
        first, end = scenario.counted_slots.start, scenario.counted_slots.stop
        counted = bursts.terminal[(bursts.slot >= first) & (bursts.slot < end)]
        flight_s = covered * links.range_km * 1e3 / SPEED_OF_LIGHT_M_S
        self._propagation_s += np.bincount(counted, minlength=len(covered)) * flight_s
        if self.trace:
            attached = np.where(covered, self.queues.holder, -1)
            self.trace.add_block(self.sending.satellite_km, attached, bursts)
        neighbours = sum(len(node.neighbours) for node in nodes)
        self._accounts.add_block(slots, len(nodes), neighbours, links.range_km[covered])

    def _hand_over(self, placed: np.ndarray) -> None:
        scenario, queues, links = self.scenario, self.queues, self.links
        holder = np.where(placed < 0, self.outage, placed)
        moved = np.flatnonzero(holder != queues.holder)
        # In a time lapse a pause would count many times over, so only that share of moves have one.
        pauses = self._pause_rng.random(len(holder)) < 1 / scenario.constellation.time_lapse
        if not len(moved):
            return
        if queues.slot:
            before = np.where(queues.holder == self.outage, -1, queues.holder)
            self.handovers.add_moves(before, placed, scenario.orbit_s(queues.slot))
        # A buffer moves whole, even into a satellite that is full: only new arrivals are refused.
        changed = np.union1d(queues.holder[moved], holder[moved])
        queues.holder[:] = holder
        queues.held_bits[:] = np.bincount(holder, queues.backlog_bits, self.outage + 1)
        links.neighbour_w[moved] = 0.0
        if queues.slot:
            delay_slots = math.ceil(
                scenario.constellation.handover_delay_s / scenario.slot_s - 1e-9
            )
            links.ready_slot[moved[pauses[moved]]] = queues.slot + delay_slots
        self._regroup(changed)

    def _regroup(self, changed: np.ndarray) -> None:
        """Keep a node for each satellite that has terminals. Those of these rows have changed."""
        order, nodes = np.argsort(self.queues.holder, kind="stable"), dict(self.nodes)
        bounds = self.queues.holder[order].searchsorted(np.arange(self.outage + 1)).tolist()
        for row in changed[changed != self.outage].tolist():
            if bounds[row] < bounds[row + 1]:
                nodes[row] = nodes.get(row) or self._make_node(row)
                set_members(nodes[row].satellite, order[bounds[row] : bounds[row + 1]].copy())
            else:
                self._accounts.add_satellite(nodes.pop(row).satellite)
                self.sending.beams_used[row] = 0
        self.nodes = dict(sorted(nodes.items()))
        sizes = [bounds[row + 1] - bounds[row] for row in self.nodes]
        self.group = Group(list(self.nodes.values()), sizes)
        if link_of(self.scenario) is not None:
            satellites = [(node.satellite, 0, row) for row, node in self.nodes.items()]
            self._link = LinkCaller(self.scenario, satellites)

    def _make_node(self, row: int) -> Node:
        scenario = self.scenario
        rules = self._rules[row] = self.rules_of_row(row)
        satellite = make_satellite(scenario, rules, self._payload, self.links, self.queues)
        satellite.rules.skips_idle_slots = True
        satellite.neighbour_w = np.zeros((scenario.beams, scenario.channels))
        return Node(
            satellite=satellite,
            sending=self.sending,
            fading=self._fading.truth,
            row=row,
            gains=np.zeros(scenario.beams),
        )

    def terminal_delay_s(self) -> np.ndarray:
        """The latency and propagation of each terminal's bursts, summed. Ask between blocks."""
        return self.scenario.slot_s * settled_ledger(self.queues).charge_slots + self._propagation_s

    def metrics_so_far(self) -> dict[str, Any]:
        """The metrics if the episode ended now. Geometry counts by whole blocks."""
        slots, totals = self._accounted_slots, self._accounts.totals
        serving = [node.satellite for node in self.nodes.values()]
        terminal_slots = slots * len(self.queues.head)
        metrics = self._accounts.metrics(self.queues, serving)
        return metrics | {
            "handovers": int(self.handovers.count.sum()),
            **self.handovers.metrics(self.scenario.orbit_s(slots)),
            "delay_ms": metrics["mean_latency_ms"] + metrics["propagation_ms"],
            "outage": (terminal_slots - totals["covered_slots"]) / max(terminal_slots, 1),
            "serving_satellites": totals["satellite_slots"] / max(slots, 1),
        }

    def _finish(self) -> None:
        self.metrics = checked(self.metrics_so_far(), self.scenario)
        lapse = self.scenario.constellation.time_lapse
        hears_all = off_axis_gain(self._payload) > MOST_OFF_AXIS_GAIN
        if lapse > 1 and (hears_all or self.metrics["neighbour_inr"] > _MOST_LAPSED_INR):
            warnings.warn(
                f"scenario {self.scenario.name}: other satellites' interference matters here, and "
                f"at a constellation.time_lapse of {lapse} its reports age that much faster, so "
                "delay comes out too high. Set it to 1",
                stacklevel=1,
            )
        totals = self._accounts.totals_with(node.satellite for node in self.nodes.values())
        self.decision_us = totals["decision_ns"] / max(totals["satellite_slots"], 1) / 1e3
        for node in self.nodes.values():
            unplug(node.satellite)
        self.decide()  # the last observations show what is left
