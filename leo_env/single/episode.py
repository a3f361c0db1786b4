"""A single-satellite episode: the Python around the compiled loop."""

import warnings
from typing import Any

import numpy as np

from leo_env.episode.accounts import Accounts, checked
from leo_env.episode.memory import world_bytes
from leo_env.episode.setup import Setup
from leo_env.errors import InputError, NotFiniteError
from leo_env.free_memory import require_memory
from leo_env.orbits import earth
from leo_env.radio.antennas import gains
from leo_env.radio.epfd import EpfdLog
from leo_env.radio.fading import TrueFading
from leo_env.satellite import stages
from leo_env.satellite.edge_reward import EdgeReward
from leo_env.satellite.observation import Observation
from leo_env.satellite.own_link import LinkCaller
from leo_env.satellite.rules import Rules
from leo_env.satellite.state import make_satellite, set_members, set_receivers
from leo_env.satellite.totals import make_totals
from leo_env.satellite.user_rules import apply_user_rule
from leo_env.scenario.schema import Region, Scenario
from leo_env.scenario.unused import FLY_ADVICE, warn_of_unused
from leo_env.single import loop
from leo_env.single.scene import Scene
from leo_env.single.shared_memory import noticing_shared_memory
from leo_env.single.snapshot import Snapshot, make_snapshot
from leo_env.single.trace import Trace
from leo_env.traffic.ledger import miss_rate_costs
from leo_env.traffic.queues import CLASS_COLUMNS, PROFILE_COLUMNS, hand_over, make_queues, schedule


