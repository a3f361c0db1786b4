"""What a scenario fixes for all of its episodes, and what a seed adds to it."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from leo_env.episode import sources
from leo_env.episode.antennas import patterns_of
from leo_env.errors import InputError
from leo_env.inputs.functions import import_function
from leo_env.inputs.modcods import bundled_modcods
from leo_env.orbits import earth
from leo_env.radio.links import Links, make_links
from leo_env.radio.payload import make_payload
from leo_env.radio.protected import ProtectedReceivers
from leo_env.radio.rain import RainField
from leo_env.scenario.own_link import link_of
from leo_env.scenario.schema import Scenario
from leo_env.traffic.arrivals import (
    ClassSource,
    FunctionSource,
    PoissonSource,
    RecordedSource,
    Source,
)

SKY_STREAM, PAUSE_STREAM, FADING_STREAM = 5, 6, 7  # after those that every episode has


class Population(NamedTuple):
    """One episode's terminals, with their rain and traffic, and the receivers among them."""

    links: Links
    receivers: ProtectedReceivers
    rain: RainField
    source: Source


def random_streams(seed: int, count: int) -> list[np.random.Generator]:
    """Separate streams, so that changing one part of a scenario leaves the others as they were."""
    return [random_stream(seed, part) for part in range(count)]


def random_stream(seed: int, part: int) -> np.random.Generator:
    return np.random.default_rng([seed, part])


def _warn_of_long_deadlines(scenario: Scenario) -> None:
    counted = scenario.slots - scenario.warm_up_slots
    for name, slots in zip(scenario.traffic.classes or (), scenario.deadline_slots, strict=False):
        if slots > counted:
            warnings.warn(
                f"scenario {scenario.name}: no burst of the class {name} can expire in so short an "
                f"episode. Its deadline is {slots:,} slots and {counted:,} are counted, so "
                "starving it would miss nothing. Play longer episodes",
                stacklevel=1,
            )


class Setup:
    """Making one reads every file that the scenario names."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        if link_of(scenario) is not None and scenario.terminals_per_beam > 1:
            raise InputError(
                "a link of your own gives one rate to each beam, so terminals_per_beam must be 1"
            )
        self.payload = make_payload(scenario, *patterns_of(scenario), bundled_modcods())
        self.ground = sources.ground_of(scenario)
        self.sky = sources.sky_of(scenario.constellation)
        self.recording = sources.recording_of(scenario)
        self._receivers = [
            (kind.count, sources.listed_receivers_km(kind))
            for kind in (scenario.telescopes, scenario.dishes)
        ]
        if excess := scenario.excess_of_bursts(self.most_terminals):  # a file's sites count too
            raise InputError(f"scenario {scenario.name}: {excess}")
        _warn_of_long_deadlines(scenario)

    @property
    def most_terminals(self) -> int:
        ground = self.ground
        return (
            self.scenario.cells.count
            or self.scenario.terminals.drawn
            or len(getattr(ground, "site_km", ()))
        )

    @property
    def receivers(self) -> int:
        return sum(count if listed is None else len(listed) for count, listed in self._receivers)

    def populate(
        self,
        position_km: np.ndarray,
        draw_receivers_km: Callable[[np.random.Generator, int], np.ndarray],
        rain_rng: np.random.Generator,
        traffic_rng: np.random.Generator,
        receiver_rng: np.random.Generator,
    ) -> Population:
        """Put terminals at these places. `draw_receivers_km` places those that no file places."""
        scenario, terminals = self.scenario, len(position_km)
        links = make_links(terminals, scenario.channels)
        links.position_km, links.zenith = position_km, earth.zenith(position_km)
        # A stream of its own, so that shadowing leaves the rain as it is.
        links.shadowing = rain_rng.spawn(1)[0].standard_normal(terminals)
        places = [
            draw_receivers_km(receiver_rng, count) if listed_km is None else listed_km
            for count, listed_km in self._receivers
        ]
        return Population(
            links,
            ProtectedReceivers(scenario, self.payload, places, receiver_rng),
            RainField(scenario.rain, position_km, rain_rng),
            self.make_source(terminals, traffic_rng),
        )

    def make_source(self, terminals: int, rng: np.random.Generator) -> Source:
        played = self.recording
        if function := self.scenario.traffic.function:
            return FunctionSource(self.scenario, import_function(function, "traffic.function"), rng)
        if played is None:
            return (ClassSource if self.scenario.traffic.classes else PoissonSource)(
                self.scenario, terminals, rng
            )
        return RecordedSource(
            self.scenario, terminals, rng, played.time_s, played.bits, played.terminal, played.kind
        )
