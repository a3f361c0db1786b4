"""A single-satellite episode: the Python around the compiled loop."""

from typing import Any

import numpy as np

from leo_env.errors import InputError
from leo_env.inputs.cache import read_once
from leo_env.inputs.traffic import read_traffic
from leo_env.radio.antennas import gains
from leo_env.radio.epfd import epfd_metrics, make_epfd_log
from leo_env.radio.payload import make_payload
from leo_env.satellite import state as s
from leo_env.satellite.decision import begin_decision
from leo_env.satellite.observation import Observation
from leo_env.satellite.state import Rules, make_satellite, set_members, set_receivers
from leo_env.satellite.user_rules import apply_user_rule
from leo_env.scenario.schema import Scenario
from leo_env.single import loop
from leo_env.single.scene import Scene
from leo_env.single.trace import Trace
from leo_env.traffic import ledger
from leo_env.traffic.ground import make_ground
from leo_env.traffic.queues import PROFILE_COLUMNS, hand_over, make_queues, schedule, settle_waiting


class Episode:
    """One world, which `reset` starts afresh. `metrics` is None until the episode ends."""

    def __init__(self, scenario: Scenario, rules: Rules, trace: bool = False) -> None:
        self.scenario, self.rules, self._tracing = scenario, rules, trace
        self._payload, self._ground = make_payload(scenario), make_ground(scenario)
        recording = scenario.traffic.file and read_once(read_traffic, scenario.traffic.file)
        if recording and recording.terminal is not None and scenario.terminals.drawn is None:
            raise InputError(
                f"{scenario.traffic.file}: it names terminals, but one satellite sees only some of "
                "the sites of terminals.file; fly the constellation, or leave out that column"
            )
        # Drawing a scene now reports a bad file when the environment is made.
        self.scene = Scene(scenario, self._payload, self._ground, 0)
        queues = make_queues(scenario, 0)
        self.satellite = make_satellite(scenario, rules, self._payload, self.scene.links, queues)
        self.observation: Observation = self.satellite.observation
        self.world = loop.World(
            satellite=self.satellite,
            epfd=make_epfd_log(self.scene.receivers.is_dish),
            outcome=np.zeros(loop.OUTCOME_COLUMNS),
        )
        self.running = False
        self.metrics: dict[str, Any] | None = None
        self.trace: Trace | None = None

    def reset(self, seed: int) -> None:
        self.running, self.metrics = False, None
        self.scene = Scene(self.scenario, self._payload, self._ground, seed)
        satellite, terminals = self.satellite, len(self.scene.present)
        satellite.links, satellite.queues = self.scene.links, make_queues(self.scenario, terminals)
        s.clear_totals(satellite)
        self.world.epfd, self.world.stop_slot = make_epfd_log(self.scene.receivers.is_dish), 0
        self.world.backlog = np.zeros((terminals, PROFILE_COLUMNS))
        self.world.outcome[:] = 0.0
        self._totals: dict[str, float] = {}
        self.trace = Trace(self.scene, satellite) if self._tracing else None
        self.running = True
        self.attend(self._open_slot())

    def attend(self, stage: int) -> None:
        """Do what the compiled loop stopped for, until an action is awaited or the episode ends."""
        while stage > s.POWER_MATRIX and self.running:
            if stage != s.SENT:
                apply_user_rule(self.satellite, self.rules)
                stage = loop.resume(self.world)
                continue
            if self.trace:
                self.trace.add_slot()
            if self.satellite.queues.slot < self.scenario.slots:
                stage = self._open_slot()
            else:
                self._finish()

    def trace_arrays(self) -> dict[str, np.ndarray]:
        if not (self.trace and self.metrics):
            raise InputError("a trace needs the option trace=True and an episode that has ended")
        return self.trace.arrays()

    def describe_terminals(self) -> tuple[np.ndarray, np.ndarray]:
        """The gain at each terminal of a beam on each other one, and each one's bits a slot."""
        links, pattern = self.scene.links, self._payload.transmit
        coupling = gains(pattern, links.direction @ links.direction.T) / pattern[0, 1]
        np.fill_diagonal(coupling, 0.0)
        return coupling, links.nominal_bps * self.scenario.slot_s

    def _open_slot(self) -> int:
        scenario, slot = self.scenario, self.satellite.queues.slot
        if slot % scenario.block_slots == 0:
            self.world.pause_slot = min(slot + scenario.block_slots, scenario.slots)
            self._open_block(self.world.pause_slot - slot)
        if self.trace:
            self.world.pause_slot = slot + 1
        return loop.next_slot(self.world)

    def _open_block(self, slots: int) -> None:
        scene, satellite = self.scene, self.satellite
        block = scene.advance()
        if len(block.handed_over):
            hand_over(satellite.queues, block.handed_over)
        schedule(satellite.queues, block.bursts)
        satellite.position_km = scene.satellite_km
        set_members(satellite, scene.present)
        receivers = scene.receivers
        direction, exposure = receivers.exposure(np.arange(len(receivers)), scene.satellite_km)
        set_receivers(satellite, direction, exposure, receivers.active)
        for name, value in {
            "handovers": len(block.handed_over),
            "satellite_slots": slots,
            "neighbour_slots": slots * scene.neighbours,
            "covered_slots": slots * len(scene.present),
            "range_km_slots": slots * scene.links.range_km[scene.present].sum(),
        }.items():
            self._totals[name] = self._totals.get(name, 0) + value
        if self.trace:
            self.trace.add_block(block)

    def _finish(self) -> None:
        satellite, scenario, queues = self.satellite, self.scenario, self.satellite.queues
        loop.collect_reward(self.world)
        # The last observation shows what is left, for learners that bootstrap from it.
        begin_decision(satellite)
        apply_user_rule(satellite, self.rules)
        settle_waiting(queues)
        self.running = False
        self.metrics = (
            ledger.traffic_metrics(queues.ledger, scenario.slot_s, scenario.slots)
            | epfd_metrics(self.world.epfd)
            | s.link_metrics(self._totals | s.totals(satellite))
        )