class Episode:
    """One world, which `reset` starts afresh. `metrics` is None until the episode ends."""

    def __init__(
        self, scenario: Scenario, rules: Rules, trace: bool = False, drawn: bool = False
    ) -> None:
        self.scenario, self.rules, self._tracing = scenario, rules, trace
        self._setup = Setup(scenario)
        self._payload, recording = self._setup.payload, self._setup.recording
        warn_of_unused(scenario, whole_constellation=False)
        self._drawn, self.seed = drawn, 0
        self.memory_bytes = world_bytes(self._setup, trace)
        remedy = "lower terminals.count" + " or slots, or keep no trace" * trace
        require_memory(self.memory_bytes, f"scenario {scenario.name}", remedy)
        if (
            recording
            and recording.terminal is not None
            and not (scenario.terminals.drawn or scenario.cells.count)
        ):
            raise InputError(
                f"{scenario.traffic.file}: it names terminals, but one satellite sees only some of "
                "the sites of terminals.file; fly the constellation, or leave out that column"
            )
        # Drawing a scene now reports a bad file when the environment is made.
        self.scene = Scene(self._setup, 0)
        self._check_load()
        queues = make_queues(scenario, 0)
        self.satellite = make_satellite(scenario, rules, self._payload, self.scene.links, queues)
        self.observation: Observation = self.satellite.observation
        self.world = loop.World(
            satellite=self.satellite,
            fading=TrueFading(),
            epfd=EpfdLog(),
            snapshot=Snapshot(),
            edge_reward=EdgeReward(),
            reported=np.zeros(loop.OUTCOME_COLUMNS),
            outcome=np.zeros(loop.OUTCOME_COLUMNS),
        )
        self.running = self.keeps_terminal_bits = self.keeps_terminal_costs = False
        self.charges_miss_rate = False
        if self.satellite.has_own_link:
            self._link = LinkCaller(scenario, [(self.satellite, 0, 0)])
        self.metrics: dict[str, Any] | None = None
        self.trace: Trace | None = None

    def _check_load(self) -> None:
        """A region's load is not cut down to the footprint, so all of it lands on the satellite."""
        scenario, terminals = self.scenario, self.scenario.terminals
        meant_for_many = bool(scenario.constellation.reassign_s)
        if scenario.region != Region() or terminals.file or terminals.by_population:
            scene, least_deg = self.scene, scenario.constellation.min_elevation_deg
            seen = earth.in_view(self._setup.ground.outline()[0], scene.satellite_km, least_deg)
            scene.advance()
            most_gbps = scenario.beams * scene.links.nominal_bps.max() / 1e9
            overloaded = scenario.traffic.load_gbps > most_gbps and not scenario.traffic.file
            meant_for_many |= overloaded and not seen.all()
        if meant_for_many:
            load = f"load, {scenario.traffic.load_gbps:g} Gbit/s,"
            if scenario.traffic.file:
                load = "recording"
            warnings.warn(
                f"scenario {scenario.name} is played on one satellite, so the whole region's "
                f"{load} lands on that one. {FLY_ADVICE}",
                stacklevel=1,
            )

    def reset(self, seed: int) -> None:
        self.running, self.metrics, self.seed = False, None, seed
        self.scene = Scene(self._setup, seed)
        satellite, terminals = self.satellite, len(self.scene.present)
        satellite.links, satellite.queues = self.scene.links, make_queues(self.scenario, terminals)
        satellite.totals, self._accounts = (
            make_totals(),
            Accounts(self.scenario, self.scene.receivers),
        )
        self.world.epfd, self.world.stop_slot = self._accounts.epfd, 0
        self.world.fading = self.scene.fading.truth
        self.world.backlog = np.zeros(
            (terminals, PROFILE_COLUMNS + CLASS_COLUMNS * self.rules.shape.classes)
        )
        self.world.outcome[:] = self.world.reported[:] = 0.0
        if self.keeps_terminal_bits:
            self.world.by_terminal = np.zeros((loop.TERMINAL_ROWS, terminals))
        if self.keeps_terminal_costs:
            self.world.terminal_cost = np.zeros((loop.COST_ROWS, terminals))
            self.world.row_bits = np.zeros(terminals)
        if self.charges_miss_rate:
            satellite.queues.ledger.miss_cost = miss_rate_costs(self.scenario, terminals)
        if self._drawn:
            self.world.snapshot = make_snapshot(self.scenario)
        self.trace = Trace(self.scene, satellite) if self._tracing else None
        self.running = True
        self._open_slot()
        self.run()

    def run(self) -> None:
        """Go on until an action is awaited or the episode ends."""
        try:
            stage = loop.resume(self.world)
            while not stages.AWAITS_ACTION[stage]:
                self.serve_loop()
                stage = loop.resume(self.world) if self.running else self.satellite.stage
        except NotFiniteError:
            self.running = False
            raise NotFiniteError.in_slot(self.satellite.queues.slot) from None

    def serve_loop(self) -> None:
        """Do what the compiled loop stopped for: a user's rule or link, or the next slot."""
        if self.satellite.stage == stages.OWN_LINK:
            self.running = False  # a fault stops the episode
            self._link.answer([self.world.fading])
            self.running = True
            return
        if self.satellite.stage != stages.SENT:
            role = "power" if self.satellite.stage == stages.USER_POWER else "association"
            with noticing_shared_memory(getattr(self.rules, role), role, self):
                apply_user_rule(self.satellite, self.rules)
            return
        if self.trace:
            self.trace.add_slot()
        if self.satellite.queues.slot < self.scenario.slots:
            self._open_slot()
        else:
            self._finish()

    def trace_arrays(self) -> dict[str, np.ndarray]:
        if not (self.trace and self.metrics):
            raise InputError("a trace needs the option trace=True and an episode that has ended")
        return self.trace.arrays()

    def describe_terminals(self) -> tuple[np.ndarray, np.ndarray]:
        """The gain at each terminal of a beam on each other one, and each one's bits a slot."""
        links, pattern = self.scene.links, self._payload.transmit
        require_memory(24 * len(links.gain) ** 2, "the gains between all terminals", "use fewer")
        coupling = gains(pattern, links.direction @ links.direction.T) / pattern[0, 1]
        np.fill_diagonal(coupling, 0.0)
        return coupling, links.nominal_bps * self.scenario.slot_s

    def _open_slot(self) -> None:
        scenario, slot = self.scenario, self.satellite.queues.slot
        if slot % scenario.block_slots == 0:
            self.world.pause_slot = min(slot + scenario.block_slots, scenario.slots)
            self._open_block(self.world.pause_slot - slot)
        if self.trace:
            self.world.pause_slot = slot + 1
        loop.next_slot(self.world)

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
        owner, _ = receivers.limits_of(np.arange(len(receivers)))
        set_receivers(satellite, direction[owner], exposure[owner], receivers.limit_channels)
        self._accounts.add_block(slots, 1, scene.neighbours, scene.links.range_km[scene.present])
        self._accounts.totals["handovers"] += len(block.handed_over)
        if self.trace:
            self.trace.add_block(block)

    def _finish(self) -> None:
        satellite = self.satellite
        loop.collect_reward(self.world)
        # The last observation shows what is left, for learners that bootstrap from it.
        satellite.stage = stages.OPEN
        self.run()
        self.running = False
        self.metrics = checked(self._accounts.metrics(satellite.queues, [satellite]), self.scenario)
